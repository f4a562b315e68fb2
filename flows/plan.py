"""What an engine is given: stages of keyed units, with nothing computed yet."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from orthoqr.tasks.units import Units


@dataclass(frozen=True, eq=False)
class Plan:
    name: str  # for people: it names the Prefect run, and the data set in `orthoqr cache list`
    stages: Mapping[str, Collection[Units[Any]]]  # in order
    data: str  # the digest under which the store files these units
    about: dict[str, Any]  # plain JSON, stored with them
    shared: object = None  # the first argument of every call; each worker gets it once
    files: Sequence[str] = ()  # paths and URLs that the calls read, wherever they run
    smallest_batch: int = 1  # that is worth an entry in the store and a worker's pass over the design

    def has_work(self) -> bool:
        return any(units.missing() for stage in self.stages.values() for units in stage)


def entries_behind(plans: Sequence[Plan]) -> list[str] | None:
    """Their paths in the store, once the plans are run. None unless it holds every unit."""
    every = [units for plan in plans for stage in plan.stages.values() for units in stage]
    if any(len(units.entries) < len(units.members) for units in every):
        return None
    return sorted({path for units in every for path in units.entries.values()})
