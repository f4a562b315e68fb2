"""Steps for kernels that Numba lacks, or would not vectorise. LLVM fits them to the machine."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

#: A row of so many singles is two lines of the cache, and is added in two to eight instructions.
LANES = 32
#: So many rows are added at once, each to a sum of its own, so that none waits for another.
AT_ONCE = 4
#: It hides a function's first argument from its callers, which no annotation can say.
intrinsic: Callable[[Any], Any] = extending.intrinsic


def _start_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, given: builder.ctpop(given[0])


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Its place; 64 if there is none."""
    is_defined_at_zero = ir.IntType(1)(0)
    return types.int64(types.uint64), lambda _, builder, __, given: builder.cttz(given[0], is_defined_at_zero)


@intrinsic
def write_eight(_: Any, out: Any, at: Any, table: Any, row: Any, origin: Any) -> Any:
    """out[at : at + 8] = origin + table[row], all of type uint16."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        eight, place = ir.VectorType(ir.IntType(16), 8), ir.IntType(32)
        out, table = (_start_of(context, builder, signature.args[k], given[k]) for k in (0, 2))
        row = builder.load(builder.gep(builder.bitcast(table, eight.as_pointer()), [given[3]]), align=2)
        first = builder.insert_element(eight(None), given[4], place(0))
        origins = builder.shuffle_vector(first, first, ir.VectorType(place, 8)(None))
        target = builder.bitcast(builder.gep(out, [given[1]]), eight.as_pointer())
        builder.store(builder.add(row, origins), target, align=2)
        return context.get_dummy_value()

    return types.void(out, types.int64, table, types.uint64, types.uint16), code


@intrinsic
def sum_rows(_: Any, table: Any, rows: Any, count: Any, out: Any) -> Any:
    """out[:] = table[rows[:count]].sum(axis=0), for rows of `LANES`. It rounds the count up to `AT_ONCE`."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        row, whole = ir.VectorType(ir.FloatType(), LANES), given[2].type
        table, rows, out = (_start_of(context, builder, signature.args[k], given[k]) for k in (0, 1, 3))
        table = builder.bitcast(table, row.as_pointer())
        sums = [cgutils.alloca_once_value(builder, row(None)) for _ in range(AT_ONCE)]  # type: ignore[no-untyped-call]
        with cgutils.for_range_slice(builder, whole(0), given[2], whole(AT_ONCE)) as (first, _):
            for k, total in enumerate(sums):
                chosen = builder.load(builder.gep(rows, [builder.add(first, whole(k))]))
                added = builder.load(builder.gep(table, [builder.zext(chosen, whole)]), align=4)
                builder.store(builder.fadd(builder.load(total), added), total)
        whole_sum = row(None)
        for total in sums:
            whole_sum = builder.fadd(whole_sum, builder.load(total))
        builder.store(whole_sum, builder.bitcast(out, row.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(table, rows, types.int64, out), code
