"""All the software behind a finished result, told without loading any of it."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from xxhash import xxh3_128

_SOURCE = (".py", ".html", ".css")


def software() -> list[str]:
    """orthoqr's source and templates, Python, and the release of every package, as they are installed now."""
    return [_own_source(), sys.version, *_releases()]


def _own_source() -> str:
    root, digest = Path(__file__).parents[1], xxh3_128()
    below = os.walk(root, followlinks=True)  # an editable install is made of links
    files = (Path(folder, name) for folder, _, names in below for name in names if name.endswith(_SOURCE))
    for file in sorted(files):
        with suppress(OSError):  # editors leave links to nowhere, such as .#name.py
            digest.update(bytes(file.relative_to(root)) + file.read_bytes())
    return digest.hexdigest()


def _releases() -> list[str]:
    """From names such as numpy-2.4.6.dist-info, since reading what is in them would take far longer."""
    names = []
    for folder in sys.path:
        with suppress(OSError):
            names += sorted(name for name in os.listdir(folder) if name.endswith((".dist-info", ".egg-info")))
    return names
