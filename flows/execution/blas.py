"""One BLAS thread around the numerics.

The number of threads changes the order of sums, and units from different machines and runs get mixed.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from threading import Lock
from typing import Any

import scipy.linalg  # noqa: F401  (loads the BLAS that Numba calls, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1

_lock = Lock()
_limits: list[Any] = []  # one for each caller now inside; the first remembers the user's own setting


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


@cache
def _accelerate() -> Any:
    """Apple's BLAS, which threadpoolctl does not know. It can be limited from macOS 15 on."""
    with suppress(OSError):
        if hasattr(library := ctypes.CDLL(_ACCELERATE), "BLASSetThreading"):
            return library
    return None


@contextmanager
def _accelerate_limited() -> Iterator[None]:
    """Its limit is the calling thread's own."""
    if (library := _accelerate()) is None:
        yield
        return
    before = library.BLASGetThreading()
    library.BLASSetThreading(_SINGLE_THREADED)
    try:
        yield
    finally:
        library.BLASSetThreading(before)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is process-wide, so of several threads the last to leave lifts it."""
    with _lock:
        _limits.append(_libraries().limit(limits=1))
        # threadpoolctl heeds only the thread that set a limit, until that thread leaves a `with` block.
        with _libraries().limit(limits=1):
            pass
    try:
        with _accelerate_limited():
            yield
    finally:
        with _lock, _limits.pop():
            pass
