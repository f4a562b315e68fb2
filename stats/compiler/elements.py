"""Reading and writing one element of an array, in a few instructions.

Numba copies the array's description to the stack each time, in many more, which LLVM must then remove.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.np.arrayobj import fix_integer_index, load_item, store_item

_numbas_own = BaseContext.get_function


def get_function(context: Any, function: Any, signature: Any, *rest: Any, **named: Any) -> Any:
    """What writes a call's instructions. It stands in for the context's method."""
    operation = getattr(function, "typing_key", None)
    if (operation is operator.getitem or operation is operator.setitem) and _is_element(*signature.args):
        return _access(context, *signature.args)
    return _numbas_own(context, function, signature, *rest, **named)


def _is_tuple(index: Any) -> bool:
    return isinstance(index, types.BaseTuple)


def _parts(index: Any) -> list[Any]:
    return list(index.types if _is_tuple(index) else [index])


def _is_element(array: Any, index: Any, *values: Any) -> bool:
    indices = _parts(index)
    return (
        isinstance(array, types.Array)
        and len(indices) == array.ndim > 0
        and all(isinstance(each, types.Integer) for each in indices)
        and all(isinstance(each, types.Number | types.Boolean) for each in (array.dtype, *values))
    )


def _access(context: Any, array: Any, index: Any, value: Any = None) -> Callable[..., Any]:
    """The arguments are types. Without a value, the element is read."""

    def write_instructions(builder: Any, given: Any, loc: Any = None) -> Any:
        model = context.data_model_manager[array]
        data, shape, strides = (model.get(builder, given[0], name) for name in ("data", "shape", "strides"))
        shape = cgutils.unpack_tuple(builder, shape)
        strides = cgutils.unpack_tuple(builder, strides) if array.layout == "A" else None
        indices = cgutils.unpack_tuple(builder, given[1]) if _is_tuple(index) else given[1:2]
        axes = zip(_parts(index), indices, shape, strict=True)
        places = [fix_integer_index(context, builder, *axis) for axis in axes]
        address = cgutils.get_item_pointer2(
            context,
            builder,
            data,
            shape,
            strides,
            array.layout,
            places,
            boundscheck=context.enable_boundscheck,
        )
        if value is None:
            return load_item(context, builder, array, address)
        store_item(context, builder, array, context.cast(builder, given[2], value, array.dtype), address)
        return context.get_dummy_value()

    return write_instructions
