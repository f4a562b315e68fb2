"""Windows neither moves nor replaces a file that is open, and its virus scanner opens every new one."""

import sys
from collections.abc import Callable
from contextlib import suppress
from time import sleep

#: The seconds between tries. Elsewhere a refusal is final.
PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0) if sys.platform == "win32" else ()


def when_free(move: Callable[..., object], *paths: object) -> None:
    """Call `move(*paths)`, and outwait a program that holds one of them for a moment."""
    for pause in PAUSES:
        with suppress(PermissionError):
            move(*paths)
            return
        sleep(pause)
    move(*paths)
