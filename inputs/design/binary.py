"""What a treatment effect asks of its target and its instrument."""

from collections import Counter
from dataclasses import replace

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed, listed_names, quoted
from orthoqr.inputs.design.draft import Draft
from orthoqr.stats.arrays import Floats
from orthoqr.stats.checks.rare_targets import factor_of
from orthoqr.stats.data.storage import column
from orthoqr.study.spec.study import Study

_TAKES_ANY = "; or use effect='unconditional', which takes any target"


def with_binary_roles(draft: Draft, study: Study) -> Draft:
    """With a remark on any target that is not coded as 0 and 1."""
    if not study.estimand.is_binary:
        return draft
    dummies, remarks = Counter(map(factor_of, draft.names)), [*draft.remarks]
    for j in draft.targets:
        name, needs = draft.names[j], f"effect={study.effect!r} needs a binary target"
        if (factor := factor_of(name)) is not None and dummies[factor] > 1:
            raise InputError(
                f"{needs}, and {quoted(factor)} has {dummies[factor] + 1} levels. Keep the rows of two "
                "of them, or make one dummy of it."
            )
        draft.rows.require_finite(column(draft.matrix, j), name)
        low, *high = _two_values(column(draft.matrix, j), needs, name, _TAKES_ANY)
        if factor is not None:
            level = name.removeprefix(f"{factor}[").removeprefix("T.").removesuffix("]")
            remarks.append(
                f"The treated are the rows where {quoted(factor)} is {quoted(level)}. If those are the "
                "untreated, name that level in reference."
            )
        elif high and [low, *high] != [0, 1]:
            remarks.append(f"The treated are the rows where {quoted(name)} is {high[0]:g}, and not {low:g}.")
        _refuse_controls_made_of(factor or name, draft, j)
    if len(names := [*dict.fromkeys(draft.instruments)]) < len(draft.instruments) or len(names) > 1:
        raise InputError(
            f"effect={study.effect!r} needs one binary instrument, and {listed_names(names)} "
            f"{'give' if names[1:] else 'gives'} {len(draft.instruments)} columns."
        )
    for name in names:
        _two_values(draft.roles["instrument"], f"effect={study.effect!r} needs a binary instrument", name)
    return replace(draft, remarks=remarks)


def _two_values(values: Floats, needs: str, name: str, other_remedy: str = "") -> list[float]:
    if len(distinct := np.unique(values).tolist()) > 2:
        shown = listed([f"{value:g}" for value in distinct[:6]] + ["others"] * (len(distinct) > 6), most=7)
        raise InputError(
            f"{needs}, and {quoted(name)} has {len(distinct):,} values: {shown}. Make a dummy of it"
            f"{other_remedy}."
        )
    return list(distinct)


def controls_made_of(name: str, draft: Draft, own: int) -> list[str]:
    return [
        other
        for j, other in enumerate(draft.names)
        if j != own
        and name in [*draft.made_of.get(other, ()), *(part.partition("[")[0] for part in other.split(":"))]
    ]


def _refuse_controls_made_of(name: str, draft: Draft, own: int) -> None:
    """They would tell the arms apart, and leave no overlap."""
    if made := controls_made_of(name, draft, own):
        raise InputError(
            f"The target {quoted(name)} is also in {listed_names(made)}. Leave those out: each arm has "
            "its own model, so the effect may vary with the controls without them."
        )
