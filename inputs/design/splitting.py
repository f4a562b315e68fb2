"""A draft cut into the groups of `by`. Its terms were built on all rows, so they mean the same in each."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.notes import DataNotes
from orthoqr.common.text import counted, in_group, listed_names, quoted
from orthoqr.inputs.design.draft import Draft, Factor
from orthoqr.inputs.rows import FEWEST_ROWS
from orthoqr.stats.arrays import Indices
from orthoqr.stats.data.effects import crossed, singleton_rows
from orthoqr.study.spec.study import Study

MOST_GROUPS = 100


def split_by_group(draft: Draft, study: Study) -> Iterator[tuple[str, Draft]]:
    groups = draft.groups
    assert groups is not None
    if not 2 <= len(groups.levels) <= MOST_GROUPS:
        raise InputError(
            f"by takes a column with 2 to {MOST_GROUPS} values, and {quoted(groups.name)} has "
            f"{len(groups.levels):,} in the rows used. "
            "Cut a numeric column into bands first, as pandas.qcut does."
        )
    _refuse_groups_of_singletons(draft, groups, study)
    for code, level in enumerate(groups.levels):
        rows, where = np.flatnonzero(groups.codes == code), in_group(groups.name, level)
        if len(rows) < FEWEST_ROWS:
            raise InputError(f"{where}, the data have only {counted(len(rows), 'row')}. Merge small groups.")
        part = draft.on_rows(rows)
        remark = f"These are the rows where {quoted(groups.name)} is {quoted(level)}."
        notes = DataNotes(rows_read=len(rows), rows_used=len(rows))
        yield level, replace(part, rows=replace(part.rows, notes=notes), remarks=[remark])


def _refuse_groups_of_singletons(draft: Draft, groups: Factor, study: Study) -> None:
    """As by year makes of a panel's units. Where only a few groups are so, each says that for itself."""
    factors = {factor.name: factor.codes for factor in draft.absorbed}
    factors |= {name: draft.recipe.factors[name].codes.astype(np.int64) for name in _factors_in_always(draft)}
    if not factors:
        return
    within = {name: crossed(codes, groups.codes) for name, codes in factors.items()}
    rows_left = np.bincount(groups.codes[~singleton_rows([*within.values()])], minlength=len(groups.levels))
    if np.mean(rows_left < FEWEST_ROWS) <= 0.5 or singleton_rows([*factors.values()]).all():
        return
    by, factor = groups.name, max(within, key=lambda name: within[name].max())
    most = "each level" if within[factor].max() + 1 == len(groups.codes) else "most levels"
    target = next(iter([study.targets] if isinstance(study.targets, str) else study.targets))
    target, spelt = (name if re.fullmatch(r"[\w.:()]+", name) else f"`{name}`" for name in (target, by))
    raise InputError(
        f"by={by!r} leaves {most} of {quoted(factor)} one row in a group, which its effect fits exactly. "
        "For an effect in each group, fit all "
        f"the rows together, with {target}:C({spelt}) as the target and {quoted(by)} in absorb too. Or fit "
        f"the groups without the effects of {quoted(factor)}."
    )


def _factors_in_always(draft: Draft) -> set[str]:
    made = (draft.recipe.pieces.get(draft.names[j], ()) for j in draft.always)
    return {name for own in made if len(own) == 1 and (name := own[0].atom.stands_for)} & {
        *draft.recipe.factors
    }


def lost_references(draft: Draft) -> list[str]:
    """A group keeps the reference levels of all the rows, so that a target means the same in every group."""
    pieces = (piece for j in draft.targets for piece in draft.recipe.pieces.get(draft.names[j], ()))
    references = {p.atom.stands_for or p.atom.label: p.part.references for p in pieces if p.part}
    return [
        f"No row here has the reference level of {quoted(name)}, {listed_names(own)}, so its other levels "
        "have nothing to be set against. Choose a reference that every group has."
        for name, own in references.items()
        if own and own.keys().isdisjoint(draft.recipe.levels(name))
    ]


def shared_clusters(draft: Draft) -> list[Indices]:
    """Each way's cluster for every row of the user's table, if any cluster has rows in two groups."""
    assert draft.groups is not None
    ways = [*draft.clusters.values()]
    if all(crossed(codes, draft.groups.codes).max() == codes.max() for codes in ways):
        return []
    by_table_row = np.zeros((len(ways), draft.rows.kept.max() + 1), np.int64)
    by_table_row[:, draft.rows.kept] = ways
    return [*by_table_row]
