"""Digests of orthoqr's own source. They stand in for version numbers, which people forget to raise."""

from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path


def digest_of_files(files: Iterable[Path]) -> str:
    """Of the files' names and text, wherever they lie and whatever their line endings."""
    return sha256("".join(sorted(map(_digest_of_file, files))).encode()).hexdigest()[:16]


def digest_of_packages(*names: str, without: str | None = None) -> str:
    """Of every module in these packages, imported or not."""
    left_out = set(_modules_under(without) if without else ())
    return digest_of_files(file for name in names for file in _modules_under(name) if file not in left_out)


def digest_of_module(name: str) -> str:
    """Of one module's own file, which may lie outside orthoqr."""
    return digest_of_files([_file_of(name)])


def _file_of(module: str) -> Path:
    spec = find_spec(module)
    assert spec is not None and spec.origin is not None, f"{module} has no source file"
    return Path(spec.origin)


def _modules_under(package: str) -> list[Path]:
    if (own := _file_of(package)).stem != "__init__":
        return [own]
    # Editors leave files such as .#name.py, which are no modules.
    return [file for file in own.parent.rglob("*.py") if file.stem.isidentifier()]


@cache
def _digest_of_file(file: Path) -> str:
    """Read once, so that a process which outlives an upgrade is still known by the code that it loaded."""
    return sha256(file.name.encode() + file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
