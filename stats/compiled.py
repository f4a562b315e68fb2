"""How a function is marked for Numba to compile.

A kernel's code is renewed when any file of its folder changes, so it may call only into that folder; a test
holds that.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from orthoqr.stats.compiler.dispatcher import Kernel
from orthoqr.stats.compiler.targets import IS_COMPILING

Function = TypeVar("Function", bound=Callable[..., object])

# Sums may be reordered so that loops vectorise; NaN and infinity keep their meaning.
# No kernel is passed as a pointer, so an entry for C would only take time to compile.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk and release the GIL."""
    if not IS_COMPILING:
        return np.errstate(all="ignore")(function)  # as compiled code is silent
    return cast(Function, Kernel(function, {"nogil": True, **OPTIONS}))


def subroutine(function: Function) -> Function:
    """For what only kernels call. It gets no entry from Python, which is slow to compile."""
    return register_jitable(**OPTIONS)(function)


def in_place(function: Function) -> Function:
    """A subroutine that neither makes nor returns an array, and so need not count references to them."""
    return register_jitable(_nrt=False, **OPTIONS)(function)
