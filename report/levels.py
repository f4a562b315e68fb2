"""Targets that are levels of one factor, and the reference level that they are set against."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from orthoqr.common.naming import Part
from orthoqr.report.findings import Run

_Key = tuple[tuple[str, str | None], ...]  # each part's atom and level


@dataclass(frozen=True)
class Listed:
    """A target, or a reference level, which has no `target`."""

    key: _Key | str
    words: str  # not yet legible
    target: str = ""
    level: str = ""
    place: int = 0


def factors_of(run: Run, targets: Sequence[str]) -> list[list[Listed]]:
    """For each factor, its levels among these targets, and its references, in the factor's own order.

    In a product of factors, it is the one with the most levels, at each level of the others.
    """
    levels: dict[str, set[str | None]] = defaultdict(set)
    for part in (part for parts in run.parts.values() for part in parts):
        levels[part.atom].add(part.level)
    factors: dict[_Key, dict[int, Listed]] = defaultdict(dict)
    for target in targets:
        parts = run.parts.get(target, [])
        if not (coded := [part for part in parts if part.level is not None]):
            continue
        factor = max(coded[::-1], key=lambda part: len(levels[part.atom]))
        own, level, place = factors[_key(parts, factor, None)], str(factor.level), factor.place or 0
        own[place] = Listed(_key(parts, factor, level), run.label_of(target), target, level, place)
        for level, place in (factor.references or {}).items():
            words = _at_level(run, target, factor, level)
            own[place] = Listed(_key(parts, factor, level), words, "", level, place)
    return [[own[place] for place in sorted(own)] for own in factors.values()]


def with_references(run: Run, targets: Sequence[str]) -> list[Listed]:
    """The targets in the order given, with each reference beside the level that it is next to."""
    around = {target: [Listed(target, run.label_of(target), target)] for target in targets}
    for factor in factors_of(run, targets):
        waiting: list[Listed] = []
        for each in factor:
            waiting.append(each)
            if each.target:
                around[last := each.target], waiting = waiting, []
        around[last] += waiting
    return [each for listed in around.values() for each in listed]


def _key(parts: Sequence[Part], factor: Part, level: str | None) -> _Key:
    return tuple((part.atom, level if part is factor else part.level) for part in parts)


def _at_level(run: Run, target: str, factor: Part, level: str) -> str:
    """The words for this target, had it another level of the factor."""
    words, parts = run.label_of(target), run.parts[target]
    own, other = _level_words(run, factor, factor.level), _level_words(run, factor, level)
    found = [*re.finditer(rf"(?<=[:=,] ){re.escape(own)}(?=$|[),]| ×)", words)]
    # Another factor of a product may be at a level of the same name.
    alike = [part for part in parts if _level_words(run, part, part.level) == own]
    if len(found) != len(alike):  # the target has a label of its own
        return f"{', '.join(map(run.label_of, factor.columns))}: {other}"
    at = found[alike.index(factor)]
    return words[: at.start()] + other + words[at.end() :]


def _level_words(run: Run, factor: Part, level: str | None) -> str:
    """A column of the model can have the name of a level, and its label then says more than the level."""
    keys = (f"{name}[{level}]" for name in (factor.atom, *factor.columns))
    return next((run.labels[key] for key in keys if key in run.labels and key not in run.parts), level or "")
