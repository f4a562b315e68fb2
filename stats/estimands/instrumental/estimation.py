"""One instrumented effect: choose the controls once, and then follow the test along the effect."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import nan

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.basis import basis_of, with_intercept
from orthoqr.stats.data.derived import with_instruments
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.instrumental.influence import scores_at
from orthoqr.stats.estimands.instrumental.profile import Profile
from orthoqr.stats.estimands.instrumental.records import InstrumentedEffect
from orthoqr.stats.estimands.instrumental.score_test import InstrumentTest
from orthoqr.stats.options import Options
from orthoqr.stats.records import (
    BEYOND_THE_DATA,
    INSTRUMENT_SPANNED,
    SPANNED,
    NotEstimable,
    Reason,
    SparseFit,
)
from orthoqr.stats.review.fitted import FittedQuantile, fitted_quantile
from orthoqr.stats.selection.least_squares import Predictors, Selected, every_control
from orthoqr.stats.selection.ridge import RidgeIndex, ridge_index
from orthoqr.stats.selection.search import search
from orthoqr.stats.selection.union import gather_controls
from orthoqr.stats.solvers.lasso import COLLINEAR


def after_selection(
    sample: Sample,
    targets: Sequence[int],
    refit: SparseFit,
    for_targets: Sequence[Predictors],
    for_instruments: Sequence[Predictors],
    options: Options,
) -> list[InstrumentedEffect]:
    def estimate(blank: InstrumentedEffect, *lassos: Predictors) -> InstrumentedEffect:
        return _estimate(sample, blank, _select(sample, refit, lassos, options), options)

    blanks = [InstrumentedEffect("double_selection", refit.quantile, target) for target in targets]
    every = zip(blanks, for_targets, for_instruments, strict=True)
    return [blank.or_status(partial(estimate, blank, *lassos)) for blank, *lassos in every]


def with_all_controls(
    sample: Sample, targets: Sequence[int], quantile: float, options: Options
) -> list[InstrumentedEffect]:
    blanks = [InstrumentedEffect("full", quantile, target) for target in targets]
    return [
        each.or_status(partial(_estimate, sample, each, every_control(sample, each.target), options))
        for each in blanks
    ]


def structural_quantile(sample: Sample, estimates: Sequence[InstrumentedEffect]) -> FittedQuantile:
    """The controls' fit, with the effect held at its estimate."""
    effect = estimates[0]  # a study with instruments has one target
    slope = effect.estimate * sample.scale[effect.target]
    left = sample.outcome - slope * sample.plain_matrix.take([effect.target])[:, 0]
    fit = fitted_quantile(replace(sample, outcome=left), estimates, use=effect.controls)
    return replace(fit, support=np.append(fit.support, effect.target), coef=np.append(fit.coef, slope))


def _select(sample: Sample, refit: SparseFit, lassos: Sequence[Predictors], options: Options) -> Selected:
    """What predicts y or d predicts y − a·d, whatever a is. So one choice serves the whole line."""
    target, index = lassos[0].target, RidgeIndex()
    selections = {
        Reason.OUTCOME: refit.support,
        Reason.TARGET: np.union1d(*(each.support for each in lassos)),
    }
    if options.joint_check:
        design, instruments = with_instruments(sample, target)
        known = np.union1d(*selections.values())
        first_stage = search(design, instruments, known, sample.matrix.take([target])[:, 0])
        reduced_form = search(design, instruments, first_stage.controls, refit)
        selections[Reason.JOINT], index = (
            np.setdiff1d(reduced_form.controls, known),
            ridge_index(reduced_form),
        )
    return Selected(*gather_controls(sample, target, selections), index)


def _estimate(
    sample: Sample, blank: InstrumentedEffect, selected: Selected, options: Options
) -> InstrumentedEffect:
    test, controls = _test_of(sample, blank, selected, options)
    profile, law = Profile(test), test.law
    scores, rows, strength, bias = scores_at(profile, angle := profile.estimate())
    no_effect = profile.read(test.angle_of(0.0)).standardized
    region = profile.region(law.critical_value(options.level))
    path, others = profile.separate(), replace(law, instruments=law.instruments - 1)
    if not np.isfinite(region).all():  # an estimate at the edge of a flat stretch has a steep slope
        strength = min(strength, float(path.lengths[[0, -1]].min()) ** 2 / law.instruments)
    if bias is not None:
        blank = replace(blank, periods=bias.periods, bias_removed=bias.removed, bias_left=bias.left)
    return replace(
        blank.with_error(float(test.effects_at(angle)), scores, rows),
        controls=controls,
        chosen_by=selected.reasons[controls],
        omitted_p_value=selected.index.p_value,
        strength=strength,
        agreement_p_value=float(others.p_values(path.shortest.min() ** 2)) if others.instruments else nan,
        plain_estimate=test.centre,
        instruments=law.instruments,
        region=region,
        null_p_value=float(law.p_values(no_effect @ no_effect)),
        effects=test.effects_at(path.angles),
        statistics=path.lengths**2,
        p_values=law.p_values(path.lengths**2),
        terms=scores.terms,
        row_weights=scores.row_weights,
        known_spread=scores.known_spread,
    )


def _test_of(
    sample: Sample, blank: InstrumentedEffect, selected: Selected, options: Options
) -> tuple[InstrumentTest, Indices]:
    """With the controls that others do not span."""
    if not sample.reaches(blank.quantile):
        raise NotEstimable(BEYOND_THE_DATA)
    root, columns = np.sqrt(sample.weights)[:, None], sample.matrix.take(selected.controls)
    if selected.index.coef.size:
        indexes = with_instruments(sample, blank.target)[0].matrix.batch_times(selected.index.coef)
        columns = np.column_stack([columns, indexes.T])
    basis = basis_of(root * (columns := with_intercept(columns)))
    controls = np.asfortranarray(columns[:, basis.kept] @ basis.transform)
    given = np.column_stack([*map(sample.centred, sample.roles["instrument"].reshape(sample.n, -1).T)])
    if (count := len(basis.kept) + given.shape[1] + 1) >= sample.free_rows:
        raise NotEstimable(f"too few rows: the fit has {count} coefficients and leaves no residual")

    def residuals(values: Floats, status: str) -> Floats:
        """Of the columns that the controls do not span."""
        left = values - controls @ (controls.T @ (root**2 * values))
        if not (varies := sample.weights @ left**2 > COLLINEAR * sample.weights @ values**2).any():
            raise NotEstimable(status)
        return np.asarray(left[:, varies])

    target = residuals(sample.matrix.take([blank.target]), SPANNED)[:, 0] * sample.scale[blank.target]
    own = basis_of(root * (instruments := residuals(given, INSTRUMENT_SPANNED)))
    instruments, removes_bias = (
        instruments[:, own.kept] @ own.transform,
        options.bias_correction and blank.method != "full",
    )
    test = InstrumentTest(sample, blank.quantile, target, instruments, controls, removes_bias)
    return test, selected.controls[np.isin(1 + np.arange(len(selected.controls)), basis.kept)]
