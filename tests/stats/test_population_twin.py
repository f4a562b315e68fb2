"""The unconditional effect and the treatment effects equal their plain twins."""

import numpy as np
import pytest
from scipy import sparse, special

import orthoqr
from orthoqr.inputs import memory
from support import population_twin as twin
from support.surveys import SAMPLINGS, N, survey

pytestmark = [
    pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning"),
    pytest.mark.usefixtures("one_thread"),
]


def assert_equal(result, plain):
    row, details = result.table.iloc[0], result.details.iloc[0]
    assert list(result.controls.control) == [f"x{j - 1}" for j in plain.controls]
    found = row.estimate, row.std_error, row.ci_high - row.estimate
    assert found == pytest.approx((plain.estimate, plain.std_error, plain.margin), rel=1e-6)
    shared = [name for name in details.index if hasattr(plain, name)]
    assert len(shared) == 2 and details[shared].tolist() == pytest.approx([getattr(plain, k) for k in shared])


@SAMPLINGS
@pytest.mark.parametrize("tau", [0.13, 0.57])
def test_unconditional(sampling, tau):
    rng, x, confounder, noise, w, groups = survey(sampling)
    d = 3 * (confounder + rng.normal(size=N))
    y = np.exp(0.3 * (0.2 * d + confounder + noise))
    result = orthoqr.fit_arrays(y, d, x, tau, effect="unconditional", weights=w, cluster=groups)
    assert_equal(result, twin.unconditional(y, np.column_stack([d, x]), tau, w, groups))
    assert "joint" in set(result.controls.chosen_by)


@SAMPLINGS
def test_unconditional_with_the_index(sampling):
    rng, _, _, noise, w, groups = survey(sampling)
    x = rng.normal(size=(N, 80))
    d = x.sum(axis=1) / 14 + rng.normal(size=N)
    y = (0.5 * d + x.sum(axis=1) / 14 + noise).round(1)
    plain = twin.unconditional(y, np.column_stack([d, x]), 0.31, w, groups)
    assert_equal(orthoqr.fit_arrays(y, d, x, 0.31, effect="unconditional", weights=w, cluster=groups), plain)
    assert plain.has_index


def compare_treatment(effect, sampling, tau, digits=9, strength=1.0, store=np.asarray):
    rng, x, confounder, noise, w, groups = survey(sampling)
    assigned = 1.0 * (rng.random(N) < special.expit(strength * confounder))
    d, z = assigned, None
    if effect == "compliers":
        d, z = 1.0 * (3 * assigned + 0.5 * noise + x[:, 8] + rng.normal(size=N) > 3), assigned
    y = (confounder + (1 + 0.5 * d) * noise + d).round(digits)
    plain = twin.treatment(y, np.column_stack([d, x]), tau, w, groups, z, effect == "treated")
    result = orthoqr.fit_arrays(y, d, store(x), tau, effect=effect, instrument=z, weights=w, cluster=groups)
    assert_equal(result, plain)
    return result


EFFECTS = pytest.mark.parametrize("effect", ["treatment", "treated", "compliers"])


@EFFECTS
@SAMPLINGS
def test_treatment_effects(effect, sampling):
    compare_treatment(effect, sampling, 0.37)


@EFFECTS
def test_in_the_tail_of_a_rounded_outcome(effect):
    compare_treatment(effect, "weights", 0.91, digits=0)


@EFFECTS
def test_where_the_propensity_is_clipped(effect):
    assert compare_treatment(effect, "clusters", 0.53, strength=2.5).details.share_clipped[0] > 0


@EFFECTS
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_on_a_sparse_matrix(effect, monkeypatch):
    monkeypatch.setattr(memory, "FEWEST_SPARSE_CELLS", 0)
    monkeypatch.setattr(memory, "_MOST_FILLED", 1)
    compare_treatment(effect, "weights", 0.37, store=sparse.csr_array)
