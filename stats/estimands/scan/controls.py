"""Which controls a scan adjusts for: all of them where the rows allow, and otherwise both selections."""

import numpy as np
from scipy.special import ndtri

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.basis import basis_of, with_intercept
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.options import Options
from orthoqr.stats.records import SparseFit
from orthoqr.stats.selection.search import search

_ROWS_PER_KEPT_CONTROL = 4
_MOST_KEPT_CELLS = 2**26
_ROWS_PER_CHOSEN_CONTROL = 10
#: With less than this share of its variance left, the controls span a feature.
SPANNED_SHARE = 1e-9


def keeps_all(sample: Sample) -> bool:
    """A confounder too weak to be selected still shifts thousands of tests at once, so none is left out."""
    has_room = _ROWS_PER_KEPT_CONTROL * sample.p <= sample.n and sample.n * sample.p <= _MOST_KEPT_CELLS
    return has_room or len(sample.always) == sample.p


def common_controls(sample: Sample) -> Indices:
    """Those that every feature is adjusted for at every quantile."""
    return np.arange(sample.p) if keeps_all(sample) else sample.always


def outcome_controls(sample: Sample, refit: SparseFit | None, options: Options) -> Indices:
    if refit is None or keeps_all(sample):
        return np.arange(sample.p)
    if not options.joint_check:
        return refit.support
    return search(sample, np.empty(0, np.int64), refit.support, refit).controls


def orthonormal_rows(sample: Sample, controls: Indices) -> Floats:
    """A row of ones, and rows that span the controls with it. Under the weights each has mean square 1."""
    columns = with_intercept(sample.matrix.take(controls))
    basis = basis_of(columns * np.sqrt(sample.weights / sample.n)[:, None])
    rows: Floats = basis.transform.T @ columns.T[basis.kept]
    rows[0] = 1.0
    return rows


def feature_controls(sample: Sample, common: Floats, feature: Floats) -> Indices:
    """The controls that predict a standardised feature, by forward selection from the basis `common`.

    A needless control costs little here and a missed one costs the level, so chance may pick about one.
    """
    threshold, share = -ndtri(0.5 / sample.p), sample.weights / sample.n
    basis, left, chosen = common, feature - (common @ (share * feature)) @ common, list[int]()
    while len(chosen) < sample.n // _ROWS_PER_CHOSEN_CONTROL and share @ left**2 > SPANNED_SHARE:
        best = int(np.abs(sample.matrix.transposed_times((share * left)[None])).argmax())
        column = sample.matrix.take([best])[:, 0]
        column = column - (basis @ (share * column)) @ basis
        terms, length = share * left * column, np.sqrt(share @ column**2)
        spread = length * np.linalg.norm(share * left)
        if length**2 < SPANNED_SHARE or abs(terms.sum()) < threshold * spread:
            break
        chosen.append(best)
        basis, left = np.vstack([basis, column / length]), left - terms.sum() / length**2 * column
    return np.array(chosen, np.int64)
