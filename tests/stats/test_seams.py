"""Another estimand, estimator or kind of matrix, each fit in without a change to anything else."""

import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import orthoqr
from orthoqr.flows.engine import Engine
from orthoqr.flows.study import run_study
from orthoqr.inputs.design.build import design_from_table
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS, Estimator
from orthoqr.stats.estimands.registry import ESTIMANDS
from orthoqr.stats.records import SparseFit
from orthoqr.stats.selected_model.full import FullModel
from orthoqr.stats.selected_model.identification import identified_model
from orthoqr.stats.selected_model.model import SelectedModel
from support.package_copy import copy_package
from support.pipeline import fit, frame

ROOT = Path(__file__).parents[2]
ROOM, ENTRY, RECIPE = re.findall(
    r"<!-- not run -->\n```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.S
)


@pytest.fixture
def register(tmp_path, monkeypatch):
    def add(name, source, **traits):
        module = f"{name}_{tmp_path.name}"
        (tmp_path / f"{module}.py").write_text(source, "utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setitem(ESTIMATORS, name, Estimator(module, **traits))

    return add


@pytest.mark.parametrize("cluster", [None, np.arange(200) // 2])
def test_the_manuals_estimator_goes_through_fit_plot_and_save(register, tmp_path, monkeypatch, cluster):
    register("averaged", RECIPE)
    methods = ["averaged", "double_selection", "one_step"]
    result = fit(method=methods, cluster=cluster, score_region=True, cache=tmp_path / "cache")
    new, first, second = (
        rows.set_index(["target", "quantile"]) for _, rows in result.table.groupby("method")
    )
    assert new.estimate.to_numpy() == pytest.approx((first.estimate + second.estimate) / 2)
    assert new.std_error.to_numpy() == pytest.approx(first.std_error)
    assert (new.band_low < new.ci_low).all() and (new.score_low < new.score_high).all()
    assert result.difference("x0", 0.5, 0.25).std_error > 0
    assert "averaged" in [text.get_text() for text in result.plot().legends[0].get_texts()]
    assert (
        fit(method="averaged", cluster=cluster, cache=tmp_path / "cache").stages["estimate"]["computed"] == 0
    )

    result.save(tmp_path / "run")
    monkeypatch.delitem(ESTIMATORS, "averaged")
    loaded = orthoqr.load(tmp_path / "run")
    assert loaded == result and "averaged" in loaded.summary() and loaded.plot().axes


def test_a_registered_flaw_is_shown_with_the_intervals(register):
    register("hasty", RECIPE, flaw="jumps to conclusions")
    result = fit(method="hasty")
    assert (result.table.note == "invalid: jumps to conclusions").all()
    assert all(
        "jumps to conclusions" in view
        for view in (result.to_markdown(), result.to_latex(), result._repr_html_())
    )


BELOW = """
import numpy as np, orthoqr
from support.package_copy import copy_package
from support.pipeline import command, frame

data = frame(600).assign(w=1.0 + np.arange(600) % 3, site=np.arange(600) // 2 % 75, half=np.arange(600) % 2)
study = dict(outcome="y", targets=["x0", "x3"], controls="x*", quantiles=[0.3, 0.6], weights="w")
study["effect"] = "below"
result = orthoqr.fit(data, **study, cluster="site", cache="cache", workers=1)
for row, cutoff in zip(result.table.itertuples(), result.details.cutoff):
    used = result.controls.query("target == @row.target and quantile == @row.quantile").control
    x = np.column_stack([data[[row.target, *used]], np.ones(600)])
    weights = np.linalg.solve(x.T * data.w.values @ x, x.T * data.w.values)
    residuals = (data.y <= cutoff) - x @ weights @ (data.y <= cutoff)
    error = np.linalg.norm(np.bincount(data.site, weights[0] * residuals))
    assert np.allclose([row.estimate, row.std_error], [weights[0] @ (data.y <= cutoff), error])
    assert row.band_low < row.ci_low
assert result.joint_test(["x0", "x3"], 0.3).p_value < 0.001
assert result.difference("x0", 0.3, 0.6).std_error > 0
assert orthoqr.fit(data, **study, cluster="site", cache="cache").stages["estimate"]["computed"] == 0
assert orthoqr.read_stage("cache", "estimate").current.all()
assert orthoqr.fit_groups(data, **study, cluster="site", by="half").tests.p_value.notna().all()
data.to_csv("data.csv", index=False)
assert command("fit", "data.csv", "--outcome=y", "--targets=x0", "--effect=below", "--out=run").exit_code == 0
"""


def test_the_manuals_estimand_needs_only_its_file_and_its_entry(tmp_path):
    assert len((ROOM + ENTRY).splitlines()) < 60
    fit()  # so that the copy comes with compiled kernels
    copy = copy_package(tmp_path / "orthoqr") / "stats" / "estimands"
    (copy / "below.py").write_text(ROOM, "utf-8")
    with (copy / "registry.py").open("a", encoding="utf-8") as registry:
        registry.write(ENTRY)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [tmp_path, ROOT / "tests"]))}
    done = subprocess.run(
        [sys.executable, "-c", BELOW], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "chance of lying at or below" in (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "Below effect of x0" in orthoqr.load(tmp_path / "run").summary()  # where it is not registered


def test_inference_names_no_method():
    for path in (ROOT / "stats" / "inference").rglob("*.py"):
        assert not [name for name in (*ESTIMATORS, *ESTIMANDS) if f'"{name}"' in path.read_text("utf-8")], (
            path
        )


class ShiftedSparse:
    """W = S − 1m', from the definitions. It has no array of W for a stage to reach for."""

    def __init__(self, values):
        self.shape, self._shift = values.shape, -np.median(values, axis=0)
        self._stored = sparse.csc_array(values + self._shift)

    def take(self, columns, out=None):
        return np.subtract(self._stored[:, columns].toarray(order="F"), self._shift[columns], out=out)

    def times(self, columns, coef):
        return self._stored[:, columns] @ coef - self._shift[columns] @ coef

    def batch_times(self, coefs):
        return coefs @ self._centred(0.0).T

    def transposed_times(self, vectors):
        return vectors @ self._stored - np.multiply.outer(vectors.sum(axis=-1), self._shift)

    def _centred(self, means):
        return self.take(np.arange(self.shape[1])) - means

    def mean_products(self, vectors, means, *, squared=False):
        return vectors @ self._centred(means) ** (1 + squared) / self.shape[0]

    def moments(self, weights):
        means = self.transposed_times(weights) / weights.sum()
        return means, self.mean_products(weights, means, squared=True)

    def cluster_spread(self, scores, means, clusters):
        sums = np.eye(clusters.max() + 1)[clusters].T @ (self._centred(means) * scores[:, None])
        return np.linalg.norm(sums, axis=0) / np.sqrt(len(scores))

    def cross_products(self, columns, weights):
        return self.take(columns).T * weights @ self.take(columns)

    def stored(self):
        return self._stored, self._shift

    def content(self):
        return [self._stored.data, self._stored.indices, self._stored.indptr, self._shift]


@pytest.mark.parametrize(
    "keys", [{}, {"preset": "paper"}, {"qr_penalty": "pivotal", "cluster": np.arange(200) // 2}]
)
def test_every_stage_runs_on_another_kind_of_matrix(keys):
    data = frame().assign(x5=lambda data: data.x5.clip(lower=1), w=np.linspace(1, 3, 200))
    roles = {"outcome": "y", "targets": ["x0", "x5"], "weights": "w", "always": "x2"}
    study, design = design_from_table(
        data, quantiles=[0.3, 0.5], method=[*ESTIMATORS], score_region=True, **roles, **keys
    )
    other = replace(design, sample=replace(design.sample, matrix=ShiftedSparse(design.sample.matrix.values)))
    dense, shifted = (run_study(study, each, Engine()) for each in (design, other))
    assert (dense.table.status == "ok").all() and dense.run.data_digest != shifted.run.data_digest
    pd.testing.assert_frame_equal(shifted.table, dense.table, rtol=1e-5)


def test_a_model_of_every_column_shares_its_fit_and_equals_a_plain_one():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.lognormal(size=(700, 3)), rng.random((700, 2)) < 0.2])
    y, f = x.sum(axis=1) + rng.normal(size=700), rng.uniform(0.5, 2, 700)
    sample, start = prepare_sample(y, x), SparseFit(0.3, 0.0, 1.0, np.array([2]), np.ones(1))
    for target, quantile, power in [(0, 0.3, 1), (3, 0.3, 1), (3, 0.6, 1), (1, 0.6, 0)]:
        given = sample, quantile, target, rng.permutation(np.delete(np.arange(5), target)), f, power
        full, plain = identified_model(*given), SelectedModel(*given)
        assert type(full) is FullModel and full.jacobian == pytest.approx(plain.jacobian)
        fit = full.fit(start, full.score_weights)
        assert fit == pytest.approx(plain.fit(start, plain.score_weights))
        assert full.residuals(fit) == pytest.approx(plain.residuals(fit))
        alone = identified_model(replace(sample), *given[1:])
        assert np.array_equal(fit, alone.fit(start, alone.score_weights))
