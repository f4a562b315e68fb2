"""The design in a worker's process: loaded once, and from one file for all the workers of a machine."""

import os
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import RLock, Timer

import numpy as np
from distributed import get_worker
from filelock import FileLock
from numpy.typing import NDArray

from orthoqr.common.errors import CacheError
from orthoqr.common.held_files import when_free
from orthoqr.flows.on_dask.bundle import Bundle

Pieces = Callable[[], Iterable[bytes | memoryview]]

#: A design that no task uses is kept so long. That outlasts a pause between stages, and a killed driver.
SECONDS_IDLE = 60.0
SECONDS_FOR_NEIGHBOUR = 600.0


@dataclass
class _Resident:
    value: object
    file: Path | None
    users: int = 0
    timer: Timer | None = None


_lock = RLock()
_residents: dict[str, _Resident] = {}


@contextmanager
def resident(bundle: Bundle, source: bytearray | Pieces) -> Iterator[object]:
    """The bundle's value. `source` is its content, or reads that from the store."""
    with _lock:
        if bundle.digest not in _residents:
            content, file = _load(bundle, source)
            _residents[bundle.digest] = _Resident(bundle.opened(content), file)
        held = _residents[bundle.digest]
        held.users += 1
        if held.timer is not None:
            held.timer.cancel()
    try:
        yield held.value
    finally:
        with _lock:
            held.users -= 1
            if not held.users:
                held.timer = Timer(SECONDS_IDLE, release, [[bundle.digest], -1])
                held.timer.daemon = True
                held.timer.start()


def release(digests: Iterable[str], patience: float = 1) -> None:
    """Unless a task is using it, or one is loading for longer than `patience`."""
    if not _lock.acquire(timeout=patience):
        return
    try:
        for digest in [each for each in _residents.keys() & digests if not _residents[each].users]:
            held = _residents.pop(digest)
            if held.timer is not None:
                held.timer.cancel()
            held.value = None  # Windows removes no file that is still mapped
            if held.file is not None:
                with suppress(OSError):
                    held.file.unlink()
    finally:
        _lock.release()


def _load(bundle: Bundle, source: bytearray | Pieces) -> tuple[NDArray[np.uint8], Path | None]:
    if not callable(source):
        content = np.frombuffer(source, np.uint8)
        return np.require(content, requirements="W") if content.ctypes.data % 8 == 0 else content.copy(), None
    if bundle.size:
        try:
            file = _machines_copy(bundle, source)
            return np.asarray(np.memmap(file, np.uint8, "c")), file
        except CacheError:
            raise
        except OSError:  # no room in the scratch folder, so this worker keeps a copy of its own
            pass
    content, filled = np.empty(bundle.size, np.uint8), 0
    for piece in source():
        content[filled : filled + len(piece)] = np.frombuffer(piece, np.uint8)
        filled += len(piece)
    return content, None


def _machines_copy(bundle: Bundle, pieces: Pieces) -> Path:
    """Each worker links to it from its own scratch folder, which Dask clears after the worker has died."""
    own, host = Path(get_worker().local_directory), socket.gethostname()
    file = own / f"orthoqr-{host}-{bundle.digest}"
    with FileLock(own.parent / f"orthoqr-{host}.lock", timeout=SECONDS_FOR_NEIGHBOUR):
        for neighbours in own.parent.glob(f"*/{file.name}"):
            with suppress(OSError):
                os.link(neighbours, file)
        if not file.exists():
            partial = own / "orthoqr-partial"
            try:
                with partial.open("wb") as output:
                    output.writelines(pieces())
                when_free(os.replace, partial, file)
            finally:
                partial.unlink(missing_ok=True)
    return file
