"""A treatment's effect on the mean, its balance and its benchmarks, under the propensity's weights."""

from collections.abc import Sequence

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.derived import with_instruments
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.treatment.doubly_robust import Reweighting
from orthoqr.stats.estimands.treatment.estimation import below_own_quantile, identified_controls
from orthoqr.stats.estimands.treatment.records import TreatmentEffect
from orthoqr.stats.inference.row_scores import RowScores
from orthoqr.stats.inference.scores import Scores
from orthoqr.stats.review.benchmarks import Benchmarks, of_indicator
from orthoqr.stats.selection.chances import means_of, regressors_of
from orthoqr.stats.selection.least_squares import Selected


def mean_for_all(sample: Sample, target: int, selected: Selected) -> tuple[float, Scores, Indices]:
    return _doubly_robust_mean(sample, target, selected, of_treated=False)


def mean_for_treated(sample: Sample, target: int, selected: Selected) -> tuple[float, Scores, Indices]:
    return _doubly_robust_mean(sample, target, selected, of_treated=True)


def _doubly_robust_mean(
    sample: Sample, target: int, selected: Selected, of_treated: bool
) -> tuple[float, Scores, Indices]:
    """What z does to the outcome's mean, over what it does to the share who are treated."""
    design = with_instruments(sample, target)[0]
    treated, assigned = (each.matrix.take([target])[:, 0] > 0 for each in (sample, design))
    controls = identified_controls(design, 0.5, target, selected.controls).controls
    regressors, outcome = regressors_of(design, controls), sample.centred(sample.outcome)
    reweighting = Reweighting.of(design, treated, assigned, regressors, of_treated)
    reweighting.of_arm(treated)  # refuses an instrument that moves no one
    added, scores = reweighting.adjustment(regressors, outcome, means_of)
    more_treated, take_up = reweighting.adjustment(regressors, treated)
    share = float(reweighting.contrast @ treated) + more_treated
    effect = (float(reweighting.contrast @ outcome) + added) / share
    return effect, RowScores(sample, (scores - effect * take_up) / share, reweighting.contrast), controls


def weights_for_all(design: Sample, _: int, assigned: Flags, controls: Indices) -> tuple[Floats, Floats]:
    reweighting = Reweighting.of(design, assigned, assigned, regressors_of(design, controls), False)
    return reweighting.contrast, reweighting.propensity


def weights_for_treated(design: Sample, _: int, assigned: Flags, controls: Indices) -> tuple[Floats, Floats]:
    reweighting = Reweighting.of(design, assigned, assigned, regressors_of(design, controls), True)
    return reweighting.contrast, reweighting.propensity


def benchmarks(
    sample: Sample, targets: Sequence[int], estimates: Sequence[TreatmentEffect], variables: Indices
) -> list[Benchmarks]:
    def of(effect: TreatmentEffect) -> Benchmarks:
        treated = sample.matrix.take([effect.target])[:, 0] > 0
        below = below_own_quantile(sample, treated, effect.untreated_quantile, effect.treated_quantile)
        return of_indicator(sample, [effect], below, variables)

    return [*map(of, estimates)]
