"""A block of features from their stored values to their record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.scan import controls
from orthoqr.stats.estimands.scan.families import Families, sign_correlations
from orthoqr.stats.estimands.scan.first_pass import FirstPass, Passed
from orthoqr.stats.estimands.scan.null_fit import signs_of
from orthoqr.stats.estimands.scan.one_feature import FINDING, Feature, NullModel, exact_fit, score_test
from orthoqr.stats.estimands.scan.packed import PackedCalls
from orthoqr.stats.estimands.scan.projection import projection_on
from orthoqr.stats.estimands.scan.records import NullFit, ScannedBlock, Status
from orthoqr.stats.estimands.scan.screen import Screen
from orthoqr.stats.options import Options
from orthoqr.stats.records import OK, Density

_MOST_MISSING = 0.5
#: A feature is constant if its standard deviation is no more than this share of its mean.
_ROUNDING = 1e-14
#: One step from no effect falls short of a real one. Below the first p-value a feature is fitted exactly at
#: that quantile, and below the second at all of them.
REFIT_BELOW, REFIT_ALL_BELOW = 1e-4, 1e-5
#: With more carriers a p-value stands for a shorter step, which falls less short. So beyond this many, both
#: are divided by the square of the excess, up to a hundred.
_MANY_CARRIERS = 1000
#: A smaller p-value is given as this, so that its logarithm and its inverse are numbers.
LEAST_P_VALUE = 1e-300


@dataclass(frozen=True)
class Testing:
    """The choices that are a scan's own."""

    saddlepoint: bool
    ranks: bool


