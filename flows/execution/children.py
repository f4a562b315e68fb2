"""The processes that a driver starts. They do not hear its Ctrl-C, and end when their input does."""

import os
import subprocess
import sys
from typing import Any, BinaryIO

#: Arguments for `Popen`. Windows ignores the session, and would open a console for a notebook's child.
APART: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}


def take_input() -> BinaryIO:
    """In a child: the driver's pipe, which is then no longer standard input.

    On Windows, loading NumPy or SciPy hangs for as long as another thread waits on standard input.
    """
    pipe = os.fdopen(os.dup(0), "rb", buffering=0)
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return pipe
