"""`fit(workers=...)`, from a script that has no guard."""

import ssl
import sys
from pathlib import Path

import dask
import psutil
import pytest
from distributed import Security, rpc

import orthoqr
from orthoqr.flows.on_dask.cluster import local_cluster
from orthoqr.flows.on_dask.executor import DaskExecutor
from orthoqr.flows.on_dask.local_process import LocalProcess
from support.pipeline import LONG, assert_same_numbers, entries, fit, long_frame, undisturbed_long_run
from support.processes import is_gone, listening_hosts, wait_until

SCRIPT = f"""
import pandas as pd
import orthoqr

print("the script ran")
orthoqr.fit(pd.read_parquet("data.parquet"), **{LONG!r}, cache="cache", workers=2).save("out")
"""


def test_a_script_runs_once_and_outlives_its_workers(tmp_path, processes):
    long_frame().to_parquet(tmp_path / "data.parquet")
    (tmp_path / "script.py").write_text(SCRIPT)
    run = processes.python("script.py")
    run.wait_until(lambda: entries(tmp_path / "cache", "weighted_lasso"), "the first Lassos")
    driver, *workers = run.family()
    assert len(workers) == 2 and listening_hosts([driver, *workers]) == {"127.0.0.1"}
    for worker in workers:
        worker.kill()
    replacements = run.wait_until(lambda: set(driver.children()) - set(workers), "new workers")
    assert run.succeed().count("the script ran") == 1 and "Traceback" not in run.output
    wait_until(lambda: all(map(is_gone, replacements)), "the workers to end")
    assert_same_numbers(orthoqr.load(tmp_path / "out"), undisturbed_long_run())


def test_workers_that_cannot_start_say_why(tmp_path, monkeypatch):
    (tmp_path / "distributed.py").write_text("raise ImportError('a broken install')")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    before = set(psutil.Process().children())
    with pytest.raises(orthoqr.ClusterError, match="did not start: ImportError: a broken install"):
        fit(workers=2)
    assert set(psutil.Process().children()) <= before


def test_workers_that_cannot_be_restarted_end_the_run(monkeypatch):
    def kill_for_good(executor, job, real=DaskExecutor.submit):
        monkeypatch.setattr(DaskExecutor, "submit", real)
        monkeypatch.setattr(LocalProcess, "_start", start_and_fail)
        for worker in set(psutil.Process().children()) - before:
            worker.kill()
        real(executor, job)

    def start_and_fail(process, real=LocalProcess._start):
        process._command = [sys.executable, "-c", "print('No space left')"]
        return real(process)

    before = set(psutil.Process().children())
    monkeypatch.setattr(DaskExecutor, "submit", kill_for_good)
    with pytest.raises(orthoqr.ClusterError, match="No local worker can be restarted: No space left"):
        fit(workers=1)


@pytest.mark.parametrize("given", [-1, 1.5, "2", True])
def test_workers_are_counted_in_whole_numbers(given):
    with pytest.raises(orthoqr.InputError, match="workers must be a whole number"):
        fit(workers=given)


def test_workers_and_a_client_exclude_each_other():
    with pytest.raises(orthoqr.InputError, match="or client"):
        fit(workers=2, client=object())


def test_local_workers_admit_only_their_own_driver():
    with local_cluster(1) as (client, scratch):
        assert Path(scratch).stat().st_mode & 0o077 == 0
        for address in (client.scheduler.address, *client.nthreads()):
            assert client.sync(rpc(address, connection_args=client.connection_args).identity)["type"]
            stranger = Security.temporary().get_connection_args("client")
            stranger["ssl_context"].verify_mode = ssl.CERT_NONE  # it is the cluster that must refuse
            with pytest.raises(OSError):
                client.sync(rpc(address, connection_args=stranger, timeout=1).identity)
    assert not dask.config.get("distributed.comm.require-encryption")


def test_dasks_settings_may_hold_a_path(tmp_path):
    with dask.config.set({"temporary-directory": tmp_path}):
        assert_same_numbers(fit(workers=1), fit())