class Scanner:
    """All that does not depend on the features. It is built once in each process."""

    def __init__(
        self,
        sample: Sample,
        rows: Indices,
        people: int,
        fits: Sequence[NullFit],
        densities: Sequence[Density | None],
        options: Options,
        testing: Testing,
    ) -> None:
        """The sample's row i is the features' row rows[i], of so many people."""
        self._sample, self._testing, order = sample, testing, np.argsort(rows)
        self._selects = not controls.keeps_all(sample)
        self._basis = self._basis_of(controls.common_controls(sample))
        self._fitted = np.array([fit.status == OK for fit in fits])
        self._models = [
            self._model(fit, density, options)
            for fit, density in zip(fits, densities, strict=True)
            if fit.status == OK
        ]
        self._screen = Screen.of(self._models, sample.n)
        self._first_pass = FirstPass(
            people,
            rows[order],
            order,
            sample.weights[order],
            self._basis[1:, order],
            self._screen,
            self._families(order),
            testing.ranks,
            packs=not self._selects,
        )

    def _basis_of(self, columns: Indices) -> Floats:
        """Each row's controls lie together, as a rare variant's few rows are looked up."""
        return np.asfortranarray(controls.orthonormal_rows(self._sample, columns))

    def _model(self, fit: NullFit, density: Density | None, options: Options) -> NullModel:
        sample = self._sample
        basis = self._basis_of(fit.controls) if self._selects else self._basis
        projection, signs = projection_on(sample, basis, density, options), signs_of(fit, sample.n)
        correlations = None
        if sample.clusters is not None:
            correlations = sign_correlations(
                sample.clusters, projection.score_weights, signs, fit.sign_variance
            )
        return NullModel(fit, signs, projection, options.weighting == "density", correlations)

    def _families(self, order: Indices) -> Families | None:
        sample, models = self._sample, self._models
        if sample.clusters is None or not models:
            return None
        correlations = np.array([model.correlations for model in models])[:, order]
        weights = np.array([model.projection.score_weights for model in models])[:, order]
        modelled = weights * np.sqrt(correlations * self._screen.sign_variances[:, None])
        summands = np.vstack([self._screen.linear[:, order], modelled])
        return Families.of(
            sample.clusters[order], sample.weights[order], self._screen.quantiles, summands, correlations
        )

    @np.errstate(divide="ignore", invalid="ignore")  # a constant feature gives NaN, and gets its status
    def scan(self, values: NDArray[Any] | PackedCalls, missing_call: float | None) -> ScannedBlock:
        """`values` has a column for each feature."""
        passed = self._first_pass(values, missing_call)
        found, too_rare, notable = self._screen(passed.sums, passed.design_effects)
        summaries, deviation = passed.summaries, passed.summaries["deviation"]
        size = 1.0 if self._testing.ranks else np.abs(summaries["mean"])
        at_every_quantile = {
            Status.MOSTLY_MISSING: summaries["missing"] > _MOST_MISSING * self._sample.n,
            Status.NOT_FINITE: ~np.isfinite(deviation),
            Status.CONSTANT: (deviation <= _ROUNDING * size) | (summaries["lowest"] == summaries["highest"]),
            Status.SPANNED: passed.sums.unexplained < controls.SPANNED_SHARE,
        }
        unusable = np.select([*at_every_quantile.values()], [*at_every_quantile], Status.OK)[:, None]
        status = np.where(unusable, unusable, np.where(too_rare, Status.TOO_RARE, Status.OK))
        notable = (notable | self._selects) & (status == Status.OK)
        for j in np.flatnonzero(notable.any(axis=1)).tolist():
            self._look_closely(passed, j, notable[j], found[j], status[j])

        statuses = np.repeat(np.where(unusable, unusable, Status.NO_FIT), len(self._fitted), axis=1)
        statuses[:, self._fitted] = status

        def column(name: str, absent: float = np.nan) -> NDArray[Any]:
            whole = np.full(statuses.shape, absent, FINDING[name])
            whole[:, self._fitted] = np.where(status == Status.OK, found[name], absent)
            return whole

        return ScannedBlock(
            **{name: summaries[name].copy() for name in summaries.dtype.names or ()},
            status=statuses.astype(np.int8).ravel(),
            estimate=(column("estimate") / deviation[:, None]).ravel(),
            std_error=(column("std_error") / deviation[:, None]).ravel(),
            statistic=column("statistic").ravel(),
            p_value=np.maximum(column("p_value"), LEAST_P_VALUE).ravel(),
            refitted=column("refitted", False).ravel(),
        )

    def _look_closely(
        self, passed: Passed, j: int, notable: Flags, found: NDArray[Any], status: Indices
    ) -> None:
        """Mend one feature's findings and statuses, in place."""
        sample, feature = self._sample, self._first_pass.feature(passed, j)
        models, effects = self._models, passed.design_effects[j]
        if self._selects:
            models = self._models_for(feature.values)
            effects = self._design_effects(models, feature.values)
        if sample.clusters is not None:
            order = np.argsort(sample.clusters[feature.rows], kind="stable")
            feature = Feature(feature.rows[order], feature.values[order], feature.usual)
        least = 1.0
        for t in notable.nonzero()[0].tolist():
            if finding := score_test(
                models[t], feature, effects[t], self._testing.saddlepoint, sample.clusters
            ):
                found[t], least = finding, min(least, finding[3])
            else:
                status[t] = Status.SPANNED
        stricter = min(max(passed.sums.carriers[j] / _MANY_CARRIERS, 1), 10) ** 2
        if stricter * least >= REFIT_BELOW:
            return
        p_values, whole = (
            np.where(status == Status.OK, stricter * found["p_value"], np.nan),
            feature.whole(sample.n),
        )
        for t in np.flatnonzero(
            p_values < (np.inf if stricter * least < REFIT_ALL_BELOW else REFIT_BELOW)
        ).tolist():
            if exact := exact_fit(sample, models[t], whole, found["estimate"][t]):
                found[["estimate", "std_error", "refitted"]][t] = (*exact, True)

    def _design_effects(self, models: Sequence[NullModel], feature: Floats) -> Floats:
        """By the feature's residuals on its own controls, which the first pass did not have."""
        families, order = self._first_pass.families, self._first_pass.order
        if families is None:
            return np.ones(len(models))
        residuals = np.array([model.projection.residual(feature) for model in models])
        loadings = residuals * [model.projection.score_weights for model in models]
        variances = self._screen.sign_variances * np.sum(loadings**2, axis=1)
        lines = residuals[:, order].astype(np.float32, order="C")
        return families.design_effects(lines, variances).diagonal()

    def _models_for(self, feature: Floats) -> list[NullModel]:
        """With the controls that predict the feature, after those that predict the outcome."""
        if not self._selects:
            return self._models
        own, models = controls.feature_controls(self._sample, self._basis, feature), []
        for model in self._models:
            if (extra := np.setdiff1d(own, model.fit.controls)).size:
                basis = self._basis_of(np.append(model.fit.controls, extra))
                model = replace(model, projection=replace(model.projection, basis=basis))
            models.append(model)
        return models
