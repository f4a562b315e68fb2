"""Real workers die, pause, retire and join, and the store fails. The numbers stay those of a calm run."""

import errno
import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import boto3
import dask
import pytest
from s3fs import S3FileSystem

import orthoqr
from orthoqr.flows.on_dask import executor, roster
from support.cluster import running_cluster
from support.gate import gated_s3
from support.pipeline import assert_same_numbers, command, computed, fit
from support.processes import wait_until

STUDY = {"targets": "all", "quantiles": [0.3, 0.5, 0.7], "draws": 200}


@pytest.fixture(scope="module")
def gate(tmp_path_factory):
    with gated_s3() as opened, pytest.MonkeyPatch.context() as patch:
        none = str(tmp_path_factory.mktemp("aws") / "none")
        settings = {"ENDPOINT_URL": opened.url, "DEFAULT_REGION": "us-east-1", "MAX_ATTEMPTS": "1"}
        settings |= {
            "ACCESS_KEY_ID": "dummy",
            "SECRET_ACCESS_KEY": "dummy",
            "CONFIG_FILE": none,
            "SHARED_CREDENTIALS_FILE": none,
        }
        for name, value in settings.items():
            patch.setenv(f"AWS_{name}", value)
        S3FileSystem.clear_instance_cache()
        boto3.resource("s3", endpoint_url=opened.url).create_bucket(Bucket="faults")
        yield opened


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, gate):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture(params=["folder", "s3"])
def cache(request, tmp_path):
    return {"folder": tmp_path / "cache", "s3": f"s3://faults/{tmp_path.name}", "none": None}[request.param]


