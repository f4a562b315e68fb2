"""What every stage is made of: keyed units, and the calls that compute them."""

from collections.abc import Callable, Iterable, MutableMapping, Sequence
from dataclasses import dataclass, field, fields
from operator import itemgetter
from typing import Any, Generic, TypeVar

from orthoqr.stats.options import Options
from orthoqr.tasks.keys import Key, digest_of

Record = TypeVar("Record")
Argument = TypeVar("Argument")


@dataclass(frozen=True)
class Stage(Generic[Record]):
    """A cached step of the pipeline."""

    name: str
    version: int | str  # of its code: from `tasks.version` for all that is part of orthoqr
    record: type[Record]  # a flat dataclass
    reads: tuple[str, ...] = ()  # the options that can change its output, given its inputs
    stays_in_store: bool = False  # later stages take its records by `held`, and the result needs none
    is_bulky: bool = False  # its entries are read a few at a time

    def key(self, options: Options, *inputs: object) -> Key:
        """The key of units made from these inputs: other units' keys, or plain JSON values."""
        read = {name: getattr(options, name) for name in self.reads}
        upstream = {n: value for key in inputs if isinstance(key, Key) for n, value in key.options.items()}
        record: Any = self.record
        columns = [column.name for column in fields(record)]
        digests = [value.digest if isinstance(value, Key) else value for value in inputs]
        return Key(
            digest_of(self.name, self.version, columns, sorted(read.items()), digests), upstream | read
        )


@dataclass(frozen=True)
class Call:
    """`function(shared, *arguments)`, where `shared` is what every worker holds: in a study, the sample."""

    function: Callable[..., Any]
    arguments: tuple[object, ...]

    def __call__(self, shared: object) -> Any:
        return self.function(shared, *self.replacing(Held, Held.records).arguments)

    def replacing(self, kind: type[Argument], by: Callable[[Argument], object]) -> "Call":
        return Call(
            self.function, tuple(by(each) if isinstance(each, kind) else each for each in self.arguments)
        )


@dataclass(frozen=True)
class Held:
    """Stands for a list of records among a call's arguments. A worker may read them from the store itself."""

    units: "Units[Any]"
    members: Sequence[int]

    def records(self) -> list[Any]:
        return self.units.of(self.members)


@dataclass(frozen=True)
class Work(Generic[Record]):
    """Calls that may run anywhere, and the light step that turns their results into a batch's records."""

    calls: Sequence[Call]
    collect: Callable[[list[Any]], Sequence[Record]]
    #: Makes one result of two, in any order, so that they need not all be held.
    merge: Callable[[Any, Any], Any] | None = None
    #: Whether there is one call, whose worker may collect and store the records.
    is_whole: bool = False


def single(function: Callable[..., Record], *arguments: object) -> Work[Record]:
    """One call that returns one record."""
    return Work([Call(function, arguments)], list, is_whole=True)


def batch(function: Callable[..., Sequence[Record]], *arguments: object) -> Work[Record]:
    """One call that returns a record for each member of a batch."""
    return Work([Call(function, arguments)], itemgetter(0), is_whole=True)


@dataclass(frozen=True, eq=False)
class Units(Generic[Record]):
    """Units that share a key and differ only in a number, such as the targets at one quantile.

    A unit is known by (key, member), however it was batched. `work` is asked for a batch of members only
    once its inputs have their records or, if it names none, all the earlier stages.
    """

    stage: Stage[Record]
    key: Key
    work: Callable[[Sequence[int]], Work[Record]]
    members: Sequence[int] = (0,)
    divisible: bool = True  # into several batches
    records: MutableMapping[int, Record] = field(default_factory=dict)
    inputs: Sequence["Units[Any]"] = ()  # of earlier stages, whose records `work` reads
    entries: dict[int, str] = field(default_factory=dict)  # where in the store each member is known to be

    @property
    def record(self) -> Record:
        """The record of a unit that is alone under its key."""
        (record,) = self.records.values()
        return record

    def of(self, members: Sequence[int]) -> list[Record]:
        return [self.records[member] for member in members]

    def held(self, members: Sequence[int]) -> Held:
        return Held(self, members)

    def missing(self) -> list[int]:
        return [
            member for member in self.members if member not in self.records and member not in self.entries
        ]


def with_inputs(ends: Sequence[Units[Any]]) -> list[Units[Any]]:
    """These units and all that they need, each once and after its inputs."""
    found: dict[Units[Any], None] = {}

    def visit(units: Units[Any]) -> None:
        if units not in found:
            for earlier in units.inputs:
                visit(earlier)
            found[units] = None

    for units in ends:
        visit(units)
    return list(found)


def records_of(stage: Iterable[Units[Record]]) -> list[Record]:
    return [record for units in stage for record in units.of(units.members)]
