"""A block of features from their stored values to their record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.scan import controls
from orthoqr.stats.estimands.scan.null_fit import signs_of
from orthoqr.stats.estimands.scan.one_feature import FINDING, NullModel, exact_fit, score_test
from orthoqr.stats.estimands.scan.projection import projection_on
from orthoqr.stats.estimands.scan.records import NullFit, ScannedBlock, Status, joined
from orthoqr.stats.estimands.scan.screen import Screen
from orthoqr.stats.estimands.scan.sums import Singles, empty_lines
from orthoqr.stats.estimands.scan.tiles import code_in, standardize, tiles_of
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Density

#: So many features share each pass over the summands.
_TILE = 64
_MOST_MISSING = 0.5
#: A feature is constant if its standard deviation is no more than this share of its mean.
_ROUNDING = 1e-14
#: One step from no effect falls short of a real one. Below the first p-value a feature is fitted exactly at
#: that quantile, and below the second at all of them.
REFIT_BELOW, REFIT_ALL_BELOW = 1e-4, 1e-5
#: A smaller p-value is given as this, so that its logarithm and its inverse are numbers.
LEAST_P_VALUE = 1e-300


class Scanner:
    """All that does not depend on the features. It is built once in each process."""

    def __init__(
        self,
        sample: Sample,
        rows: Indices,
        fits: Sequence[NullFit],
        densities: Sequence[Density | None],
        options: Options,
        saddlepoint: bool,
    ) -> None:
        """The sample's row i is the features' row rows[i]. Sums run in the features' own order."""
        self._sample, self._saddlepoint, order = sample, saddlepoint, np.argsort(rows)
        self._rows, self._weights, self._places = rows[order], sample.weights[order], np.argsort(order)
        self._selects = not controls.keeps_all(sample)
        self._basis = controls.orthonormal_rows(sample, controls.common_controls(sample))
        self._fitted = np.array([fit.status == OK for fit in fits])
        self._models = [
            self._model(fit, density, options)
            for fit, density in zip(fits, densities, strict=True)
            if fit.status == OK
        ]
        self._screen = Screen.of(sample.weights, self._basis, self._models, order)

    def _model(self, fit: NullFit, density: Density | None, options: Options) -> NullModel:
        basis = controls.orthonormal_rows(self._sample, fit.controls) if self._selects else self._basis
        projection = projection_on(self._sample, basis, density, options)
        return NullModel(fit, signs_of(fit, self._sample.n), projection, options.weighting == "density")

    def scan(self, values: NDArray[Any], missing_call: float | None) -> ScannedBlock:
        """`values` has a column for each feature."""
        code, room = code_in(values.dtype, missing_call), empty_lines(_TILE, len(self._rows))
        return joined([self._scan_tile(tile, code, room) for tile in tiles_of(values, self._rows, _TILE)])

    def _scan_tile(self, features: NDArray[Any], code: float, room: Singles) -> ScannedBlock:
        count, n = features.shape
        summaries = [standardize(features[j], code, self._weights, room[j]) for j in range(count)]
        mean, deviation, missing = map(np.array, zip(*summaries, strict=True))
        found, too_rare, notable, unexplained = self._screen(room, count)
        at_every_quantile = {
            Status.MOSTLY_MISSING: missing > _MOST_MISSING * n,
            Status.NOT_FINITE: ~np.isfinite(deviation),
            Status.CONSTANT: deviation <= _ROUNDING * np.abs(mean),
            Status.SPANNED: unexplained < controls.SPANNED_SHARE,
        }
        unusable = np.select([*at_every_quantile.values()], [*at_every_quantile], Status.OK)[:, None]
        status = np.where(unusable, unusable, np.where(too_rare, Status.TOO_RARE, Status.OK))

        feature, notable = np.empty(n), (notable | self._selects) & (status == Status.OK)
        for j in np.flatnonzero(notable.any(axis=1)):
            standardize(features[j], code, self._weights, feature)
            self._look_closely(feature[self._places], notable[j], found[j], status[j])

        statuses = np.repeat(np.where(unusable, unusable, Status.NO_FIT), len(self._fitted), axis=1)
        findings = np.empty(statuses.shape, FINDING)
        statuses[:, self._fitted], findings[:, self._fitted] = status, found
        findings[statuses != Status.OK] = (np.nan, np.nan, np.nan, np.nan, False)
        return ScannedBlock(
            mean=mean,
            deviation=deviation,
            lowest=np.fmin.reduce(features, axis=1).astype(np.float64),
            highest=np.fmax.reduce(features, axis=1).astype(np.float64),
            missing=missing,
            status=statuses.astype(np.int8).ravel(),
            estimate=(findings["estimate"] / deviation[:, None]).ravel(),
            std_error=(findings["std_error"] / deviation[:, None]).ravel(),
            statistic=findings["statistic"].ravel(),
            p_value=np.maximum(findings["p_value"], LEAST_P_VALUE).ravel(),
            refitted=findings["refitted"].ravel(),
        )

    def _look_closely(self, feature: Floats, notable: Flags, found: NDArray[Any], status: Indices) -> None:
        """Mend one standardised feature's findings and statuses, in place."""
        models = self._models_for(feature)
        for t in np.flatnonzero(notable):
            if finding := score_test(models[t], feature, self._saddlepoint):
                found[t] = finding
            else:
                status[t] = Status.SPANNED
        p_values = np.where(status == Status.OK, found["p_value"], np.nan)
        for t in np.flatnonzero(p_values < (np.inf if np.any(p_values < REFIT_ALL_BELOW) else REFIT_BELOW)):
            if exact := exact_fit(self._sample, models[t], feature, found["estimate"][t]):
                found[["estimate", "std_error", "refitted"]][t] = (*exact, True)

    def _models_for(self, feature: Floats) -> list[NullModel]:
        """With the controls that predict the feature, after those that predict the outcome."""
        if not self._selects:
            return self._models
        own, models = controls.feature_controls(self._sample, self._basis, feature), []
        for model in self._models:
            if (extra := np.setdiff1d(own, model.fit.controls)).size:
                basis = controls.orthonormal_rows(self._sample, np.append(model.fit.controls, extra))
                model = replace(model, projection=replace(model.projection, basis=basis))
            models.append(model)
        return models
