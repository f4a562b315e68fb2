"""Results of the whole pipeline, where the records are not made up."""

import numpy as np
import pandas as pd
import pytest

import orthoqr

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(1000, 12)), columns=[f"x{j}" for j in range(12)])
    frame["d"] = 2 * frame["x1"] + rng.normal(size=1000)
    return frame.assign(y=0.5 * frame["d"] + 2 * frame["x0"] + rng.normal(size=1000))


def names(result):
    return [warning.name for warning in result.warnings]


def test_each_step_is_credited_with_the_control_that_it_finds(data):
    result = orthoqr.fit(data, outcome="y", targets=["d"], always=["x9"])
    steps = result.controls.set_index("control")["chosen_by"].str.split("+")
    assert "outcome" in steps["x0"]
    assert "target" in steps["x1"]
    assert steps["x9"] == ["always"]
    assert result.table["n_controls"].tolist() == [len(steps)]
    assert result.warnings == ()


def test_a_difference_has_the_textbook_correlation_and_agrees_with_the_test(data):
    """With one direction at both quantiles, which a flat density and σ₂ give, only the signs matter."""
    plain = {"density": np.ones((len(data), 2)), "std_error": "sigma2"}
    others = [name for name in data if name.startswith("x")]
    result = orthoqr.fit(data, "y", "d", quantiles=[0.25, 0.75], always=others, **plain)
    low, high = result.table["std_error"][:2]
    correlation = 1 / 3  # (min(τ, τ') − ττ')/√(τ(1 − τ)τ'(1 − τ'))
    difference = result.difference("d", 0.75, 0.25)
    assert difference.std_error**2 == pytest.approx(low**2 + high**2 - 2 * correlation * low * high, rel=1e-4)
    assert difference.p_value == pytest.approx(result.tests["p_same_effect"][0])


def test_a_spanned_target_names_its_columns_and_the_run_loads_back(data, tmp_path):
    frame = data.assign(total=data["x2"] - data["x3"], near=data["x4"] + 0.01 * np.sin(np.arange(1000)))
    result = orthoqr.fit(frame, outcome="y", targets=["total", "near", "d"], score_region=True)
    assert result.table["status"][0].endswith("'x2' and 'x3'")
    assert result.table["note"][0] == ""
    assert [(w.name, w.targets) for w in result.warnings] == [
        ("NoEstimateWarning", ("total",)),
        ("NearlySpannedWarning", ("near",)),
    ]
    result.save(tmp_path)
    assert orthoqr.load(tmp_path) == result


def test_a_warning_from_fit_points_at_the_line_that_called_it(data):
    with pytest.warns(orthoqr.FewTailRowsWarning) as caught:
        orthoqr.fit(data, outcome="y", targets=["d"], quantiles=[0.005])
    assert {warning.filename for warning in caught} == {__file__}


def test_rounded_heights_are_no_point_mass_but_zero_assets_are(public_data):
    study = {"quantiles": [0.1, 0.3], "controls": []}
    india = orthoqr.fit(public_data / "india.rda", outcome="cheight", targets=["cage"], **study)
    pension = orthoqr.fit(public_data / "pension.rda", outcome="net_tfa", targets=["inc"], **study)
    assert "PointMassWarning" not in names(india)
    assert [w.quantiles for w in pension.warnings if w.name == "PointMassWarning"] == [(0.3,)]


def test_a_view_takes_targets_as_fit_does(data):
    result = orthoqr.fit(data.assign(g=np.resize(["a", "b", "c"], 1000)), "y", "g, d, x10, x11")
    assert result.summary(targets="g") == result.summary(targets=["g[T.b]", "g[T.c]"])
    assert result.summary(targets="d, x1?") == result.summary(targets=["d", "x10", "x11"])
    assert result.summary(quantiles=np.array(0.5)) == result.summary()
