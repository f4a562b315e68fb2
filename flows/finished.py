"""The result of a study of a large file, kept so that the same study need not read that file again.

It is served only while the file's mark, the study, the code and the libraries are unchanged, and while every
entry behind it is whole. So it never says more than a run that read the file would have found in the cache.
"""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

from orthoqr.common.counts import all_cached
from orthoqr.common.errors import CacheError
from orthoqr.common.locations import is_url
from orthoqr.common.software import software
from orthoqr.common.source import digest_of_module
from orthoqr.inputs.stamps import mark_of, size_of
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

#: A smaller file is read in a moment.
LARGE_FILE = 2**24
#: Read once, so that a process which outlives an upgrade is still known by the code that it loaded.
_software = cache(software)


@dataclass(frozen=True)
class FinishedRun:
    run_json: str
    entries: str  # a JSON list of their paths


STAGE = Stage("result", VERSION, FinishedRun)


@dataclass(frozen=True)
class Finished:
    path: str
    mark: str
    units: Units[FinishedRun]
    store: "Store"

    @classmethod
    def of(cls, study: Study) -> "Finished | None":
        """Call it before the file is read."""
        if study.cache is None or study.data is None or is_url(study.data):
            return None
        from orthoqr.tasks.store.store import Store

        path = os.path.abspath(os.path.expanduser(study.data))
        if size_of(path) < LARGE_FILE or (mark := mark_of(path)) is None:
            return None
        estimand = digest_of_module(type(study.estimand.load()).__module__)  # which may be a user's own
        key = STAGE.key(Options(), path, mark, study.settings(), estimand, _software())
        store = Store(study.cache, digest_of(STAGE.name), {"name": "results of studies of large files"})
        return cls(path, mark, Units(STAGE, key, lambda _: Work([], list)), store)

    def recalled(self) -> tuple[Result | Groups[Result], list[str]] | None:
        """With the entries behind it."""
        for record in self.store.every_record(self.units):
            if self.store.are_whole(entries := json.loads(record.entries)):
                stored = from_json(record.run_json)
                if isinstance(stored, Findings):
                    return from_stored(_as_cached(stored)), entries
                results = {level: _as_cached(each) for level, each in stored.results.items()}
                return from_stored(replace(stored, results=results)), entries
        return None

    def remember(self, outcome: Result | Groups[Result], entries: list[str]) -> None:
        if mark_of(self.path) != self.mark:
            return
        if isinstance(outcome, Groups):
            text = groups_to_json(
                StoredGroups(outcome.by, outcome.results, outcome.data, outcome._correlation)
            )
        else:
            text = to_json(outcome)
        self.units.records[0] = FinishedRun(text, json.dumps(entries))
        with suppress(CacheError):  # a cache that can only be read still serves a run
            self.store.prepare(STAGE.name)
            self.store.write(self.units, [0])


def _as_cached(result: Findings) -> Findings:
    return replace(result, stages=all_cached(result.stages))
