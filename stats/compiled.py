"""How every Numba kernel is compiled, and kept on disk.

Numba renews a kernel only when the kernel's own file changes, and trusts whatever it finds in its cache. Here
a kernel is renewed when any file of its folder does, so it may call only into that folder; a test holds that.
"""

import gc
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.serialize import dumps
from numba.extending import register_jitable

from orthoqr.common.source import digest_of_files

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
    compiled: Any = numba.njit(nogil=True, **OPTIONS)(function)
    compiled.compile = _collector_paused()(compiled.compile)
    try:
        compiled._cache = _ForgivingCache(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        compiled._cache = _NoCache()
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """For what only kernels call. It gets no entry from Python, which is slow to compile."""
    return register_jitable(**OPTIONS)(function)


def in_place(function: Function) -> Function:
    """A subroutine that neither makes nor returns an array, and so need not count references to them."""
    return register_jitable(_nrt=False, **OPTIONS)(function)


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
def _announce(outlook: str) -> None:
    """Once in a process. Unless logging is set up, the line goes to standard error."""
    logging.getLogger("orthoqr").warning(
        "orthoqr is compiling its code for this machine, which takes some seconds. %s", outlook
    )


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce("To keep the result, set NUMBA_CACHE_DIR to a folder that can be written.")


class _ForgivingCache(FunctionCache):
    """Whatever goes wrong with the files costs a compilation, and no more."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = _stamp(Path(function.__code__.co_filename).parent)
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if (found := super().load_overload(sig, target_context)) is not None:
                return found
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
        _announce("The result is kept, so later runs start at once.")
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _SealedFiles(IndexDataCacheFile):
    """Machine code is stored with a digest, its signature and its source's stamp, and must match all three.

    Numba writes the index before the code, so after a failed write a new index can point to old code.
    """

    def save(self, key: Any, data: Any) -> None:
        content = dumps((self._source_stamp, key, data))
        super().save(key, (sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        match super().load(key):
            case (bytes(digest), bytes(content)) if sha256(content).digest() == digest:
                stamp, stored_key, data = pickle.loads(content)
                return data if (stamp, stored_key) == (self._source_stamp, key) else None
        return None


@cache
def _stamp(folder: Path) -> str:
    return digest_of_files([Path(__file__), *(f for f in folder.glob("*.py") if f.stem.isidentifier())])
