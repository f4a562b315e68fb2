"""Taking turns between processes, where that only saves work."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

#: After so many seconds, whoever holds the lock is taken to have been suspended.
PATIENCE = 120


@contextmanager
def in_turn(lock: Path) -> Iterator[None]:
    """A process may enter again while it is inside. Where no lock is to be had, it goes on without."""
    from filelock import FileLock  # slow to load, and seldom needed

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # a timeout, or a file system without locks
            stack.enter_context(FileLock(lock, timeout=PATIENCE, is_singleton=True))
        yield
