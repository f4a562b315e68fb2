"""Stages as the numerics declare them. `tasks/from_graph.py` gives them keys, a cache and workers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Record = TypeVar("Record", covariant=True)


@dataclass(frozen=True)
class StageSpec(Generic[Record]):
    """Functions get the sample first, and in place of a `Node`, or a list of them, its records.

    Their other arguments are the options, arrays, functions and plain JSON values. All go into the key.
    """

    name: str
    record: type[Record]  # a flat dataclass
    reads: tuple[str, ...] = ()  # the options that can change its output, given its inputs
    stays_in_store: bool = False  # only later stages need its records

    def once(self, function: Callable[..., Record], *arguments: object) -> "Node[Record]":
        return Node(self, function, arguments)

    def per_target(
        self, targets: Sequence[int], function: Callable[..., Sequence[Record]], *arguments: object
    ) -> "Node[Record]":
        """The function gets some of the targets after the sample, and returns a record for each."""
        return Node(self, function, arguments, sorted(targets))


@dataclass(frozen=True, eq=False)
class Node(Generic[Record]):
    stage: StageSpec[Record]
    function: Callable[..., object]
    arguments: tuple[object, ...]
    targets: Sequence[int] | None = None
    divisible: bool = True  # into several batches
    context: "Node[object] | None" = None  # whose record an effect needs to rebuild its scores
