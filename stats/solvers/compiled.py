"""How every Numba kernel is compiled.

The disk cache of a kernel is renewed when its own file changes, but not when a callee's file does. After an
edit, delete the `__pycache__` folders under this one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered so that loops vectorise; NaN and infinity keep their meaning.
ARITHMETIC: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk and release the GIL."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **ARITHMETIC)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(nogil=True, **ARITHMETIC)(function))


def subroutine(function: Function) -> Function:
    """For what only kernels call. It gets no entry from Python, which is slow to compile."""
    return register_jitable(no_cfunc_wrapper=True, **ARITHMETIC)(function)
