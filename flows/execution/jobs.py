"""A batch of units, and each of its calls as a job for an executor."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from orthoqr.flows.plan import Plan
from orthoqr.tasks.units import Call, Units, Work


@dataclass(eq=False)
class Batch:
    plan: Plan
    units: Units[Any]
    members: Sequence[int]
    work: Work[Any]
    stage: str  # its name in the plan
    results: dict[int, Any] = field(default_factory=dict)  # of its calls, by their position
    arrived: int = 0

    def take(self, position: int, result: Any) -> None:
        if self.work.merge is not None and self.results:
            position, earlier = self.results.popitem()
            result = self.work.merge(earlier, result)
        self.results[position] = result
        self.arrived += 1

    def records(self) -> dict[int, Any]:
        results = [self.results.pop(position) for position in sorted(self.results)]
        return dict(zip(self.members, self.work.collect(results), strict=True))


@dataclass(frozen=True, eq=False)
class Job:
    batch: Batch
    position: int
    rank: int  # of its stage: earlier ones go first

    @property
    def call(self) -> Call:
        return self.batch.work.calls[self.position]


@dataclass(frozen=True)
class Done:
    """A call's result. A worker that stored the batch gives its entry, and no result unless it is needed."""

    result: Any = None
    entry: str | None = None
    trouble: str = ""  # why a worker could not store it
