"""The keys in a study file, before they are checked. It loads nothing heavy."""

import os
import tomllib
from pathlib import Path
from typing import Any

from orthoqr.common.errors import InputError
from orthoqr.common.locations import is_url


def keys_in(file: Path) -> dict[str, Any]:
    """Its paths are relative to the file."""
    keys = _read_toml(file)
    for key in ("data", "cache"):
        if isinstance(place := keys.get(key), str) and not is_url(place):
            keys[key] = file.absolute().parent / os.path.expanduser(place)
    return keys


def _read_toml(file: Path) -> dict[str, Any]:
    try:
        content = file.read_bytes()
        # Windows editors add a byte-order mark, and PowerShell writes UTF-16.
        is_utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"The study file {file} cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"The study file {file} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        advice = " Write a path with / and not \\." if b"\\" in content else ""
        raise InputError(f"The study file {file} is not valid TOML: {error}.{advice}") from None
