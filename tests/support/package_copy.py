"""Copies of the installed package, for tests that edit its source."""

import shutil
from pathlib import Path

import orthoqr


def copy_package(target, part=""):
    """With its compiled code, but for the files that another process is still writing and will rename."""
    unfinished = shutil.ignore_patterns("*.pyc.*", "*.tmp*")
    return shutil.copytree(Path(orthoqr.__file__).parent / part, target / part, ignore=unfinished)
