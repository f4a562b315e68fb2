"""A kernel's machine code on disk: a file for each signature and target.

Numba's own cache ignores a folder that cannot be written, sees no change in a callee's file, and trusts
whatever it finds. Here anything wrong with a file costs a compilation, and no more.
"""

import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

from numba.core import config
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from orthoqr.common.source import digest_of_files
from orthoqr.stats.compiler.targets import own_target, portable_target

_HERE = Path(__file__).parent
#: Portable code, from a wheel or from `orthoqr compile --portable`.
PORTABLE_FOLDER = _HERE / "portable"
#: The kernels that this process compiled and could not store.
unkept: set[str] = set()


class Shelf:
    """It takes the place of a dispatcher's cache."""

    #: `orthoqr compile` turns it off, to get code for this processor where a wheel brought the other.
    portable_serves = True

    def __init__(self, function: Callable[..., object]) -> None:
        self._name, self._module = function.__name__, function.__module__
        self._source = Path(function.__code__.co_filename).parent
        self._stamp = _stamp(self._source)

    @property
    def cache_path(self) -> Path | None:
        """Where new code goes, if anywhere."""
        folders = (folder for folder, target in self._places() if target == own_target())
        return next(filter(can_write, folders), None)

    def holds(self, signature: Any) -> bool:
        return any(self._contents(signature))

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that loading needs; the rest of the compiler is slow to import
        for content in self._contents(signature):
            with suppress(Exception):  # a pickle can raise anything
                return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if (folder := self.cache_path) is None or result.library.has_dynamic_globals:
            unkept.add(self._name)
            return
        content = dumps(result._replace(type_annotation="")._reduce())  # which holds this machine's paths
        file, draft = self._file(folder, own_target(), signature), folder / f"{uuid4().hex[:16]}.tmp"
        try:
            draft.write_bytes(self._seal(file, content) + content)
            draft.replace(file)
        except OSError:
            unkept.add(self._name)
            with suppress(OSError):
                draft.unlink()

    def _places(self) -> Iterator[tuple[Path, str]]:
        """Code for this very processor is a little faster than portable code, and so comes first."""
        portable = portable_target()
        if portable == own_target():
            yield PORTABLE_FOLDER, own_target()
        own = f"orthoqr-{_digest(str(self._source))}"  # or two installs would overwrite each other's
        if chosen := vars(config)["CACHE_DIR"]:
            yield Path(chosen, own), own_target()
        yield self._source / "__pycache__", own_target()
        yield Path(AppDirs("numba", appauthor=False).user_cache_dir, own), own_target()
        if portable and self.portable_serves:
            yield PORTABLE_FOLDER, portable

    def _contents(self, signature: Any) -> Iterator[bytes]:
        for folder, target in self._places():
            file = self._file(folder, target, signature)
            with suppress(OSError):
                stored = file.read_bytes()
                if stored[:32] == self._seal(file, stored[32:]):
                    yield stored[32:]

    def _file(self, folder: Path, target: str, signature: Any) -> Path:
        return folder / f"{self._name}-{_digest(self._module, target, *map(str, signature))}.nbc"

    def _seal(self, file: Path, content: bytes) -> bytes:
        """The stamp is here and not in the name, so that new code replaces old."""
        return sha256(f"{file.name} {self._stamp}".encode() + content).digest()


def _digest(*parts: str) -> str:
    return sha256(repr(parts).encode()).hexdigest()[:16]


def can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f"{uuid4().hex[:16]}.tmp"  # on Windows, `tempfile` would try names without end
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


@cache
def _stamp(source: Path) -> str:
    files = [_HERE.parent / "compiled.py", *_HERE.glob("*.py"), *source.glob("*.py")]
    return digest_of_files(file for file in files if file.stem.isidentifier())
