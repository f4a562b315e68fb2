"""What instruments must satisfy."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names, quoted
from orthoqr.inputs.design.binary import controls_made_of
from orthoqr.inputs.design.draft import Draft
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.selection.span import spanned_instruments
from orthoqr.study.spec.study import Study


def check_instruments(draft: Draft, study: Study) -> None:
    if not draft.instruments:
        return
    if len(draft.targets) > 1:
        raise InputError(
            f"With an instrument a study takes one target, and this has {len(draft.targets)}: "
            f"{listed_names(draft.names[j] for j in draft.targets)}. Each would be a control for the others, "
            "which is wrong where the instrument moves it."
        )
    for name, values in zip(draft.instruments, draft.roles["instrument"].T, strict=True):
        draft.rows.require_finite(values, name)
    target = draft.names[own := draft.targets[0]]
    # A part of the target may be a control, as the population is of a rate, but not every part.
    uses = [
        controls_made_of(part, draft, own) for part in draft.made_of.get(target) or [target.partition("[")[0]]
    ]
    if all(uses) and not study.estimand.is_binary:
        raise InputError(
            f"The target {quoted(target)}, or what it is made of, is also in "
            f"{listed_names(dict.fromkeys(chain(*uses)))}. Such controls would need instruments of their "
            "own. Leave them out, or fit each group with fit_groups."
        )


def with_instruments_that_vary(
    sample: Sample, target: int, terms: Sequence[str], names: Sequence[str]
) -> Sample:
    """A factor or a product may lose some of its columns, but every instrument must keep one."""
    values = sample.roles["instrument"]
    spanned = spanned_instruments(sample, target)
    kept = [k for k in range(len(terms)) if k not in spanned]
    for k in (k for k in spanned if terms[k] not in (terms[j] for j in kept)):
        if np.ptp(values[:, k]) == 0:
            raise InputError(
                f"The instrument {quoted(terms[k])} has one value in all {sample.n:,} rows used."
            )
        others = dict.fromkeys([*names, *terms][j] for j in spanned[k].tolist())
        causes = [listed_names(others)] * bool(others) + ["the fixed effects"] * (sample.effects is not None)
        raise InputError(
            f"The instrument {quoted(terms[k])} has no variation left, given {' and '.join(causes)}. "
            "An instrument must vary among rows with the same controls."
        )
    return replace(sample, roles={"instrument": np.ascontiguousarray(values[:, kept])})
