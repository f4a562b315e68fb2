"""From what the user wrote to the files that are meant."""

import glob
import os
import re
from pathlib import Path

from orthoqr.common.errors import InputError
from orthoqr.common.locations import is_url
from orthoqr.common.spelling import did_you_mean

#: A file that stands beside genotypes may be named in their place, and so may their stem, as in PLINK.
_GENOTYPES_OF = {
    ".bim": (".bed", ".pgen"),
    ".fam": (".bed", ".pgen"),
    ".pvar": (".pgen",),
    ".pvar.zst": (".pgen",),
    ".psam": (".pgen",),
    ".sample": (".bgen",),
}


def locations_of(given: str | os.PathLike[str]) -> list[str]:
    """A URL, or absolute paths that exist."""
    if is_url(given):
        return [str(given)]
    path = Path(os.path.abspath(written := os.path.expanduser(given)))
    meant = [
        str(path).removesuffix(own) + suffix
        for own, suffixes in _GENOTYPES_OF.items()
        if path.name.endswith(own)
        for suffix in suffixes
    ]
    for each in (*meant, str(path), f"{path}.bed", f"{path}.pgen", f"{path}.bgen"):
        if os.path.exists(each):
            return [each]
    if matches := glob.glob(written):
        return sorted(map(os.path.abspath, matches), key=natural_order)
    neighbours = os.listdir(path.parent) if path.parent.is_dir() else []
    raise InputError(f"The features {path} do not exist.{did_you_mean(path.name, neighbours)}")


def natural_order(path: str) -> list[str | int]:
    """chr2 comes before chr10."""
    return [int(part) if j % 2 else part for j, part in enumerate(re.split(r"(\d+)", path))]
