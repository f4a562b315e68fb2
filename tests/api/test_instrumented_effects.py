"""An instrument's forms, strength and region."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import orthoqr
from support.pipeline import assert_same_numbers
from support.structural import fit, frame, names, words

pytestmark = [
    pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


@pytest.mark.parametrize(
    ("formula", "same"),
    [
        ("x0 + x1 | d ~ z", {"controls": "x0 + x1"}),
        ("x0 + x1 | 0 | d ~ z", {"controls": "x0 + x1"}),
        ("1 | d ~ z + z2", {"controls": [], "instrument": ["z", "z2"]}),
        ("x0 + x1 | site | d ~ z", {"controls": "x0 + x1", "absorb": "site"}),
        (["x0", "x1 | `d` ~ z | site"], {"controls": "x0 + x1", "absorb": "site"}),
    ],
)
def test_fixests_first_stage(formula, same):
    assert_same_numbers(fit("instrumental", controls=formula, instrument=None), fit("instrumental", **same))


def test_absorbed_effects_are_their_dummies():
    data = frame().assign(site=np.arange(800) % 10)
    data = data.assign(z=data.z + data.site, y=data.y + np.sin(data.site))
    absorbed = fit("instrumental", data, absorb="site", method="full").table
    dummies = fit("instrumental", data, controls="x* + C(site)", method="full").table
    for name in ("estimate", "score_low", "score_high"):
        assert (abs(absorbed[name] - dummies[name]) < 0.2 * dummies.std_error).all()


def test_the_jackknife_removes_a_short_panels_bias_from_the_estimate_and_the_region():
    rng, unit = np.random.default_rng(0), np.arange(30_000) // 10
    (noise, taste, x), z = rng.normal(size=(3, len(unit))), rng.integers(2, size=len(unit))
    d = 1.0 * (2 * z - 1 + noise / 2 + taste / 2 > 0)
    y, truth = rng.normal(size=3000)[unit] + x + d + (1 + d) * noise, 1 + ndtri(0.25)
    raw, corrected = (
        orthoqr.fit_arrays(y, d, x[:, None], 0.25, instrument=z, absorb=unit, bias_correction=corrects)
        for corrects in (False, True)
    )
    before, after = raw.table.iloc[0], corrected.table.iloc[0]
    assert before.score_low > truth and before.bias_correction == 0 and "ShortPanelWarning" in names(raw)
    assert after.score_low < truth < after.score_high
    assert after.bias_correction == pytest.approx(after.estimate - before.estimate, rel=0.3)


@pytest.mark.parametrize(("periods", "warned"), [(3, ["ShortPanelWarning"]), (8, [])])
def test_a_target_that_only_shifts_is_doubted_only_where_no_bias_could_show(periods, warned):
    data = frame().assign(site=np.arange(800) // periods)
    assert names(fit("instrumental", data, absorb="site", quantiles=0.5)) == warned


def test_a_factor_or_a_product_is_the_instruments_that_it_adds():
    data = frame().assign(band=lambda data: pd.qcut(data.z, 3, labels=[*"abc"]))
    by_hand = np.column_stack([(data.band == b) & (data.half == h) for b in "bc" for h in (0, 1)])
    given = {"controls": "x* + half", "method": "full"}
    found, expected = (
        fit("instrumental", data, instrument=each, **given) for each in ("band:C(half)", by_hand)
    )
    numbers = ["estimate", "score_low", "score_high", "score_p_value"]
    assert found.table[numbers].to_numpy() == pytest.approx(expected.table[numbers].to_numpy(), rel=1e-6)


@pytest.mark.parametrize(
    ("term", "controls"), [("z:half", "x* + z + half"), ("I(z > 0)", "x* + z + z:I(z > 0)")]
)
def test_an_instrument_may_be_made_from_controls(term, controls):
    data = frame().assign(own=lambda data: data.z * data.half if "half" in term else 1.0 * (data.z > 0))
    found, expected = (
        fit("instrumental", data, instrument=each, controls=controls) for each in (term, "own")
    )
    assert_same_numbers(found, expected)


def test_many_instruments_must_be_stronger():
    rng = np.random.default_rng(0)
    judges, (noise, own) = np.eye(40)[rng.integers(40, size=2000), 1:], rng.normal(size=(2, 2000))
    d = judges @ np.linspace(-1.8, 1.8, 39) + noise + own
    result = orthoqr.fit_arrays(d + noise, d, None, instrument=judges)
    assert result.details.strength[0] > 10 and np.isfinite(result.region()).all()
    assert names(result) == ["WeakInstrumentWarning"]


def test_a_copy_of_a_control_is_found_among_more_controls_than_rows():
    x = np.random.default_rng(0).normal(size=(50, 80))
    with pytest.raises(orthoqr.InputError, match="no variation left, given 'x7'"):
        orthoqr.fit_arrays(x[:, 0] + x[:, 1], x[:, 2], x[:, 3:], instrument=1 - 2 * x[:, 10])


def weak():
    """Its region at the median is in two unbounded pieces."""
    x, z, noise, own = np.random.default_rng(3).normal(size=(4, 500))
    d = 0.04 * z + noise + 0.3 * own
    return pd.DataFrame({"x0": x, "z": z, "d": d, "y": 3 * d + x + noise + 0.25 * z})


def test_every_view_shows_a_region_as_it_is(tmp_path):
    result = fit("instrumental", weak(), quantiles=0.5)
    (low, first), (second, high) = result.region()
    assert (low, high) == (-np.inf, np.inf) == tuple(result.table.loc[0, ["score_low", "score_high"]])
    assert names(result) == ["WeakInstrumentWarning"] and "unbounded" in result.warnings[0].message
    result.save(tmp_path)
    assert orthoqr.load(tmp_path).region() == result.region()
    beside = orthoqr.compare([result, fit("instrumental", weak(), quantiles=0.5, instrument=None)])
    for view in (
        repr(result),
        result.to_markdown(),
        (tmp_path / "report.html").read_text("utf-8"),
        repr(beside),
    ):
        ends = re.search(r"\[-inf, (\S+)\] U \[(\S+), inf\]", view).groups()
        assert [*map(float, ends)] == pytest.approx([first, second], abs=0.02 * result.table.std_error[0])
    assert r"$\cup$" in result.to_latex() and "in parentheses. Confidence regions" in words(repr(beside))

    for figure, axis, arrows in ((result.plot(), 0, "<>"), (fit("instrumental", weak()).plot(), 1, "v^")):
        lines = [line for line in figure.axes[0].lines if line.get_marker() in arrows or line.get_lw() == 3]
        ends = {end for line in lines for end in line.get_xydata()[:, axis]}
        assert {first, second} <= ends and set(arrows) <= {line.get_marker() for line in lines}
    assert len(result.plot_profile().axes[0].patches) == 2


def test_strength_is_judged_at_each_quantile():
    unbounded, strengths = 0, []
    for seed in range(10):
        rank, lots = np.random.default_rng(seed).random((2, 2000))
        d = (z := lots > 0.5) * (rank > 0.4)  # no one of low rank takes up the offer
        result = orthoqr.fit_arrays(rank + d, d, None, [0.1, 0.8], instrument=z)
        assert (result.warnings[0].name, result.warnings[0].quantiles) == ("WeakInstrumentWarning", (0.1,))
        strengths.append(result.details.strength)
        unbounded += result.table.score_low.tolist() == [-np.inf, pytest.approx(1, abs=0.15)]
    low, high = np.median(strengths, axis=0)
    assert unbounded >= 8 and low < 10 and high > 500


def test_instruments_that_disagree():
    sound = fit("instrumental", instrument=["z", "z2"])
    assert sound.details.agreement_p_value.min() > 0.05 and "agreement p" in sound.summary()
    assert "agreement" not in fit("instrumental").summary()
    result = fit("instrumental", frame().assign(y=lambda data: data.y + data.z2), instrument=["z", "z2"])
    assert names(result) == ["InstrumentsDisagreeWarning"] and result.details.agreement_p_value.max() < 1e-6
    assert result.region(0.5) == [] and " empty " in result.summary() and result.table.score_low.isna().all()


def test_a_higher_level_gives_a_wider_region_about_the_same_estimate():
    narrow, wide = (fit("instrumental", level=level).table for level in (0.5, 0.99))
    assert narrow.estimate.equals(wide.estimate)
    assert (wide.score_low < narrow.score_low).all() and (narrow.score_high < wide.score_high).all()


def test_a_region_takes_few_fits():
    assert fit("instrumental").profile.groupby("quantile").size().max() < 35


def test_other_effects_have_no_region_and_leave_out_no_rows():
    result = fit("duration")
    for view in (result.region, result.plot_profile, result.kept_rows):
        with pytest.raises(orthoqr.InputError, match=r"(?i)only"):
            view()
