"""Instruments, limits and durations against closed forms, the ordinary effect and other packages' figures."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import rdata
from scipy import stats

import orthoqr
from orthoqr.flows.graphs.simulation import run_trial
from orthoqr.stats.options import Options
from orthoqr.stats.simulation.scenarios import SUITES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("role", ["instrument", "censored_above", "event"])
def test_with_nothing_to_mend_the_estimate_is_the_ordinary_one(role):
    gaps = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.exponential(size=(500, 40))
        d = x[:, 0] + x[:, 1] + rng.normal(size=500)
        y = d + x[:, 0] + x[:, 2] + rng.normal(size=500)
        given = {"instrument": d, "censored_above": y.max() + 1, "event": np.ones(500)}[role]
        ordinary, found = (
            orthoqr.fit_arrays(y, d, x, 0.4, **keys).table.iloc[0] for keys in ({}, {role: given})
        )
        gaps.append([abs(found.estimate - ordinary.estimate), found.std_error] / ordinary.std_error)
    distance, error_ratio = np.mean(gaps, axis=0)
    assert distance < 0.25 and 0.9 < error_ratio < 1.1


def test_two_arms_give_kaplan_and_meiers_quantiles_and_greenwoods_error():
    rng, n, quantile = np.random.default_rng(0), 40_000, 0.6
    arm = np.arange(n) % 2
    law = stats.norm(arm * 0.5)
    time, followed = law.rvs(n, rng), rng.normal(0.3 - 0.2 * arm, 1 + arm)
    y, event = np.minimum(time, followed), time <= followed
    quantiles, variance = [], 0
    for rows in (arm == 0, arm == 1):
        ordered, at_risk = event[rows][np.argsort(y[rows])], np.arange(n // 2, 0, -1)
        last = np.argmax(np.cumprod(1 - ordered / at_risk) <= 1 - quantile)
        quantiles.append(np.sort(y[rows])[last])
        greenwood = (1 - quantile) ** 2 * np.sum(ordered[:last] / (at_risk * (at_risk - 1.0))[:last])
        variance += greenwood / stats.norm.pdf(stats.norm.ppf(quantile)) ** 2
    row = orthoqr.fit_arrays(y, arm, None, quantile, event=event).table.iloc[0]
    assert row.estimate == pytest.approx(quantiles[1] - quantiles[0], abs=0.15 * variance**0.5)
    assert row.std_error == pytest.approx(variance**0.5, rel=0.08)


@pytest.mark.parametrize("suite", ["instrumental", "censored", "duration"])
def test_each_simulated_design_is_estimated_near_its_truth(suite):
    for scenario in SUITES[suite]:
        trial = run_trial(scenario, ["double_selection"], 0, Options())
        assert (trial.score_p_value if suite == "instrumental" else trial.p_value).min() > 1e-4, scenario.name


def read(folder, name):
    return rdata.read_rda(folder / f"{name}.rda")[name].rename(columns=str).reset_index(drop=True)


@pytest.mark.parametrize("keeping", ["method", "always"])
def test_the_401k_instrument(public_data, keeping):
    """As DML-IVQR's authors published it, on a grid of 100."""
    controls = [*(f"i{k}" for k in range(2, 8)), *(f"a{k}" for k in range(1, 5))]
    controls += ["marr", "fsize", "twoearn", "db", "pira", "hown", "hs", "smcol", "col"]
    keys = {"method": "full"} if keeping == "method" else {"always": controls}
    data, quantiles = read(public_data, "pension"), [0.1, 0.25, 0.5, 0.75, 0.9]
    table = orthoqr.fit(data, "net_tfa", "p401", controls, quantiles, instrument="e401", **keys).table
    assert table.estimate.tolist() == pytest.approx([3600, 3700, 5700, 13_200, 20_500], abs=200)
    assert (table.score_low > 0).all() and np.isfinite(table.score_high).all()


@pytest.fixture(scope="module")
def wages(public_data):
    table = read(public_data, "cps2012").astype(float)
    main = table.loc[:, "widowed":"exp3"]
    products = pd.DataFrame({f"{a}:{b}": main[a] * main[b] for a, b in combinations(main, 2)})
    controls, quantiles = main.join(products), [0.5, 0.75]
    return table, controls, orthoqr.fit_arrays(table.lnw, table.female, controls, quantiles).table.estimate


@pytest.mark.parametrize("limit", [3.25, 3.0])
def test_top_coded_wages_give_the_gap_of_the_uncensored(wages, limit):
    table, controls, of_all_rows = wages
    result = orthoqr.fit_arrays(
        table.lnw.clip(upper=limit), table.female, controls, [0.5, 0.75], censored_above=limit
    )
    assert result.run.columns == 100 and result.table.estimate.tolist() == pytest.approx(
        of_all_rows.tolist(), abs=0.03
    )
    for quantile, estimate in zip([0.5, 0.75], result.table.estimate, strict=True):
        rows = result.kept_rows(quantile)
        same = orthoqr.fit_arrays(table.lnw[rows], table.female[rows], controls.iloc[rows], quantile)
        assert estimate == pytest.approx(same.table.estimate[0], abs=0.005)


def test_the_drug_trial_gives_portnoys_estimates(public_data):
    """Those of `crq` in quantreg 5.94. Only the last tells them from a fit that ignores the censoring."""
    controls, quantiles = "ND1 + ND2 + IV3 + FRAC + RACE + AGE * SITE", [0.2, 0.4, 0.5, 0.6, 0.8]
    result = orthoqr.fit(
        read(public_data, "uis"), "log(TIME)", "TREAT", controls, quantiles, "full", event="CENSOR"
    )
    assert result.table.estimate.tolist() == pytest.approx([0.7142, 0.7207, 0.6655, 0.5910, 0.5782], abs=0.05)
