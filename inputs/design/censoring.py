"""What limits and events must satisfy."""

from dataclasses import replace

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed, quoted
from orthoqr.inputs.design.draft import Draft
from orthoqr.stats.arrays import Flags, Floats
from orthoqr.stats.data.storage import column
from orthoqr.study.spec.study import Study

#: An outcome this near its limit, relatively, is at it. Files keep a logarithm in single precision.
_AT_LIMIT = 2e-7
#: With fewer rows on a side, a column can part the events from the censored by chance.
_FEWEST_TO_TELL = 10
_SIDES = {"censored_below": -1.0, "censored_above": 1.0}


def with_censoring_checked(draft: Draft, study: Study) -> Draft:
    """An outcome that differs from its limit only by rounding is put at it."""
    if "event" in draft.roles:
        _check_events(draft, str(study.event))
    limits = {role: draft.roles[role] for role in _SIDES if role in draft.roles}
    if len(limits) == 2:
        floor, ceiling = limits.values()
        draft.rows.refuse(floor >= ceiling, floor, "censored_below", "It must be less than censored_above.")
    for role in limits:
        draft = replace(draft, outcome=_within_limit(draft, study, role))
        if getattr(study, role) in draft.rows.notes.missing:
            remark = f"Rows where {role} is missing were dropped. To give a row no limit, make it infinite."
            draft = replace(draft, remarks=[*draft.remarks, remark])
    if limits and np.any([draft.outcome == each for each in limits.values()], axis=0).all():
        raise InputError(
            f"The outcome {quoted(study.outcome)} is at a limit in every row, so nothing is known."
        )
    return draft


def _within_limit(draft: Draft, study: Study, role: str) -> Floats:
    outcome, limits = draft.outcome, draft.roles[role]
    draft.rows.require_finite(outcome, study.outcome)
    draft.rows.refuse(np.isnan(limits), limits, role, "A row without a limit has an infinite one.")
    # Far from its origin, an outcome has steps of its own that are smaller than that.
    rounding = np.minimum(_AT_LIMIT * np.abs(outcome), 1e-4 * np.ptp(outcome))
    outcome = np.where(np.abs(outcome - limits) <= rounding, limits, outcome)
    if (beyond := _SIDES[role] * outcome > _SIDES[role] * limits).any():
        first, side = int(beyond.argmax()), role.removeprefix("censored_")
        rule = (
            f"That is {side} its limit, {role}={limits[first]:.9g}, by {abs(outcome - limits)[first]:.2g}. "
            "A censored outcome must equal its limit, and the limit be in the outcome's units."
        )
        draft.rows.refuse(beyond, outcome, f"The outcome {quoted(study.outcome)}", rule)
    is_limited = np.isfinite(limits)
    if is_limited.any() and not is_limited.all() and np.all(outcome[is_limited] == limits[is_limited]):
        raise InputError(
            f"{role} has a limit only in the rows that reach it. It must be known for the others too. If it "
            "is not, say which rows are censored with event."
        )
    return outcome


def _check_events(draft: Draft, name: str) -> None:
    values = np.unique(draft.roles["event"]).tolist()
    if values == [0]:
        raise InputError(f"The event {quoted(name)} is 0 in every row, so no duration was seen to end.")
    if not set(values) <= {0, 1}:
        shown = listed([f"{value:g}" for value in values[:6]] + ["others"] * (len(values) > 6), most=7)
        is_from_r, spelt = set(values) <= {1, 2}, name if name.isidentifier() else f"`{name}`"
        advice = "If that is R's coding, in which 2 is an event," if is_from_r else "To name the events,"
        raise InputError(
            f"The event {quoted(name)} must be 1 where the duration's end was seen and 0 where it was "
            f"censored, but is {shown}. {advice} give the comparison {spelt} == {2 if is_from_r else '...'}."
        )
    ended = draft.roles["event"] == 1
    if min(np.count_nonzero(ended), np.count_nonzero(~ended)) >= _FEWEST_TO_TELL:
        for j in (j for j in range(len(draft.names)) if _tells_apart(column(draft.matrix, j), ended)):
            raise InputError(
                f"The column {quoted(draft.names[j])} says just which rows are censored, so it cannot be a "
                "target or a control. Leave it out."
            )


def _tells_apart(values: Floats, ended: Flags) -> bool:
    """As the status does from which the events were made: by a threshold, or by one code."""
    sides = values[ended], values[~ended]
    return any(
        one.max() < other.min() or (np.ptp(one) == 0 and one[0] not in other)
        for one, other in (sides, sides[::-1])
    )
