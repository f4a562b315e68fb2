"""Parts of Numba that are replaced while one of our kernels compiles, to save time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numba

#: The releases whose insides these were written for. Any other compiles in its own way.
KNOWN_RELEASES = ("0.68.",)


@contextmanager
def shortcuts(context: Any) -> Iterator[None]:
    """The caller holds Numba's lock, so nobody else's code is compiled meanwhile."""
    with ExitStack() as stack:
        if numba.__version__.startswith(KNOWN_RELEASES):
            context.refresh()  # Numba's runtime and other packages' extensions are made in the usual way
            for owner, name, ours in _replacements(context):
                stack.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, ours)
        yield


def _replacements(context: Any) -> list[tuple[object, str, object]]:
    """Imported here, since another release may lack any of these names."""
    from numba.core.base import BaseContext
    from numba.core.types import BaseFunction
    from numba.core.typing.templates import _OverloadFunctionTemplate

    from orthoqr.stats.compiler import elements, inference, linking

    return [
        (context.codegen(), "_library_class", linking.Library),
        (BaseContext, "get_function", elements.get_function),
        (BaseFunction, "get_call_type", inference.get_call_type),
        (_OverloadFunctionTemplate, "_get_impl", inference.get_impl),
    ]
