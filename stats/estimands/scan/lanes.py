"""Steps for kernels that Numba lacks, or would not vectorise. LLVM fits them to the machine."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from orthoqr.stats.compiler.targets import IS_COMPILING

#: A row of so many singles is two lines of the cache, and is added in two to eight instructions.
LANES = 32
#: So many rows are added at once, each to a sum of its own, so that none waits for another.
AT_ONCE = 4


def _intrinsic_for(plain: Callable[..., object]) -> Callable[[Any], Any]:
    """The decorated function writes the instructions that do what `plain` does without the compiler."""
    return extending.intrinsic if IS_COMPILING else lambda _: plain


def _start_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


@_intrinsic_for(lambda word: int(word).bit_count())
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, given: builder.ctpop(given[0])


@_intrinsic_for(lambda word: (int(word) & -int(word)).bit_length() - 1 if word else 64)
def lowest_bit(_: Any, word: Any) -> Any:
    """Its place; 64 if there is none."""
    is_defined_at_zero = ir.IntType(1)(0)
    return types.int64(types.uint64), lambda _, builder, __, given: builder.cttz(given[0], is_defined_at_zero)


def _write_eight(out: Any, at: int, table: Any, row: int, origin: int) -> None:
    out[at : at + 8] = origin + table[row]


@_intrinsic_for(_write_eight)
def write_eight(_: Any, out: Any, at: Any, table: Any, row: Any, origin: Any) -> Any:
    """The arrays and the origin are of type uint16."""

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


def _sum_rows(table: Any, rows: Any, count: int, out: Any) -> None:
    out[:] = table[rows[:count]].sum(axis=0)


@_intrinsic_for(_sum_rows)
def sum_rows(_: Any, table: Any, rows: Any, count: Any, out: Any) -> Any:
    """For rows of `LANES`. It rounds the count up to `AT_ONCE`."""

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
