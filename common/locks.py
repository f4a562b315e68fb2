"""Taking turns between processes, where that only saves work."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import get_ident

#: After so many seconds, whoever holds the lock is taken to have been suspended.
PATIENCE = 120
#: Each thread's locks. Early releases of filelock lose count of their own, and then wait for themselves.
_held: set[tuple[int, Path]] = set()


@contextmanager
def in_turn(lock: Path) -> Iterator[None]:
    """A thread may enter again while it is inside. Where no lock is to be had, it goes on without."""
    from filelock import FileLock  # slow to load, and seldom needed

    with ExitStack() as stack:
        if (turn := (get_ident(), lock)) not in _held:
            with suppress(OSError, NotImplementedError):  # a timeout, or a file system without locks
                stack.enter_context(FileLock(lock, timeout=PATIENCE))
            _held.add(turn)
            stack.callback(_held.remove, turn)
        yield
