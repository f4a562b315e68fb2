"""The targets of an event study that come before its reference period."""

import re
from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.naming import Part, times_of
from orthoqr.common.text import listed_names, quoted
from orthoqr.report.findings import Findings, Run
from orthoqr.study.results.terms import pieces_of, plain

#: A level that lies so many spans of the others before them is no period.
_FAR_OFF = 10


class Timeline(NamedTuple):
    """A factor in one term, with its part in each of that term's targets."""

    term: tuple[str, ...]
    parts: dict[str, Part]

    @property
    def factor(self) -> Part:
        return next(iter(self.parts.values()))

    @property
    def earlier(self) -> list[str]:
        """A code for the never-treated is a reference too, but lies beyond every period, on either side."""
        places = {target: part.place or 0 for target, part in self.parts.items()}
        references = [at for at in (self.factor.references or {}).values() if at > min(places.values())]
        inner = [at for at in references if at < max(places.values())]
        reference = max(inner) if inner else min(references, default=0)
        return [target for target, at in places.items() if at < reference]

    def is_named(self, along: str) -> bool:
        return (
            along in self.factor.columns
            or plain(along) == plain(self.factor.atom)
            or sorted(piece.variable for piece in pieces_of(along)) == sorted(map(plain, self.term))
        )


def earlier_periods(result: Findings, along: str | None) -> list[str]:
    run = result.run
    if not (timelines := _timelines(run)):
        raise InputError(
            "No target is known to be a period. Fit a term such as 'treated:C(year)'. A result of an earlier "
            "release does not know its periods: give them to joint_test, or run the study again."
        )
    named = [each for each in timelines if along is None or each.is_named(str(along))]
    if not named:
        terms = dict.fromkeys(":".join(each.term) for each in timelines)
        raise InputError(
            f"No term has the factor {quoted(str(along))}. The result has {listed_names(terms)}."
        )
    found = [each for each in named if each.earlier]
    if len(found or named) == 1:
        _refuse_the_alphabet((found or named)[0])
    if not found:
        raise InputError(
            "No period comes before the reference. Set it to the last period before the treatment, as in "
            f"reference={{{named[-1].factor.columns[0]!r}: ...}}, and give the periods as numbers or dates."
        )
    if len(found) > 1:
        terms = dict.fromkeys(":".join(each.term) for each in found)
        choices = terms if len(terms) > 1 else [each.factor.atom for each in found]
        raise InputError(f"Say in along which has the periods, of {listed_names(choices)}.")
    _refuse_a_code(found[0])
    return found[0].earlier


def _refuse_the_alphabet(timeline: Timeline) -> None:
    """An order that the user set is trusted. That of the letters says nothing of time."""
    levels = [part.level or "" for part in sorted(timeline.parts.values(), key=lambda part: part.place or 0)]
    if (
        levels[1:]
        and times_of(levels) is None
        and levels in (sorted(levels), sorted(levels, key=str.casefold))
    ):
        raise InputError(
            f"The periods {listed_names(levels)} are in the order of the alphabet, which may not be that of "
            "time. Give them as numbers or dates, or name the earlier ones to joint_test."
        )


def _refuse_a_code(timeline: Timeline) -> None:
    """Without unit effects, the never-treated's code gets an effect, which is no trend."""
    levels = [part.level or "" for part in timeline.parts.values()]
    times = pd.to_numeric(pd.Series([*levels, *(timeline.factor.references or ())]), errors="coerce")
    first, rest = times[0], times[1:]
    if rest.min() - first > _FAR_OFF * max(rest.max() - rest.min(), 1):
        raise InputError(
            f"The level {levels[0]} is so far before the others that it seems a code for the never-treated. "
            "Add it to the reference; or if it is a period, give the periods to joint_test."
        )


def is_event_study(result: Findings) -> bool:
    """A panel with one factor of numbers or dates, whose reference is not its first level."""
    found = [each for each in _timelines(result.run) if each.earlier]
    levels = (part.level or "" for each in found for part in each.parts.values())
    return bool(result.run.absorbed) and len(found) == 1 and all(re.match(r"[-+]?\d", at) for at in levels)


def _timelines(run: Run) -> list[Timeline]:
    found: dict[tuple[tuple[str, ...], str], dict[str, Part]] = defaultdict(dict)
    for target in run.targets:
        parts = run.parts.get(target, [])
        for part in (part for part in parts if part.level is not None):
            found[tuple(each.atom for each in parts), part.atom][target] = part
    return [Timeline(term, parts) for (term, _), parts in found.items()]
