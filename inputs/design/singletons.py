"""Rows that fixed effects or the `always` columns fit exactly. They say nothing, but would count in n."""

from dataclasses import replace

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.inputs.design.draft import Draft
from orthoqr.inputs.rows import FEWEST_ROWS
from orthoqr.stats.arrays import Indices
from orthoqr.stats.data.basis import rows_fitted_exactly
from orthoqr.stats.data.effects import singleton_rows
from orthoqr.stats.data.storage import dense_columns


def without_singletons(draft: Draft) -> Draft:
    if draft.absorbed:
        draft = _without(draft, np.flatnonzero(singleton_rows([factor.codes for factor in draft.absorbed])))
    columns = dense_columns(draft.matrix, [j for j in draft.always if j not in draft.targets])
    if not columns.size or not np.isfinite(columns).all():  # which is refused by name later
        return draft
    return _without(draft, rows_fitted_exactly(columns))


def _without(draft: Draft, singletons: Indices) -> Draft:
    if not singletons.size:
        return draft
    kept, notes = np.delete(np.arange(len(draft.outcome)), singletons), draft.rows.notes
    if len(kept) < FEWEST_ROWS:
        raise InputError(
            f"Too few rows: {len(singletons):,} of {len(draft.outcome):,} are singletons, which fixed "
            "effects or the controls in always fit exactly. A factor there needs levels with several rows."
        )
    notes = replace(notes, rows_used=len(kept), singleton_rows=notes.singleton_rows + len(singletons))
    return replace(draft, rows=replace(draft.rows, notes=notes)).on_rows(kept, overwrite=True)
