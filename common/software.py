"""All the software behind a finished result, told without loading any of it."""

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from orthoqr.common.source import digest_of_files

_SOURCE = (".py", ".html", ".css")


@cache
def software() -> list[str]:
    """orthoqr's source and templates, Python, and the release of every package that is installed."""
    return [digest_of_files(_own_files()), sys.version, *_releases()]


def _own_files() -> list[Path]:
    below = os.walk(Path(__file__).parents[1], followlinks=True)  # an editable install is made of links
    files = (Path(folder, name) for folder, _, names in below for name in names if name.endswith(_SOURCE))
    return [file for file in files if file.stem.isidentifier()]  # editors leave files such as .#name.py


def _releases() -> list[str]:
    """From names such as numpy-2.4.6.dist-info, since reading what is in them would take far longer."""
    names = []
    for folder in sys.path:
        with suppress(OSError):
            names += sorted(name for name in os.listdir(folder) if name.endswith((".dist-info", ".egg-info")))
    return names
