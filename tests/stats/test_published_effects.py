"""The unconditional and the treatment effects against other packages' published figures."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import rdata
from scipy import special, stats

import orthoqr
from orthoqr.stats.estimands.treatment.arms import Distribution
from orthoqr.stats.solvers.logit import solve_logit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUARTILES = [0.25, 0.5, 0.75]
#: From the vignette of R's qte, with a propensity in age and education.
QTE, QTT = [-10_435.74, -15_538.67, -16_091.49], [-8_379.94, -10_570.14, -14_011.74]


def read(folder, file, name):
    return rdata.read_rda(folder / file)[name].rename(columns=str).reset_index(drop=True)


@pytest.fixture(scope="module")
def lalonde(public_data):
    return read(public_data, "lalonde.RData", "lalonde.psid")


def test_weighting_alone_gives_qtes_figures_to_the_cent(lalonde):
    y, d = lalonde.re78.to_numpy(float), lalonde.treat.to_numpy(float)
    x = np.column_stack([np.ones(len(d)), lalonde.age, lalonde.education])
    m = special.expit(x @ solve_logit(x, d, np.ones(len(d)), ridge=0.0)[0])

    def quantiles(weights):
        return np.array([*map(Distribution.of(y, weights / weights.sum()).quantile, QUARTILES)])

    assert quantiles(d / m) - quantiles((1 - d) / (1 - m)) == pytest.approx(QTE, abs=0.005)
    treated = np.quantile(y[d == 1], QUARTILES, method="interpolated_inverted_cdf")
    assert treated - quantiles((1 - d) * m / (1 - m)) == pytest.approx(QTT, abs=0.005)


@pytest.mark.parametrize(
    ("effect", "published", "allowed"),
    [("treatment", QTE, [344, 821, 1212]), ("treated", QTT, [644, 895, 990])],
)
def test_lalondes_doubly_robust_effects_are_near_those(lalonde, effect, published, allowed):
    """Within half a standard error for everyone, and one for the treated."""
    study = {"outcome": "re78", "targets": "treat", "quantiles": QUARTILES, "effect": effect}
    table = orthoqr.fit(lalonde, **study, controls="age + education", always="age + education").table
    assert (abs(table.estimate - published) < allowed).all()
    more = "age + education + black + hispanic + married + nodegree + re74 + re75 + u74 + u75"
    for method in ("full", "double_selection"):
        assert orthoqr.ThinOverlapWarning in map(
            type, orthoqr.fit(lalonde, **study, controls=more, method=method).warnings
        )


def test_the_union_premium_of_rifregs_readme(public_data):
    men, published = read(public_data, "men8385.rda", "men8385"), np.array([0.18957, 0.32656, -0.18460])
    controls, methods = "nonwhite + married + education + experience", ["full", "double_selection"]
    keys = {"weights": "weights", "effect": "unconditional"}
    result = orthoqr.fit(men, "log(wage)", "union", controls, [0.1, 0.5, 0.9], methods, **keys)
    (full, selected), details = result.table.estimate.to_numpy().reshape(2, 3), result.details[:3]
    assert result.table.n_controls[0] == 15 and selected == pytest.approx(full, abs=0.002)
    assert (abs(full - published) < 2 * result.table.std_error[:3]).all()
    # rifreg divides by a normal kernel's density, with Silverman's bandwidth.
    kernel = stats.norm.pdf(np.log(men.wage.to_numpy())[:, None], details.outcome_quantile, 0.06656)
    theirs = np.average(kernel, axis=0, weights=men.weights)
    assert (full * details.density / theirs).tolist() == pytest.approx(published, abs=0.0015)


@pytest.fixture(scope="module")
def pension(public_data):
    table = read(public_data, "pension.rda", "pension").astype(float)
    numeric = table[["age", "inc", "educ", "fsize"]]
    squares = (((numeric - numeric.mean()) / numeric.std()) ** 2).add_suffix("2")
    flags = table[["marr", "twoearn", "db", "pira", "hown", *(f"i{k}" for k in range(2, 8))]]
    main = pd.concat([numeric, squares, flags], axis=1)
    return table, main.join(pd.DataFrame({f"{a}:{b}": main[a] * main[b] for a, b in combinations(main, 2)}))


@pytest.mark.parametrize(
    ("target", "effect", "published", "errors"),
    [
        ("e401", "treatment", [1210, 1000, 4601, 12_410, 21_550], [486, 245, 448, 1018, 2279]),
        ("p401", "compliers", [2610, 1435, 7239, 19_758, 30_645], [488, 385, 776, 2865, 4634]),
    ],
)
def test_the_401k_effects_of_doublemls_manual(pension, target, effect, published, errors):
    (table, controls), quantiles = pension, [0.1, 0.25, 0.35, 0.5, 0.75, 0.9]
    instrument = table.e401 if effect == "compliers" else None
    result = orthoqr.fit_arrays(
        table.net_tfa, table[target], controls, quantiles, effect=effect, instrument=instrument
    )
    assert result.run.columns == 176
    assert (abs(result.table.estimate.drop(2) - published) < 1.5 * np.array(errors)).all()
    (warning,) = result.warnings
    assert warning.quantiles == (0.35,) and "exactly 0 in 9% of the untreated arm" in warning.message
