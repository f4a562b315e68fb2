"""What the outcome, the weights, the clusters and a supplied density must satisfy."""

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.inputs.design.draft import Draft
from orthoqr.inputs.design.redundancy import is_constant
from orthoqr.study.spec.study import Study

#: Variances are squares of the outcome, and must stay well inside floating point.
_LARGEST_OUTCOME = 1e100


def check_roles(draft: Draft, study: Study) -> None:
    _check_outcome(draft, study.outcome)
    if draft.weights is not None:
        wrong = ~np.isfinite(draft.weights) | (draft.weights < 0)
        rule = "Weights must be finite and not negative."
        draft.rows.refuse(wrong, draft.weights, f"The weight {study.weights!r}", rule)
    if len(draft.clusters) > 2:
        raise InputError(f"cluster takes one column or two, but was given {listed_names(draft.clusters)}.")
    for name, codes in draft.clusters.items():
        if codes.min() == codes.max():
            among = " once the singletons are dropped" if draft.rows.notes.singleton_rows else ""
            raise InputError(f"The column {name!r} gives one cluster{among}; at least 2 clusters are needed.")
    for quantile, name in (study.density or {}).items():
        values = draft.densities[quantile]
        rule = "A density must be finite and not negative."
        draft.rows.refuse(~np.isfinite(values) | (values < 0), values, f"The density {name!r}", rule)
        if not values.any():
            raise InputError(f"The density {name!r} is zero in every row.")


def _check_outcome(draft: Draft, name: str) -> None:
    outcome = draft.outcome
    draft.rows.require_finite(outcome, name)
    if is_constant(outcome.min(), outcome.max()):
        raise InputError(
            f"The outcome {name!r} is constant: it is {outcome[0]:g} in all {len(outcome):,} rows used."
        )
    largest = np.abs(outcome).max()
    if not 1 / _LARGEST_OUTCOME <= largest <= _LARGEST_OUTCOME:
        raise InputError(
            f"The outcome {name!r} reaches {largest:g}, which is too extreme to compute with. Change its "
            f"units so that it is between {1 / _LARGEST_OUTCOME:g} and {_LARGEST_OUTCOME:g} in size."
        )