class Trap:
    """Holds each worker that reaches some function, until it is opened. The function then does its work."""

    def __init__(self, cluster, folder, module, name):
        self.cluster, self.folder = cluster, folder / f"trap-{name}"
        self.folder.mkdir()

        def lay(place, dask_worker):
            import importlib

            home = importlib.import_module(f"orthoqr.{module}")
            real = getattr(home, name)

            def held(*arguments):
                setattr(home, name, real)
                if not Path(place, "open").exists():
                    Path(place, dask_worker.name).touch()
                while not Path(place, "open").exists():
                    time.sleep(0.02)
                return real(*arguments)

            setattr(home, name, held)

        cluster.client.run(lay, str(self.folder))

    def catch(self, run):
        caught = wait_until(lambda: run.done() or os.listdir(self.folder), "a worker in the trap")
        assert not run.done(), run.exception()
        return caught[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        (self.folder / "open").touch()


LOADING = ("flows.on_dask.resident", "_load")
WRITING_THE_COPY = ("flows.on_dask.worker", "_read")
AT_THE_LASSOS = ("stats.selection.weighted_lasso", "iterated_lassos")


def assert_undisturbed(run, cache):
    assert_same_numbers(run.result(), fit(**STUDY))
    if cache is not None:
        assert sum(computed(fit(**STUDY, cache=cache))) == 0


@pytest.mark.parametrize(
    "cache, moment",
    [
        *product(("folder", "s3"), (LOADING, WRITING_THE_COPY, AT_THE_LASSOS)),
        ("none", LOADING),
        ("none", AT_THE_LASSOS),
    ],
    indirect=["cache"],
)
def test_every_worker_is_killed_and_another_joins(cluster, tmp_path, cache, moment):
    cluster.keep(1)
    with ThreadPoolExecutor() as pool, Trap(cluster, tmp_path, *moment) as trap:
        run = pool.submit(fit, **STUDY, client=cluster.client, cache=cache)
        trap.catch(run)
        cluster.kill_worker()
        cluster.add_worker()
    assert_undisturbed(run, cache)


def test_a_slow_transfer_and_then_a_retirement(cluster, tmp_path, cache):
    cluster.keep(2)
    with ThreadPoolExecutor() as pool, Trap(cluster, tmp_path, *AT_THE_LASSOS) as later:
        with Trap(cluster, tmp_path, *WRITING_THE_COPY) as trap:
            run = pool.submit(fit, **STUDY, client=cluster.client, cache=cache)
            trap.catch(run)
            time.sleep(2.5)  # longer than Dask leaves a copy that it thinks spare
        leaving = later.catch(run)
        cluster.client.retire_workers([cluster.addresses()[leaving]], close_workers=False)
    cluster.workers.pop(leaving).end()
    assert_undisturbed(run, cache)


def test_a_store_that_fails_for_a_while(cluster, tmp_path, cache, gate, capsys):
    cluster.keep(1)
    said = []
    with ThreadPoolExecutor() as pool:
        with Trap(cluster, tmp_path, *AT_THE_LASSOS) as trap:
            run = pool.submit(fit, **STUDY, client=cluster.client, cache=cache)
            trap.catch(run)
            if isinstance(cache, Path):
                cache.rename(tmp_path / "away")
                cache.write_text("")
            gate.is_open = False
        wait_until(
            lambda: said.append(capsys.readouterr().err) or "Trying again" in "".join(said) or run.done(),
            "a notice",
        )
        gate.is_open = True
        if isinstance(cache, Path):
            cache.unlink()
            (tmp_path / "away").rename(cache)
    assert_undisturbed(run, cache)
    assert command("cache", "verify", "--cache", cache).exit_code == 0


def test_a_cache_that_is_emptied_during_the_run(cluster, tmp_path, capsys):
    cluster.keep(1)
    with (
        ThreadPoolExecutor() as pool,
        Trap(cluster, tmp_path, "flows.on_dask.worker", "read_records") as trap,
    ):
        run = pool.submit(fit, **STUDY, client=cluster.client, cache=tmp_path / "cache")
        trap.catch(run)
        shutil.rmtree(tmp_path / "cache")
    assert_undisturbed(run, None)
    said = capsys.readouterr().err
    assert "units of weighted_lasso. Computing them again" in said and "through Dask" not in said


def test_a_late_worker_that_cannot_reach_the_store(cluster, tmp_path, capsys):
    cluster.keep(1)
    cache = f"s3://faults/{tmp_path.name}"
    (tmp_path / "s3fs.py").write_text("raise ImportError('s3fs')")
    with ThreadPoolExecutor() as pool, Trap(cluster, tmp_path, *AT_THE_LASSOS) as trap:
        run = pool.submit(fit, **STUDY, client=cluster.client, cache=cache)
        trap.catch(run)
        cluster.kill_worker()
        cluster.add_worker(PYTHONPATH=tmp_path)
    cluster.kill_worker()
    assert_undisturbed(run, cache)
    assert "A worker cannot read the cache" in capsys.readouterr().err


def test_a_cache_with_room_for_the_results_but_not_for_the_design(cluster, tmp_path, monkeypatch, capsys):
    def write_bytes(path, content, real=Path.write_bytes):
        if "matrix.values" in str(path) and content.startswith(b"{"):
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        return real(path, content)

    cluster.keep(1)
    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    assert_same_numbers(fit(client=cluster.client, cache=tmp_path), fit())
    assert "(Disk quota exceeded), so it takes another way" in capsys.readouterr().err
    assert not list(tmp_path.glob("*/design/matrix.values*"))


def pause(cluster, name):
    def set_paused(dask_worker):
        from distributed.core import Status

        dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume at once
        dask_worker.status = Status.paused

    cluster.client.run(set_paused, workers=[cluster.addresses()[name]])


def test_work_leaves_a_paused_worker_and_a_wholly_paused_cluster_is_an_error(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(executor, "SECONDS_OF_QUIET", 0.5)
    monkeypatch.setattr(roster, "SECONDS_PAUSED", 1)
    cluster.keep(2)
    with ThreadPoolExecutor() as pool, Trap(cluster, tmp_path, *AT_THE_LASSOS) as trap:
        run = pool.submit(fit, **STUDY, client=cluster.client)
        pause(cluster, trap.catch(run))
    assert_undisturbed(run, None)
    for name in cluster.workers:
        pause(cluster, name)
    with pytest.raises(orthoqr.ClusterError, match="has paused"):
        fit(client=cluster.client)
    cluster.keep(0)


@pytest.mark.parametrize("cache", ["folder", "none"], indirect=True)
@pytest.mark.parametrize("moment", ["before the run", "at the Lassos"])
def test_a_frozen_workers_batches_go_to_another(cluster, tmp_path, monkeypatch, capsys, cache, moment):
    monkeypatch.setattr(executor, "SECONDS_OF_QUIET", 0.5)
    monkeypatch.setattr(executor, "SECONDS_BEFORE_COPIES", 8)
    monkeypatch.setattr(roster, "SECONDS_SILENT", 4)
    cluster.keep(2)
    addresses, frozen = cluster.addresses(), next(iter(cluster.workers))
    with ThreadPoolExecutor() as pool:
        try:
            with Trap(cluster, tmp_path, *AT_THE_LASSOS) as trap:
                if moment == "before the run":
                    cluster.workers[frozen].popen.send_signal(signal.SIGSTOP)
                run = pool.submit(fit, **STUDY, client=cluster.client, cache=cache)
                if moment == "at the Lassos":
                    cluster.workers[frozen := trap.catch(run)].popen.send_signal(signal.SIGSTOP)
            wait_until(run.done, "the run to end")
        finally:
            cluster.workers.pop(frozen).end()
    assert_undisturbed(run, cache)
    assert f"The worker {addresses[frozen]} has been silent" in capsys.readouterr().err


def test_a_slow_workers_batches_are_copied_to_an_idle_one(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(executor, "SECONDS_OF_QUIET", 0.5)
    monkeypatch.setattr(executor, "SECONDS_BEFORE_COPIES", 0.5)
    cluster.keep(1)
    with ThreadPoolExecutor() as pool, Trap(cluster, tmp_path, *AT_THE_LASSOS) as trap:
        run = pool.submit(fit, **STUDY, client=cluster.client)
        trap.catch(run)
        cluster.keep(2)
        wait_until(run.done, "the run to end while the first worker is held")
    assert_undisturbed(run, None)


def test_a_late_worker_of_another_release_is_named_and_left_out(cluster, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(executor, "SECONDS_OF_QUIET", 0.5)
    monkeypatch.setattr(executor, "SECONDS_BEFORE_COPIES", 0.5)
    (tmp_path / "older.py").write_text("import orthoqr\northoqr.__version__ = '0.0.7'\n")
    cluster.keep(1)
    with ThreadPoolExecutor() as pool:
        with Trap(cluster, tmp_path, *AT_THE_LASSOS) as trap:
            run = pool.submit(fit, **STUDY, client=cluster.client)
            trap.catch(run)
            cluster.add_worker(DASK_DISTRIBUTED__WORKER__PRELOAD=repr([str(tmp_path / "older.py")]))
            cluster.keep(2)
            named = f"The worker {cluster.addresses()[[*cluster.workers][-1]]} has orthoqr 0.0.7"
            wait_until(lambda: named in capsys.readouterr().err or run.done(), "it to be named")
            assert not run.done(), run.exception()
        assert_undisturbed(run, None)
    cluster.kill_worker()


def test_the_wait_for_a_worker_can_be_limited(cluster):
    cluster.keep(0)
    with (
        dask.config.set({roster.WAIT_SETTING: "1s"}),
        pytest.raises(orthoqr.ClusterError, match="waited 1 seconds"),
    ):
        fit(client=cluster.client)
    with (
        dask.config.set({roster.WAIT_SETTING: "soon"}),
        pytest.raises(orthoqr.InputError, match="takes seconds"),
    ):
        fit(client=cluster.client)
