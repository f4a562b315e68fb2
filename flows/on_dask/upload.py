"""Putting the design into a store, a block at a time."""

from contextlib import suppress
from functools import partial
from time import monotonic

from orthoqr.common.errors import CacheError
from orthoqr.common.memory import readable
from orthoqr.flows.execution.observer import Observer, despite_outage
from orthoqr.flows.execution.progress import SECONDS_BETWEEN_LINES
from orthoqr.flows.on_dask.bundle import Packed
from orthoqr.tasks.store.blocks import described
from orthoqr.tasks.store.entries import METADATA
from orthoqr.tasks.store.files import open_files
from orthoqr.tasks.store.layout import DESIGN, STAGE_GROUP
from orthoqr.tasks.store.worker_store import WorkerStore


def store_design(design: Packed, store: WorkerStore, observer: Observer, *, verify: bool = False) -> None:
    """Write the arrays that are not there; with `verify`, also those that are damaged."""
    files, folder = open_files(store.address), f"{store.folder}/{DESIGN}"
    patiently, written, last_line = partial(despite_outage, observer=observer), 0, monotonic()
    if design.arrays:
        patiently(partial(files.write_file, f"{folder}/{METADATA}", STAGE_GROUP))
    for blocks, array in zip(design.bundle.arrays, design.arrays, strict=True):
        path = f"{folder}/{blocks.name}"
        if blocks.is_whole(files, folder) if verify else patiently(partial(described, files, path)) == blocks:
            continue
        for name, content in blocks.contents(array):
            observer.tick()
            try:
                patiently(partial(files.write_file, f"{path}/{name}", content))
            except CacheError:
                with suppress(CacheError):  # or a part of it would keep the disk full
                    files.remove(path, blocks.chunk_names())
                raise
            written += len(content)
            if monotonic() - last_line > SECONDS_BETWEEN_LINES:
                observer.notice(f"Storing the design: {readable(written)} of {readable(design.bundle.size)}.")
                last_line = monotonic()
