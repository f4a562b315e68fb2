from dataclasses import fields, replace

import numpy as np
import pytest

from orthoqr.flows.graphs.study import study_graph
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.conditional.estimand import Conditional
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from orthoqr.stats.estimands.registry import ESTIMANDS
from orthoqr.stats.estimands.seam import Question
from orthoqr.stats.options import PRESETS, Options
from orthoqr.stats.records import SparseFit
from orthoqr.study.spec.options import RULES, resolve_options
from orthoqr.tasks.keys import digest_of_sample
from orthoqr.tasks.units import Stage
from support.pipeline import fit, frame


def sample(**extras):
    data = frame(120, 6).to_numpy()
    return prepare_sample(data[:, 0], data[:, 1:], **extras)


def options_read(data, units, monkeypatch):
    """Compute the units, and note which options their code looks at."""
    read = set()
    with monkeypatch.context() as patch:
        patch.setattr(
            Options, "__getattribute__", lambda *at: read.add(at[1]) or object.__getattribute__(*at)
        )
        work = units.work(units.members)
        records = work.collect([call(data) for call in work.calls])
    units.records.update(zip(units.members, records, strict=True))
    return read & RULES.keys()


def test_every_option_that_a_stage_reads_is_in_its_key(monkeypatch):
    changes = [{name: choice} for name, rule in RULES.items() for choice in rule.choices]
    plain, clustered = sample(), sample(clusters=np.arange(120) // 2)
    cases = [(plain, resolve_options(preset, **change)) for preset in PRESETS for change in changes]
    cases += [(clustered, resolve_options(preset, score_region=True)) for preset in PRESETS]
    ever_read, declared = set(), set()
    for data, options in dict.fromkeys(cases):
        question = Question(data, list(range(data.p)), [0.4], list(ESTIMATORS), options)
        for stage, found in study_graph(Conditional(), question, "").stages.items():
            for units in found:
                read = options_read(data, units, monkeypatch)
                assert read <= units.key.options.keys(), f"{stage} reads options that its key lacks"
                ever_read |= {(stage, name) for name in read}
                declared |= {(stage, name) for name in units.stage.reads}
    assert not declared - ever_read, "these options would recompute a stage that ignores them"


@pytest.mark.parametrize("effect", [name for name in ESTIMANDS if name != "conditional"])
def test_an_estimand_reads_just_the_options_that_it_takes_and_keys_them(effect, monkeypatch):
    data, entry, ever_read = frame(300, 6).to_numpy(), ESTIMANDS[effect], set()
    columns, roles = (
        np.column_stack([data[:, 1:3] > 0, data[:, 3:]]),
        dict.fromkeys(entry.roles, data[:, 1] > 0.3),
    )
    roles = {role: 1.0 * values for role, values in roles.items()}
    if effect == "censored":
        roles = {"censored_above": np.full(300, np.quantile(data[:, 0], 0.8))}
    data = prepare_sample(np.minimum(data[:, 0], roles.get("censored_above", np.inf)), columns, roles=roles)
    question = Question(data, np.argsort(data.column_order)[:2].tolist(), [0.4], entry.methods, Options())
    variables = np.column_stack([np.arange(data.p)] * 2)
    question = replace(question, wants_mean=True, variables=variables, two_valued=question.targets)
    for stage, found in study_graph(entry.load(), question, "").stages.items():
        for units in found:
            ever_read |= (read := options_read(data, units, monkeypatch))
            assert read <= units.key.options.keys(), f"{stage} reads options that its key lacks"
    # A limit passes on whatever the conditional effect takes, and the other two never weight by the density.
    if effect != "censored":
        assert {name for name in RULES if name in entry.takes} - {"weighting"} <= ever_read


def test_a_key_changes_with_the_stage_its_version_and_its_inputs():
    stage = Stage("refit", 1, SparseFit)
    keys = [
        stage.key(Options(), "data", 0.5),
        stage.key(Options(), "data", 0.5000000001),
        stage.key(Options(), "other", 0.5),
        replace(stage, version=2).key(Options(), "data", 0.5),
        replace(stage, name="density").key(Options(), "data", 0.5),
    ]
    assert len({key.digest for key in keys}) == len(keys)


ORIGINS = ("row_order", "column_order", "factor_order", "location", "as_given")


@pytest.mark.parametrize(
    "role", [role.name for role in fields(Sample) if role.name not in (*ORIGINS, "roles")]
)
def test_the_root_covers_the_content(role):
    data = sample(clusters=[np.arange(120) // 2, np.arange(120) % 7], always=[1])
    changed = (data.matrix.values if role == "matrix" else getattr(data, role)).copy(order="K")
    changed.flat[-1] += 1
    other = replace(data, **{role: DenseMatrix(changed) if role == "matrix" else changed})
    assert digest_of_sample(other) != digest_of_sample(data)


@pytest.mark.parametrize("roles", [{}, {"weights": "w", "cluster": "g"}])
def test_the_root_ignores_the_order_of_the_users_rows_and_columns(roles):
    random = np.random.default_rng(1)
    data = frame().assign(
        w=random.uniform(1, 9, 200), g=random.integers(60, size=200), tied=np.arange(200) % 3
    )
    shuffled = data.sample(frac=1, random_state=0).iloc[:, ::-1]
    assert fit(shuffled, **roles).run.data_digest == fit(data, **roles).run.data_digest


def test_the_root_covers_each_role_and_its_name():
    first, second = np.arange(120.0) % 2, np.arange(120.0) // 60
    roles = [{}, {"instrument": first}, {"instrument": second}, {"event": first}]
    assert len({digest_of_sample(replace(sample(), roles=each)) for each in roles}) == len(roles)
