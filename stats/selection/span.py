"""Columns that are exact combinations of others, such as a full set of dummies."""

import numpy as np

from orthoqr.stats.arrays import Indices
from orthoqr.stats.constants import MOST_SPAN_PRODUCTS
from orthoqr.stats.data.basis import sound_factor
from orthoqr.stats.data.overlap import cross_products
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.solvers.lasso import independent_columns

#: With more columns than this for each row, they can nearly span each other by chance.
_MOST_COLUMNS = 0.9


def spanning_columns(sample: Sample) -> dict[int, Indices]:
    """For each column that others span, those others. No selection can identify such a column's effect.

    In a wide design, and where this would be slow, spans are left to the Lasso and the search.
    """
    if not 0 < sample.p <= _MOST_COLUMNS * sample.free_rows or sample.n * sample.p**2 > MOST_SPAN_PRODUCTS:
        return {}
    gram = cross_products(sample, np.arange(sample.p))
    kept = np.arange(sample.p) if sound_factor(gram) is not None else independent_columns(gram.copy())
    spanned = np.setdiff1d(np.arange(sample.p), kept)
    if not spanned.size:
        return {}
    spans: dict[int, Indices] = {}
    combinations = np.linalg.solve(gram[np.ix_(kept, kept)], gram[np.ix_(kept, spanned)])
    for column, coef in zip(spanned, combinations.T, strict=True):
        members = np.append(kept[np.abs(coef) > 1e-4], column)
        for member in members.tolist():
            if member not in spans or len(members) <= len(spans[member]):
                spans[member] = members[members != member]
    return spans
