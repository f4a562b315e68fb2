"""What stands for a kernel, and finds or makes its code when it is first called with some types."""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from orthoqr.common.locks import in_turn
from orthoqr.stats.compiler.shelf import Shelf
from orthoqr.stats.compiler.shortcuts import shortcuts


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., object], options: dict[str, Any]) -> None:
        super().__init__(function, locals={}, targetoptions={"nopython": True, **options})
        self._cache: Any = Shelf(function)

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, _collector_paused():
            if sig in self.overloads or self._cache.holds(sig):
                return super().compile(sig)
            folder = self._cache.cache_path
            _announce(is_kept=folder is not None)
            # Numba looks on the shelf again, and so finds what another process made while this one waited.
            with in_turn(folder / "lock") if folder else nullcontext(), shortcuts(self.targetctx):
                return super().compile(sig)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage among them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _announce(is_kept: bool) -> None:
    """Once in a process. Unless logging is set up, the line goes to standard error."""
    logging.getLogger("orthoqr").warning(
        "orthoqr is compiling its code for this machine, which takes some seconds. %s",
        "The result is kept, so later runs start at once."
        if is_kept
        else "To keep the result, set NUMBA_CACHE_DIR to a folder that can be written.",
    )
