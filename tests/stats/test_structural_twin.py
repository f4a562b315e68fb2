"""Instrumented effects, known limits and durations equal their plain twins."""

import numpy as np
import pytest
from scipy import stats

import orthoqr
from orthoqr.inputs.design.build import design_from_arrays
from support import structural_twin as twin
from support.surveys import SAMPLINGS, N, survey

pytestmark = [
    pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning"),
    pytest.mark.usefixtures("one_thread"),
]


def of_mean_one(w):
    return np.ones(N) if w is None else w / w.mean()


def chosen(result):
    return [1 + int(name[1:]) for name in result.controls.control]


def assert_instrumented_alike(result, plain):
    """Each reading is the twin's. The estimate and the ends lie where its test turns, to a hair."""
    row, readings = result.table.iloc[0], result.profile.iloc[1:-1:4]
    assert readings.p_value.tolist() == pytest.approx(
        [*map(plain.p_value, readings.effect)], rel=1e-5, abs=1e-12
    )
    assert row.score_p_value == pytest.approx(plain.p_value(0.0), rel=1e-5, abs=1e-12)
    assert (row.std_error, result.details.strength[0]) == pytest.approx(plain.error(row.estimate), rel=1e-5)
    assert result.details.plain_estimate[0] == pytest.approx(plain.centre)

    def around(value, reach):
        return value + row.std_error * np.linspace(-reach, reach, 5)

    sums = [*map(plain.combined, around(row.estimate, 0.02))]
    assert min(sums) < 0.01 and max(sums) > -0.01
    for end in (end for piece in result.region() for end in piece if np.isfinite(end)):
        scores = stats.norm.isf(np.array([*map(plain.p_value, around(end, 0.1))]) / 2)
        assert scores.min() < 1.96 + 0.04 and scores.max() > 1.96 - 0.04


@SAMPLINGS
def test_one_instrument(sampling):
    rng, x, confounder, noise, w, groups = survey(sampling)
    z = 1.0 * (confounder + rng.normal(size=N) > 0)
    d = 1.5 * z + 0.6 * x[:, 8] + 0.5 * noise + rng.normal(size=N)
    y = 0.5 * d + confounder + (1 + z) * (noise - 0.8 * x[:, 7] + 0.5) + 0.8 * x[:, 7]
    result = orthoqr.fit_arrays(y, d, x, 0.31, instrument=z, weights=w, cluster=groups)
    both, w = np.column_stack([d, x]), of_mean_one(w)
    controls, index = twin.controls_with_instrument(y, both, z, 0.31, w, groups)
    assert chosen(result) == controls and "joint" in set(result.controls.chosen_by)
    columns = np.hstack([both[:, controls], index])
    assert_instrumented_alike(result, twin.instrumental(y, d, z[:, None], columns, 0.31, w, groups))


@SAMPLINGS
def test_three_instruments(sampling):
    rng, x, confounder, noise, w, groups = survey(sampling)
    z = confounder[:, None] + rng.exponential(size=(N, 3))
    d = z @ [0.5, 0.3, 0.0] + 0.5 * noise + rng.normal(size=N)
    y, x = d + confounder + noise, x[:, :8]
    result = orthoqr.fit_arrays(y, d, x, 0.63, "full", instrument=z, weights=w, cluster=groups)
    assert_instrumented_alike(result, twin.instrumental(y, d, z, x, 0.63, of_mean_one(w), groups))


def test_a_weak_instruments_region_is_that_of_a_fine_grid():
    kinds, agrees = set(), []
    for seed in range(6):
        x, z, noise, own = np.random.default_rng(seed).normal(size=(4, 200))
        d = 0.12 * z + x + noise + 0.3 * own
        y = d + x + noise
        pieces = orthoqr.fit_arrays(y, d, x, 0.5, "full", instrument=z).region()
        plain = twin.instrumental(y, d, z[:, None], x[:, None], 0.5, np.ones(200), None)
        for effect in plain.centre + plain.unit * np.tan(np.linspace(-1.55, 1.55, 40)):
            score = stats.norm.isf(plain.p_value(effect) / 2)
            agrees.append(any(low <= effect <= high for low, high in pieces) == (score < 1.96))
            assert agrees[-1] or abs(score - 1.96) < 0.3
        kinds.add((len(pieces) > 1, np.isinf(pieces).any()))
    assert np.mean(agrees) > 0.95 and (True, True) in kinds and len(kinds) > 1


@SAMPLINGS
@pytest.mark.parametrize("limits", ["ceiling", "floor and a column of ceilings"])
def test_known_limits(sampling, limits):
    rng, x, confounder, noise, w, groups = survey(sampling)
    d, tau = confounder + rng.normal(size=N), 0.57
    floor = np.full(N, -np.inf if limits == "ceiling" else -0.5)
    ceiling = np.full(N, 1.5) if limits == "ceiling" else rng.choice([1.5, 2.5], N)
    y = (0.5 * d + confounder + noise).clip(floor, ceiling)
    roles = {"censored_below": floor, "censored_above": ceiling, "weights": w, "cluster": groups}
    result = orthoqr.fit_arrays(y, d, x, tau, **roles)
    kept, columns, sparsity = twin.clear_of_limits(
        y, np.column_stack([d, x]), tau, of_mean_one(w), groups, floor, ceiling
    )
    assert result.kept_rows().tolist() == np.flatnonzero(kept).tolist() and 0.3 < kept.mean() < 0.9

    # On those rows it is the ordinary effect, which has a twin of its own.
    excess = np.empty(N)
    excess[design_from_arrays(y, d, x, **roles)[1].sample.row_order] = np.random.default_rng(5).exponential(
        sparsity, N
    )
    filled = y + excess * ((1 - tau) * (y == ceiling) - tau * (y == floor))
    survey_design = {name: roles[name][kept] for name in ("weights", "cluster") if roles[name] is not None}
    ordinary = orthoqr.fit_arrays(
        filled[kept], d[kept], x[kept], tau, always=[j - 1 for j in columns if j], **survey_design
    )
    numbers = ["estimate", "std_error", "ci_high"]
    assert result.table[numbers].to_numpy() == pytest.approx(ordinary.table[numbers].to_numpy(), rel=1e-6)
    assert chosen(result) == chosen(ordinary) and "always" not in set(result.controls.chosen_by)


@SAMPLINGS
@pytest.mark.parametrize("tau", [0.23, 0.57])
def test_durations(sampling, tau):
    rng, x, confounder, noise, w, groups = survey(sampling)
    d = confounder + rng.normal(size=N)
    time, followed = 0.5 * d + confounder + noise, 1 + 0.6 * d + 0.7 * x[:, 9] + rng.logistic(size=N)
    y, event = np.minimum(time, followed), time <= followed
    result = orthoqr.fit_arrays(y, d, x, tau, event=event, weights=w, cluster=groups)
    both, w = np.column_stack([d, x]), of_mean_one(w)
    controls, index = twin.controls_of_duration(y, both, event, tau, w, groups)
    assert chosen(result) == controls and 0.3 < 1 - event.mean() < 0.5
    plain = twin.duration(y, np.hstack([both[:, [0, *controls]], index]), event, tau, w, groups)
    assert (result.table.estimate[0], result.table.std_error[0]) == pytest.approx(plain, rel=1e-5)
