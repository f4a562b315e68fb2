"""A block of features from their stored values to their record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Density
from orthoqr.stats.scan import controls
from orthoqr.stats.scan.null_fit import signs_of
from orthoqr.stats.scan.one_feature import NullModel, examine
from orthoqr.stats.scan.projection import projection_on
from orthoqr.stats.scan.records import NullFit, ScannedBlock, Status, joined
from orthoqr.stats.scan.screen import Screen, Screened
from orthoqr.stats.scan.sums import GROUP
from orthoqr.stats.scan.tiles import by_feature, code_in, standardize

#: So many features share each pass over the summands.
_TILE = 64
_MOST_MISSING = 0.5
#: A smaller p-value is given as this, so that its logarithm and its inverse are numbers.
LEAST_P_VALUE = 1e-300


class Scanner:
    """All that does not depend on the features. It is built once in each process."""

    def __init__(
        self, sample: Sample, fits: Sequence[NullFit], densities: Sequence[Density | None], options: Options
    ) -> None:
        self._sample, self._weights = sample, sample.weights.copy()
        self._selects = not controls.keeps_all(sample)
        self._basis = controls.orthonormal_rows(sample, controls.common_controls(sample))
        self._fitted = np.array([fit.status == OK for fit in fits])
        self._models = [
            self._model(fit, density, options)
            for fit, density in zip(fits, densities, strict=True)
            if fit.status == OK
        ]
        self._screen = Screen.of(sample.weights, self._basis, self._models)

    def _model(self, fit: NullFit, density: Density | None, options: Options) -> NullModel:
        basis = controls.orthonormal_rows(self._sample, fit.controls) if self._selects else self._basis
        projection = projection_on(self._sample, basis, density, options)
        return NullModel(fit, signs_of(fit, self._sample.n), projection, options.weighting == "density")

    def scan(
        self, values: NDArray[Any], rows: Indices, missing_call: float | None, saddlepoint: bool
    ) -> ScannedBlock:
        """`values` has a column for each feature, and the sample's row i is its row rows[i]."""
        code, room = code_in(values.dtype, missing_call), np.zeros((_TILE, len(rows)), np.float32)
        tiles = [
            self._scan_tile(by_feature(values[:, first : first + _TILE], rows), code, room, saddlepoint)
            for first in range(0, values.shape[1], _TILE)
        ]
        return joined(tiles)

    def _scan_tile(
        self, features: NDArray[Any], code: float, room: NDArray[np.float32], saddlepoint: bool
    ) -> ScannedBlock:
        count, n = features.shape
        summaries = [standardize(features[j], code, self._weights, room[j]) for j in range(count)]
        mean, deviation, missing = map(np.array, zip(*summaries, strict=True))
        room[count:] = 0.0
        screened = Screened(*(part[:count] for part in self._screen(room[: count + -count % GROUP])))
        status = np.where(screened.too_rare, Status.TOO_RARE, Status.OK)
        p_values = 2 * ndtr(-np.abs(screened.statistic))
        numbers = np.stack([*screened[:3], p_values, np.zeros(status.shape)], axis=-1)  # as in a `Finding`

        # What holds of a feature at every quantile.
        unusable = np.select(
            [
                missing > _MOST_MISSING * n,
                ~np.isfinite(deviation),
                deviation <= 1e-14 * np.abs(mean),
                screened.unexplained[:, 0] < controls.SPANNED_SHARE,
            ],
            [Status.MOSTLY_MISSING, Status.NOT_FINITE, Status.CONSTANT, Status.SPANNED],
            Status.OK,
        )[:, None]
        wanted = (screened.notable | self._selects) & ~screened.too_rare & (unusable == Status.OK)
        feature = np.empty(n)
        for j in np.flatnonzero(wanted.any(axis=1)):
            standardize(features[j], code, self._weights, feature)
            own = controls.feature_controls(self._sample, self._basis, feature) if self._selects else None
            for t in np.flatnonzero(wanted[j]):
                if finding := examine(
                    self._sample, self._widened(self._models[t], own), feature, saddlepoint
                ):
                    numbers[j, t] = finding
                else:
                    status[j, t] = Status.SPANNED

        status = np.where(unusable, unusable, self._at_every_quantile(status, Status.NO_FIT))
        numbers = np.where(status[..., None], np.nan, self._at_every_quantile(numbers, np.nan))
        estimate, std_error, statistic, p_value, refitted = np.moveaxis(numbers, -1, 0)
        return ScannedBlock(
            mean=mean,
            deviation=deviation,
            lowest=np.fmin.reduce(features, axis=1).astype(np.float64),
            highest=np.fmax.reduce(features, axis=1).astype(np.float64),
            missing=missing,
            status=status.astype(np.int8).ravel(),
            estimate=(estimate / deviation[:, None]).ravel(),
            std_error=(std_error / deviation[:, None]).ravel(),
            statistic=statistic.ravel(),
            p_value=np.maximum(p_value, LEAST_P_VALUE).ravel(),
            refitted=(refitted == 1).ravel(),
        )

    def _widened(self, model: NullModel, own: Indices | None) -> NullModel:
        """With the controls that predict the feature, after those that predict the outcome."""
        if own is None or not (extra := np.setdiff1d(own, model.fit.controls)).size:
            return model
        basis = controls.orthonormal_rows(self._sample, np.append(model.fit.controls, extra))
        return replace(model, projection=replace(model.projection, basis=basis))

    def _at_every_quantile(self, values: NDArray[Any], filler: float) -> Floats:
        spread = np.full((len(values), len(self._fitted), *values.shape[2:]), filler)
        spread[:, self._fitted] = values
        return spread
