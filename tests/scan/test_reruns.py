"""The cache and the workers change no number, and nothing stale is served."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
import zarr
from distributed import Client, LocalCluster

from orthoqr import InputError
from orthoqr.flows.engine import Engine
from orthoqr.flows.scan import plan_scan
from orthoqr.inputs.design.for_scan import design_of_scan
from orthoqr.stats.estimands.scan.scanner import Scanner
from support.scans import assert_same, genotypes, people, scan, write_bed

TABLE = people(200)
CALLS = genotypes(TABLE, 24)


def as_zarr(folder, calls, width=4):
    zarr.create_array(folder / "g", data=calls, chunks=(64, width), overwrite=True)
    return folder / "g"


def as_parquet(folder, calls):
    pd.DataFrame(calls).add_prefix("rs").to_parquet(folder / "g.parquet")
    return folder / "g.parquet"


WRITERS = {
    "array": lambda _, calls: calls,
    "zarr": as_zarr,
    "zarr with wide chunks": lambda folder, calls: as_zarr(folder, calls, 100),
    "parquet": as_parquet,
    "bed": lambda folder, calls: write_bed(folder / "g", calls, range(len(calls))),
}


def computed(result):
    return {stage: counts["computed"] for stage, counts in result.stages.items() if counts["computed"]}


@pytest.mark.parametrize("form", WRITERS)
def test_only_new_or_changed_blocks_are_computed(form, tmp_path):
    def rescan(calls):
        features = WRITERS[form](tmp_path, calls)
        for path in tmp_path.glob("g*/**/*"), tmp_path.glob("g.*"):
            for file in path:
                os.utime(file, (0, 0))  # no date tells of the change
        return scan(TABLE, features, quantiles=0.5, cache=tmp_path / "cache", block_size=8)

    assert computed(rescan(CALLS[:, :16]))["scan_block"] == 2
    assert computed(rescan(CALLS)) == {"scan_block": 1}
    changed = CALLS.copy()
    changed[-1, 15] = (changed[-1, 15] + 1) % 3
    result = rescan(changed)
    assert computed(result) == {"scan_block": 1}
    assert ("decompressed 3 times" in repr(result)) == (form == "zarr with wide chunks")
    assert_same(result, scan(TABLE, changed, quantiles=0.5))


def test_whatever_decides_a_blocks_numbers_is_in_its_key(tmp_path):
    table = TABLE.assign(k=range(200))
    usual = {"id": "k", "feature_ids": range(200), "quantiles": 0.5}
    scan(table, CALLS, cache=tmp_path, **usual)
    assert not computed(scan(table[::-1], CALLS, cache=tmp_path, adjustment="benjamini_hochberg", **usual))
    changes = {"feature_ids": range(200)[::-1], "missing_call": 2, "saddlepoint": False, "weighting": "none"}
    for key, value in (changes | {"seed": 1, "quantiles": 0.4, "preset": "paper"}).items():
        arguments = usual | {key: value}
        assert_same(scan(table, CALLS, cache=tmp_path, **arguments), scan(table, CALLS, **arguments))


def test_the_search_for_the_outcomes_controls_is_in_the_key(tmp_path):
    random = np.random.default_rng(0)
    noise = {f"z{j}": random.normal(size=200) for j in range(80)}
    table = TABLE.assign(**noise, again=TABLE.age + 0.05 * noise["z0"] ** 2)
    table["y"] += 30 * (table.again - table.age)
    searched, plain = (scan(table, CALLS, cache=tmp_path, joint_check=check) for check in (True, False))
    assert_same(plain, scan(table, CALLS, joint_check=False))
    assert not np.allclose(searched.table.p_value, plain.table.p_value)


def test_an_interrupted_scan_resumes(tmp_path, monkeypatch):
    real, turns = Scanner.scan, iter([True, True, False])

    def scan_or_stop(*arguments):
        if not next(turns):
            raise KeyboardInterrupt
        return real(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Scanner, "scan", scan_or_stop)
        scan(TABLE, CALLS, cache=tmp_path, block_size=5)
    resumed = scan(TABLE, CALLS, cache=tmp_path, block_size=5)
    assert computed(resumed) == {"scan_block": 3}
    assert_same(resumed, scan(TABLE, CALLS))


def test_equal_blocks_share_their_work(tmp_path):
    twice = np.hstack([CALLS, CALLS])
    result = scan(TABLE, twice, cache=tmp_path, block_size=24)
    assert computed(result)["scan_block"] == 1
    assert_same(result, scan(TABLE, twice))


@pytest.mark.parametrize(
    "fault, message",
    [
        (lambda folder: as_zarr(folder, CALLS[::-1]), "changed during the scan"),
        (lambda folder: shutil.rmtree(folder / "g"), "workers must be able to read them"),
    ],
)
def test_features_that_change_or_vanish_after_their_fingerprints_stop_the_scan(fault, message, tmp_path):
    design = design_of_scan(TABLE, as_zarr(tmp_path, CALLS), outcome="y", cache=tmp_path / "cache")
    plan, _ = plan_scan(design, Engine())
    fault(tmp_path)
    with pytest.raises(InputError, match=message):
        Engine().run(plan, design.study.cache, dict, str)


def test_workers_give_the_same_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    strided = np.asfortranarray(np.repeat(CALLS[:, :8], 2, axis=0))[::2]  # a worker's copy lies otherwise
    features = [strided, as_zarr(tmp_path, CALLS[:, 8:16]).name, WRITERS["bed"](tmp_path, CALLS[:, 16:])]
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **loopback)
    with cluster, Client(cluster) as client:
        result = scan(TABLE, features, client=client, cache="cache", block_size=4)
    assert_same(result, scan(TABLE, CALLS))
