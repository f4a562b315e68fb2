from dataclasses import replace

import numpy as np
import pytest

from orthoqr.flows.graph import study_graph
from orthoqr.stats.options import METHODS, PRESETS, RULES, Options, resolve_options
from orthoqr.stats.records import SparseFit
from orthoqr.stats.sample import prepare_sample
from orthoqr.tasks.keys import digest_of_sample
from orthoqr.tasks.units import Stage
from support.pipeline import frame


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
        records = work.combine([call(data) for call in work.calls])
    units.records.update(zip(units.members, records, strict=True))
    return read & RULES.keys()


def test_every_option_that_a_stage_reads_is_in_its_key(monkeypatch):
    changes = [{name: choice} for name, rule in RULES.items() for choice in rule.choices]
    plain, clustered = sample(), sample(clusters=np.arange(120) // 2)
    cases = [(plain, resolve_options(preset, **change)) for preset in PRESETS for change in changes]
    cases += [(clustered, resolve_options(preset, score_region=True)) for preset in PRESETS]
    ever_read = set()
    for data, options in dict.fromkeys(cases):
        for stage, found in study_graph("", data.n, range(data.p), [0.4], METHODS, {}, options).items():
            for units in found.values():
                read = options_read(data, units, monkeypatch)
                assert read <= units.key.options.keys(), f"{stage} reads options that its key lacks"
                ever_read |= {(stage, name) for name in read}
    unread = {(stage, name) for name, rule in RULES.items() for stage in rule.stages} - ever_read
    assert not unread, "these options would recompute a stage that ignores them"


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


@pytest.mark.parametrize("field", ["outcome", "columns", "weights", "clusters", "always", "scale"])
def test_the_root_covers_the_content(field):
    data = sample(clusters=np.arange(120) // 2, always=[1])
    changed = getattr(data, field).copy(order="K")
    changed.flat[-1] += 1
    assert digest_of_sample(replace(data, **{field: changed})) != digest_of_sample(data)


def test_the_root_ignores_the_order_that_the_user_gave():
    data = sample()
    other = replace(data, row_order=data.row_order[::-1], column_order=data.column_order[::-1])
    assert digest_of_sample(other) == digest_of_sample(data)
