"""The result of a study of a large file, kept so that the same study need not read that file again.

It is served only while the file's stamp, the study, the code and the libraries are unchanged, and while every
entry behind it is whole. So it never says more than a run that read the file would have found in the cache.
"""

import json
import os
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING

from orthoqr.common.errors import CacheError
from orthoqr.common.source import digest_of_module, digest_of_packages
from orthoqr.flows.plan import Plan
from orthoqr.report.findings import Findings
from orthoqr.stats.options import Options
from orthoqr.study.groups import Groups
from orthoqr.study.result import Result, from_stored
from orthoqr.study.run_folder.run_format import StoredGroups, from_json, groups_to_json, to_json
from orthoqr.study.spec.study import Study
from orthoqr.tasks.keys import digest_of
from orthoqr.tasks.units import Stage, Units, Work
from orthoqr.tasks.version import VERSION

if TYPE_CHECKING:
    from orthoqr.tasks.store.store import Store

#: A smaller file is read in a moment, and its content is a better witness than its stamp.
LARGE_FILE = 2**24
_LAYERS = ("common", "stats", "report", "study", "inputs", "tasks", "flows")


@dataclass(frozen=True)
class FinishedRun:
    run_json: str
    entries: str  # a JSON list of their paths


STAGE = Stage("result", VERSION, FinishedRun)


@dataclass(frozen=True)
class Finished:
    path: str
    stamp: str | None
    units: Units[FinishedRun]
    store: "Store"

    @classmethod
    def of(cls, study: Study) -> "Finished | None":
        """Call it before the file is read."""
        if study.cache is None or study.data is None or "://" in study.data:
            return None
        from orthoqr.inputs.stamps import settled_size, stamp_of
        from orthoqr.tasks.store.store import Store

        stamp = stamp_of(path := os.path.abspath(os.path.expanduser(study.data)))
        if settled_size(path) < LARGE_FILE:
            return None
        estimand = digest_of_module(type(study.estimand.load()).__module__)  # which may be a user's own
        key = STAGE.key(Options(), path, stamp, study.settings(), estimand, _software())
        store = Store(study.cache, digest_of(STAGE.name), {"name": "results of studies of large files"})
        return cls(path, stamp, Units(STAGE, key, lambda _: Work([], list)), store)

    def recalled(self) -> Result | Groups[Result] | None:
        for record in self.store.every_record(self.units):
            if self.store.are_whole(json.loads(record.entries)):
                stored = from_json(record.run_json)
                if isinstance(stored, Findings):
                    return from_stored(_as_cached(stored))
                results = {level: _as_cached(each) for level, each in stored.results.items()}
                return from_stored(replace(stored, results=results))
        return None

    def remember(self, outcome: Result | Groups[Result], plans: Sequence[Plan]) -> None:
        from orthoqr.inputs.stamps import stamp_of

        every = [units for plan in plans for stage in plan.stages.values() for units in stage]
        if stamp_of(self.path) != self.stamp or any(len(each.entries) < len(each.members) for each in every):
            return
        if isinstance(outcome, Groups):
            text = groups_to_json(
                StoredGroups(outcome.by, outcome.results, outcome.data, outcome._correlation)
            )
        else:
            text = to_json(outcome)
        paths = sorted({path for units in every for path in units.entries.values()})
        self.units.records[0] = FinishedRun(text, json.dumps(paths))
        with suppress(CacheError):  # a cache that can only be read still serves a run
            self.store.prepare(STAGE.name)
            self.store.write(self.units, [0])


def _as_cached(result: Findings) -> Findings:
    stages = {name: {"computed": 0, "cached": sum(counts.values())} for name, counts in result.stages.items()}
    return replace(result, stages=stages)


@cache
def _software() -> str:
    """All of orthoqr's source, since reading is part of this result, and its libraries' releases."""
    releases = {}
    for name in ("orthoqr", *(re.split(r"[^\w.-]", each)[0] for each in metadata.requires("orthoqr") or ())):
        with suppress(metadata.PackageNotFoundError):
            releases[name] = metadata.version(name)
    return digest_of(digest_of_packages(*(f"orthoqr.{layer}" for layer in _LAYERS)), releases, sys.version)
