"""How much memory this job may use. On a cluster's node or in a container, that is not the machine's."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")


@cache
def job_memory() -> int:
    """For this process and its children together."""
    with suppress(OSError):
        memberships = os.fsdecode(Path("/proc/self/cgroup").read_bytes())
        return min([psutil.virtual_memory().total, *cgroup_limits(memberships, _CGROUPS)])
    return int(psutil.virtual_memory().total)


def process_memory() -> int:
    """For this process alone, which `ulimit` may hold to less."""
    kinds = [
        getattr(psutil, name) for name in ("RLIMIT_AS", "RLIMIT_DATA", "RLIMIT_RSS") if hasattr(psutil, name)
    ]
    limits = [psutil.Process().rlimit(kind)[0] for kind in kinds]
    return min([job_memory(), *(limit for limit in limits if limit > 0)])


def cgroup_limits(memberships: str, root: Path) -> list[int]:
    """Of a process's control group and each above it. Dask reads only the top, which SLURM leaves free."""
    limits = []
    for line in memberships.splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        top, name = (root / "memory", "memory.limit_in_bytes") if controllers else (root, "memory.max")
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):  # absent, or "max"
                limits.append(int((top / folder.relative_to("/") / name).read_bytes()))
    return limits


def readable(size: float) -> str:
    for unit in ("B", "KB", "MB", "GB", "TB", "PB"):
        if size < 1000 or unit == "PB":
            break
        size /= 1000
    return f"{size:.{int(unit != 'B')}f} {unit}"
