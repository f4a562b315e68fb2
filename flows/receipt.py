"""What a command leaves in its cache, so that the same command can tell at once that it has nothing to do.

A receipt holds what the command printed, and a mark of each file that it read, wrote or found its units in.
Any doubt means an ordinary run. Nothing heavy may be imported here.
"""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from xxhash import xxh3_128_hexdigest

from orthoqr.common.memory import process_memory
from orthoqr.common.software import software
from orthoqr.inputs.stamps import mark_of

#: How the names start of the variables that steer Python, or a library that reads, computes or writes.
_VARIABLES = (
    *("ORTHOQR_", "PYTHON", "LD_", "DYLD_", "LANG", "LC_", "TZ"),
    *("NPY_", "NUMPY_", "SCIPY_", "NUMBA_", "OPENBLAS_", "MKL_", "OMP_", "VECLIB_"),
    *("PANDAS_", "ARROW_", "ZARR_", "MPL", "MATPLOTLIB"),
)
_GROUP = "zarr.json"


@dataclass
class Footprint:
    """A run fills it in."""

    entries: list[str] | None = None  # their paths in the cache, if it holds every unit
    saved: dict[Path, bytes] = field(default_factory=dict)  # as written, whatever another run does next


class Receipt:
    def __init__(self, cache: Path, arguments: Sequence[str]) -> None:
        """Make it before the libraries are loaded, so that an upgrade during the run is a change."""
        self.cache = cache
        self._path = f"command-{_digest(os.getcwd(), arguments)}/{_GROUP}"
        variables = sorted(pair for pair in os.environ.items() if pair[0].startswith(_VARIABLES))
        # The memory decides whether a design is stored dense, stored sparse or refused.
        self._setting = [sys.prefix, variables, os.path.expanduser("~"), process_memory()]
        self._software = software()
        self._inputs: dict[str, str | None] = {}

    def watch(self, path: Path) -> None:
        """Call it before the file or folder is read."""
        self._inputs[str(path)] = mark_of(str(path))

    def leave(self, printed: dict[str, Any], footprint: Footprint) -> None:
        """`printed` is plain JSON. A cache that can only be read still serves a run, and gets no receipt."""
        from orthoqr.tasks.store.files import open_files
        from orthoqr.tasks.store.layout import group

        if footprint.entries is None or not _are_unchanged(self._inputs):
            return
        if not set(self._software) <= set(software()):  # a library may put folders of its own on the path
            return
        with suppress(OSError):
            body = {
                "inputs": self._inputs,
                "outputs": {str(path): xxh3_128_hexdigest(saved) for path, saved in footprint.saved.items()},
                "entries": footprint.entries,
                "cache": self._digest_of_cache(footprint.entries),
                "printed": printed,
            }
            open_files(self.cache).write_file(self._path, group(receipt=body, seal=self._seal(body)))

    def recalled(self) -> dict[str, Any] | None:
        """What was printed, if nothing has changed. The outputs get a new date, as `make` expects."""
        with suppress(OSError, ValueError):
            match json.loads((self.cache / self._path).read_bytes()):
                case {"attributes": {"receipt": body, "seal": seal}} if seal == self._seal(body):
                    if self._holds(body):
                        for output in body["outputs"]:
                            os.utime(output)
                        return dict(body["printed"])
        return None

    def _holds(self, body: dict[str, Any]) -> bool:
        return (
            all(xxh3_128_hexdigest(Path(path).read_bytes()) == was for path, was in body["outputs"].items())
            and self._digest_of_cache(body["entries"]) == body["cache"]
            and _are_unchanged(body["inputs"])
        )

    def _seal(self, body: object) -> str:
        """It breaks if the receipt is damaged, or is of another command or other software."""
        return _digest(self._path, self._software, self._setting, body)

    def _digest_of_cache(self, entries: Sequence[str]) -> str:
        """Of the entries' files, and those of the groups above them. It fails if one is gone."""
        groups = {above for entry in entries for above in PurePosixPath(entry).parents}
        files = [self.cache / above / _GROUP for above in groups]
        files += [file for entry in entries for file in (self.cache / entry).iterdir()]
        return _digest([xxh3_128_hexdigest(file.read_bytes()) for file in sorted(files)])


def _are_unchanged(marks: dict[str, str | None]) -> bool:
    return all(mark is not None and mark_of(path) == mark for path, mark in marks.items())


def _digest(*values: object) -> str:
    return xxh3_128_hexdigest(json.dumps(values).encode())
