"""The nodes that the numerics declare, as keyed units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from inspect import isfunction
from typing import Any

import numpy as np

from orthoqr.stats.graph import Node, Record
from orthoqr.stats.options import Options
from orthoqr.tasks.keys import digest_of_arrays
from orthoqr.tasks.units import Stage, Units, Work, batch, single
from orthoqr.tasks.version import version_of


@dataclass(frozen=True)
class GraphUnits:
    """Nodes that do the same work get the same units."""

    sample_digest: str
    options: Options
    _known: dict[object, Units[Any]] = field(default_factory=dict)  # by node, and by key and members

    def of(self, node: Node[Record]) -> Units[Record]:
        if node not in self._known:
            units = self._new(node)
            self._known[node] = self._known.setdefault((units.key.digest, *units.members), units)
        return self._known[node]

    def if_any(self, node: Node[Record] | None) -> Units[Record] | None:
        return None if node is None else self.of(node)

    def _new(self, node: Node[Any]) -> Units[Any]:
        spec, parts = node.stage, [part for each in node.arguments for part in _parts(each)]
        version = version_of(spec.record.__module__, node.function.__module__)
        # A lone record travels with the calls that need it, so the driver must have it.
        stays_in_store = spec.stays_in_store and node.targets is not None
        stage = Stage(spec.name, version, spec.record, spec.reads, stays_in_store)
        named = [self._in_key(part, node) for part in (node.function, *parts)]

        def work(members: Sequence[int]) -> Work[Any]:
            function: Any = node.function
            given = [self._as_given(each, node.targets and members) for each in node.arguments]
            return single(function, *given) if node.targets is None else batch(function, members, *given)

        inputs = [self.of(part) for part in parts if isinstance(part, Node)]
        key = stage.key(self.options, self.sample_digest, *named)
        return Units(stage, key, work, node.targets or (0,), node.divisible, inputs=inputs)

    def _in_key(self, part: object, reader: Node[Any]) -> object:
        if isinstance(part, Node):
            key = self.of(part).key
            # A unit for one target does not depend on which other targets there are.
            return key if reader.targets else key._replace(digest=f"{key.digest} {part.targets}")
        if isfunction(part):
            return f"{part.__module__}.{part.__qualname__}"
        if isinstance(part, np.ndarray):
            return digest_of_arrays(part)
        return None if isinstance(part, Options) else part  # the stage says which options it reads

    def _as_given(self, argument: object, targets: Sequence[int] | None) -> object:
        if isinstance(argument, Node):
            units = self.of(argument)
            return units.record if argument.targets is None else units.held(targets or units.members)
        if _is_nodes(argument):
            return [self._as_given(each, targets) for each in _parts(argument)]
        return argument


def _is_nodes(argument: object) -> bool:
    return isinstance(argument, list) and any(isinstance(each, Node) for each in argument)


def _parts(argument: Any) -> Sequence[object]:
    return list(argument) if _is_nodes(argument) else [argument]
