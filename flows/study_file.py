"""Where the run of a study file keeps things, unless it is told."""

from pathlib import Path
from typing import Any

from orthoqr.flows.places import DEFAULT_CACHE, RUNS
from orthoqr.study.spec.study import Study, make_study, read_study


def study_to_run(path: str, **overrides: Any) -> Study:
    """The study in a file, with any keys that are not None set anew. It always has a cache."""
    settings = read_study(path, **overrides).settings()
    return make_study(**settings | {"cache": settings["cache"] or DEFAULT_CACHE})


def default_out(path: str) -> str:
    return f"{RUNS}/{Path(path).stem}"
