"""Telling a URL from a path."""

import os
import re


def is_url(location: str | os.PathLike[str]) -> bool:
    """C://data is none: one letter names a drive, and Windows takes the doubled slash."""
    return "://" in re.sub(r"^[A-Za-z]:", "", str(location))
