"""Columns that are exact combinations of others, such as a full set of dummies."""

import numpy as np

from orthoqr.stats.arrays import Indices
from orthoqr.stats.constants import MOST_SPAN_PRODUCTS
from orthoqr.stats.data.basis import sound_factor
from orthoqr.stats.data.overlap import cross_products, orthonormal
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.selection.families import SPANNED_BELOW
from orthoqr.stats.solvers.lasso import independent_columns

#: With more columns than this for each row, they can nearly span each other by chance.
_MOST_COLUMNS = 0.9


def spanning_columns(sample: Sample) -> dict[int, Indices]:
    """For each column that others span, those others. No selection can identify such a column's effect.

    In a wide design, and where this would be slow, spans are left to the Lasso and the search.
    """
    if not _can_span(sample):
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


def spanned_instruments(sample: Sample, target: int) -> dict[int, Indices]:
    """The same for instruments, by the controls, the fixed effects and earlier instruments.

    Instruments are numbered after the columns. In a wide design, only a copy of a control is found.
    """
    given, root = sample.roles["instrument"], np.sqrt(sample.weights)
    spreads = np.where(np.ptp(given, axis=0) > 0, given.std(axis=0), np.inf)
    values = np.array([*map(sample.centred, (given / spreads).T)])
    products = sample.matrix.transposed_times(sample.weights * values)
    products[:, target] = 0.0
    others = np.setdiff1d(
        np.arange(sample.p) if _can_span(sample) else np.abs(products).argmax(axis=1), target
    )
    basis = orthonormal(sample, others)
    on_controls = products[:, others] @ basis.T @ basis
    left = root * (values - [sample.matrix.times(others, coef) for coef in on_controls])
    gram, kept, spans = left @ left.T, list[int](), {}
    for k in range(len(left)):
        on_earlier = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, k])
        if gram[k, k] - gram[k, kept] @ on_earlier > SPANNED_BELOW * sample.n:
            kept.append(k)
        else:
            coef = np.append(on_controls[k] - on_earlier @ on_controls[kept], on_earlier)
            spans[k] = np.append(others, sample.p + np.array(kept, np.int64))[np.abs(coef) > 1e-4]
    return spans


def _can_span(sample: Sample) -> bool:
    return 0 < sample.p <= _MOST_COLUMNS * sample.free_rows and sample.n * sample.p**2 <= MOST_SPAN_PRODUCTS
