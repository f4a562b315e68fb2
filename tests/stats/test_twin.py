"""The default equals its plain twin."""

import numpy as np
import pytest
from scipy import sparse

import orthoqr
from support import twin

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


def uneven_noise(rng, shock):
    x = np.column_stack([rng.uniform(0, 1, 400), rng.exponential(size=(400, 11))])
    d = 2 * x[:, 0] + 0.6 * x[:, 1] + shock(400)
    return d, x, 8 * x[:, 0] - x[:, 2] + (0.2 + 3 * x[:, 0]) * shock(400)


def hump(rng, shock):
    age, region = rng.uniform(20, 65, 250), rng.integers(6, size=250)
    x = np.column_stack([age, age**2, np.eye(6)[region, 1:], rng.normal(size=(250, 15))])
    confounder = 1.2 * (region == 0) - ((age - 43) / 13) ** 2
    return confounder + shock(250), x, confounder + shock(250)


def many_weak(rng, shock):
    x = rng.normal(size=(200, 50))
    confounder = x[:, :40].sum(axis=1) / 7
    return confounder + shock(200), x, confounder + shock(200)


def wide(rng, shock):
    x = rng.normal(size=(90, 110)) + rng.normal(size=(90, 1))
    return x[:, 0] + 0.5 * x[:, 1] + shock(90), x, x[:, 0] + x[:, 2] + shock(90)


def compare(design, tau, sampling, weighting="density", store=np.asarray):
    rng = np.random.default_rng(0)

    def shock(n):
        shared = rng.normal(size=30)[np.arange(n) % 30] * ("clusters" in sampling)
        return rng.normal(size=n) + 0.5 * shared

    d, x, rest = design(rng, shock)
    y, w = 0.5 * d + rest, rng.uniform(0.5, 2, len(d)) if "weights" in sampling else None
    groups = np.arange(len(d)) % 30 if "clusters" in sampling else None
    plain = twin.default(y, np.column_stack([d, x]), tau, w, groups, weighting)
    result = orthoqr.fit_arrays(y, d, store(x), tau, weights=w, cluster=groups, weighting=weighting)
    row, controls = result.table.iloc[0], result.controls

    assert list(controls.control) == [f"x{j - 1}" for j in plain.controls]
    assert list(controls.control[controls.chosen_by == "joint"]) == [f"x{j - 1}" for j in plain.searched]
    assert any("ridge index" in remark for remark in result.run.data.remarks) == plain.has_index
    assert row.p_value == pytest.approx(plain.p_value, rel=1e-4, abs=0)
    found = row.estimate, row.std_error, row.ci_high - row.estimate
    assert found == pytest.approx((plain.estimate, plain.std_error, plain.margin), rel=1e-6)
    return plain


SAMPLINGS = pytest.mark.parametrize("sampling", ["rows", "weights", "clusters", "weights and clusters"])


@SAMPLINGS
@pytest.mark.parametrize("weighting", ["density", "none"])
def test_where_the_density_varies(sampling, weighting):
    assert compare(uneven_noise, 0.43, sampling, weighting).is_weighted


@SAMPLINGS
def test_where_the_search_finds_a_family(sampling):
    assert compare(hump, 0.27, sampling).searched


@SAMPLINGS
def test_where_the_index_is_used(sampling):
    assert compare(many_weak, 0.53, sampling).has_index


@SAMPLINGS
def test_with_more_columns_than_rows(sampling):
    compare(wide, 0.61, sampling)


@pytest.mark.parametrize("tau", [0.063, 0.947])
@pytest.mark.parametrize("weighting", ["density", "none"])
def test_far_in_a_tail(tau, weighting):
    compare(uneven_noise, tau, "rows", weighting)


@pytest.mark.parametrize("design", [hump, many_weak])
def test_on_a_sparse_matrix(design):
    compare(design, 0.33, "weights", store=sparse.csr_array)
