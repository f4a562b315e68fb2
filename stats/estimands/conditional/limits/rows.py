"""The rows whose conditional quantile is clear of the limits. There, censoring does not move that quantile.

The choice is Chernozhukov and Hong's, by a logit and then by the fitted quantile. It depends on a row's
columns alone, so rows with the same columns stay or go together.
"""

from dataclasses import dataclass, replace
from math import nan, sqrt

import numpy as np

from orthoqr.stats.arrays import Bits, Flags, Floats, Indices
from orthoqr.stats.constants import CLEAR_OF_LIMIT
from orthoqr.stats.data.derived import restricted
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, empty
from orthoqr.stats.selection.chances import chances_of, regressors_of
from orthoqr.stats.selection.least_squares import predictors_of
from orthoqr.stats.selection.outcome import penalized_fit, plain_fit
from orthoqr.stats.summaries import weighted_quantiles

HIDDEN = "not identified: the limit hides this quantile in nearly all rows"
_ROUNDS = 3
#: With fewer rows expected on a side of the quantile, no fit can tell whether it is clear of a limit.
_FEWEST_BEYOND = 3
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class KeptRows:
    quantile: float
    status: str = OK
    packed: Bits = empty(np.uint8)  # a bit for each row; empty if all are kept
    sparsity: float = nan  # 1/f at the quantile, roughly
    columns: Indices = empty(np.int64)  # those that chose the rows
    # The columns in which the rows left out differ most, and by how many standard deviations.
    telling: Indices = empty(np.int64)
    differences: Floats = empty(np.float64)

    def flags(self, n: int) -> Flags:
        return np.unpackbits(self.packed, count=n) == 1 if self.packed.size else np.ones(n, np.bool_)


def choose_rows(sample: Sample, quantile: float, options: Options) -> KeptRows:
    if not sample.censored.any():
        return KeptRows(quantile)
    if sample.n * min(quantile, 1 - quantile) < _FEWEST_BEYOND:
        return KeptRows(
            quantile, "too few rows: they cannot show whether this quantile is clear of the limit"
        )
    kept, columns = np.ones(sample.n, np.bool_), penalized_fit(sample, quantile, options).support
    sides = ("censored_below", sample.at_floor, quantile), ("censored_above", sample.at_ceiling, 1 - quantile)
    for role, censored, most in (side for side in sides if side[1].any()):
        columns = np.union1d(columns, predictors_of(sample, censored.astype(np.float64), options))
        kept &= _chance_of_censoring(sample, columns, censored, sample.roles[role]) < most

    for _ in range(_ROUNDS):
        if np.count_nonzero(kept) * min(quantile, 1 - quantile) < _FEWEST_BEYOND:
            break
        is_clear, sparsity = _clear_of_limits(restricted(sample, kept), quantile, columns, options)
        kept[kept] = is_clear
        if is_clear.all():
            break
    if np.count_nonzero(kept) * min(quantile, 1 - quantile) < _FEWEST_BEYOND:
        return KeptRows(quantile, HIDDEN)
    return KeptRows(quantile, OK, np.packbits(kept), sparsity, columns, *_how_they_differ(sample, kept))


def _chance_of_censoring(sample: Sample, columns: Indices, censored: Flags, limits: Floats) -> Floats:
    """By a logit on these columns and the limit. It is zero in a row that has no limit."""
    regressors, is_limited = regressors_of(sample, columns), np.isfinite(limits)
    if np.ptp(finite := limits[is_limited]) > 0:
        regressors = np.column_stack(
            [regressors, np.where(is_limited, limits - finite.mean(), 0) / finite.std()]
        )
    return is_limited * chances_of(sample, regressors, censored, sample.weights * is_limited).values


def _clear_of_limits(
    sample: Sample, quantile: float, columns: Indices, options: Options
) -> tuple[Flags, float]:
    """Whose fitted quantile is inside the limits by more than its own error; and the sparsity."""
    penalized = penalized_fit(sample, quantile, options)
    fit = plain_fit(sample, quantile, columns := np.union1d(columns, penalized.support), penalized)
    # Censoring can only shorten the distance to a neighbouring quantile, so the longer one is the truer.
    reach = min(quantile, 1 - quantile) / 2
    around = weighted_quantiles(fit.residuals, sample.weights, [quantile - reach, quantile + reach])
    sparsity = float(np.abs(around).max() / reach)

    basis = regressors_of(sample, columns) / sqrt(sample.n)
    variances, fitted = np.einsum("ij,ij->i", basis, basis), sample.outcome - fit.residuals
    margin = CLEAR_OF_LIMIT * sparsity * sqrt(quantile * (1 - quantile)) * np.sqrt(variances)
    floor, ceiling = sample.roles.get("censored_below", -np.inf), sample.roles.get("censored_above", np.inf)
    return (fitted - margin > floor) & (fitted + margin < ceiling), sparsity


def _how_they_differ(sample: Sample, kept: Flags) -> tuple[Indices, Floats]:
    if kept.all():
        return np.empty(0, np.int64), np.empty(0)
    left_out, stay = (sample.weights * rows / (sample.weights @ rows) for rows in (~kept, kept))
    differences = sample.matrix.transposed_times(left_out - stay).round(6)
    telling = np.argsort(-np.abs(differences), kind="stable")[:_MOST_NAMED]
    return telling, differences[telling]


def kept_sample(sample: Sample, rows: KeptRows) -> Sample:
    """Those rows, with each censored outcome drawn from an exponential tail beyond its limit.

    No fit that stays inside the limits can tell. But the density and the slope look to either side of the
    quantile, and would take the pile at a limit for a high density.
    """
    if not rows.packed.size:
        return sample
    kept = restricted(sample, flags := rows.flags(sample.n))
    excess = rows.sparsity * np.random.default_rng(5).standard_exponential(sample.n)[flags]
    sides = (1 - rows.quantile) * kept.at_ceiling - rows.quantile * kept.at_floor
    # All the rows showed that these columns matter. The kept ones, which they chose, show it less.
    return replace(
        kept, outcome=kept.outcome + sides * excess, always=np.union1d(sample.always, rows.columns)
    )
