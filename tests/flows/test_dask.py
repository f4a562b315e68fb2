"""Clusters, and their faults, with a real `dask scheduler` and real `dask worker`s on loopback."""

import os
import re
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import dask.config
import numpy as np
import psutil
import pytest
import zarr
from distributed import Client

import orthoqr
from orthoqr.flows import study as study_flow
from orthoqr.flows.on_dask import cluster as connecting
from orthoqr.tasks.store.store import Store
from support.cluster import Cluster, running_cluster, start_long_run
from support.pipeline import (
    LONG,
    LONG_UNITS,
    assert_same_numbers,
    censored_frame,
    command,
    computed,
    entries,
    fit,
    frame,
    long_frame,
    undisturbed_long_run,
    write_study,
)
from support.processes import wait_until

EVERYTHING = {
    "targets": ["x0", "x2", "x5", "x7", "x9"],
    "method": ["double_selection", "orthogonal_score", "one_step", "naive", "full"],
    "score_region": True,
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


def test_threads_give_the_same_numbers():
    places = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=2, threads_per_worker=2, set_as_default=False, **places) as client:
        assert_same_numbers(fit(client=client, **EVERYTHING), fit(**EVERYTHING))
    with pytest.raises(orthoqr.ClusterError, match="closed"):
        fit(client=client)


PANEL = np.transpose(np.divmod(np.arange(900), 30))


@pytest.mark.parametrize(
    "extras",
    [
        {},
        {"weights": np.linspace(1, 3, 900), "cluster": np.arange(900) // 5},
        {"absorb": PANEL, "cluster": PANEL, "method": "double_selection", "score_region": False},
    ],
)
def test_processes_give_the_same_numbers_with_cached_and_fresh_units_mixed(cluster, tmp_path, extras):
    cluster.keep(2)
    data, study = frame(900, 14), EVERYTHING | extras
    fit(data, **study | {"targets": ["x2", "x9"], "quantiles": [0.5]}, cache=tmp_path)
    mixed = fit(data, **study, client=cluster.client, cache=tmp_path)
    assert computed(mixed)[3] == 2 * 5 - 2
    assert_same_numbers(mixed, fit(data, **study))


@pytest.mark.parametrize(
    "effect", ["unconditional", "treated", "compliers", "instrumental", "censored", "duration"]
)
def test_the_other_effects_give_the_same_numbers_on_workers(cluster, tmp_path, effect):
    cluster.keep(2)
    data = frame(900, 14).assign(
        d=lambda data: data.x0 > 0, e=lambda data: data.x9 > 0, z=lambda data: data.x0 + data.x13 / 2 > 0
    )
    study = {
        "targets": ["d", "e"],
        "controls": "x1 + x2 + x4 + x5 + e",
        "effect": effect,
        "cluster": np.arange(900) // 5,
    }
    study |= {"instrument": "z", "targets": "d"} if effect in ("compliers", "instrumental") else {}
    study |= {"censored": {"censored_above": data.y.max()}, "duration": {"event": "x13 < 1"}}.get(effect, {})
    fit(data, **study | {"quantiles": [0.5], "targets": "d"}, cache=tmp_path)
    mixed = fit(data, **study, client=cluster.client, cache=tmp_path)
    assert mixed.stages["estimate"]["cached"] == 1 and set(mixed.table.status) == {"ok"}
    assert mixed == fit(data, **study) == fit(data, **study, client=cluster.client)


def test_workers_load_little_and_keep_nothing(cluster, tmp_path):
    def designs_held(worker):
        residents = sys.modules["orthoqr.flows.on_dask.resident"]._residents
        return [*residents, *Path(worker.local_directory).glob("orthoqr-*")]

    def state(dask_worker):
        from threadpoolctl import threadpool_info

        heavy = {"prefect", "matplotlib", "orthoqr.inputs.design.build", "orthoqr.study.spec.study"}
        blas = {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}
        plugins = [name for name in dask_worker.plugins if name != "shuffle"]
        return sorted(heavy & sys.modules.keys()), plugins + designs_held(dask_worker), blas

    cluster.keep(2)
    study = write_study(tmp_path)
    flags = ("--engine", "direct", "--cache", tmp_path / "cache", "--out", tmp_path / "out")
    assert command("run", study, *flags, "--scheduler", cluster.address).exit_code == 0
    assert_same_numbers(orthoqr.load(tmp_path / "out"), fit())
    wait_until(lambda: not cluster.tasks(), "the scheduler to forget the run")
    for heavy, plugins, blas in cluster.client.run(state).values():
        assert (heavy, plugins) == ([], [])
        assert blas == {min(2, connecting.CPU_COUNT)}


def test_workers_write_their_entries_and_share_one_file_of_the_design(cluster, tmp_path, monkeypatch):
    def files_mapped():
        return [
            os.stat(m.path).st_ino
            for m in psutil.Process().memory_maps()
            if "/orthoqr-" in m.path and os.path.exists(m.path)
        ]

    cluster.keep(2)
    written, write, plans = [], Store.write, []
    monkeypatch.setattr(Store, "write", lambda *given: (written.append(given[1].stage.name), write(*given)))
    monkeypatch.setattr(
        study_flow,
        "plan_study",
        lambda *given, real=study_flow.plan_study: plans.append(real(*given)) or plans[-1],
    )
    with ThreadPoolExecutor() as pool:
        run = start_long_run(pool, cluster.client, tmp_path)
        first, second = wait_until(
            lambda: all(found := [*cluster.client.run(files_mapped).values()]) and found, "both to load"
        )
    assert first == second and written == ["bands"]
    plan, _ = plans[0]
    assert not any(units.records for units in plan.stages["weighted_lasso"])
    assert len(orthoqr.read_stage(tmp_path, "weighted_lasso")) == LONG_UNITS and not list(
        tmp_path.rglob(".orthoqr-*")
    )
    (path,) = orthoqr.read_stage(tmp_path, "design").query("role == 'matrix.values'").path
    assert np.array_equal(zarr.open_array(tmp_path / path, mode="r")[:].T, plan.shared.matrix.values)
    assert_same_numbers(run.result(), undisturbed_long_run())


@pytest.mark.parametrize("cache", [None, "memory://only-the-driver"])
def test_without_a_cache_that_the_workers_see(cluster, cache, capsys):
    cluster.keep(2)
    assert_same_numbers(fit(client=cluster.client, cache=cache, **EVERYTHING), fit(**EVERYTHING))
    assert ("Not every worker can reach the cache" in capsys.readouterr().err) == bool(cache)
    if cache:
        assert sum(computed(fit(cache=cache, **EVERYTHING))) == 0
        with pytest.raises(orthoqr.InputError, match="holds no stage 'design'"):
            orthoqr.read_stage(cache, "design")


def test_a_damaged_design_is_found_and_mended_and_can_be_pruned(cluster, tmp_path):
    cluster.keep(2)
    fit(client=cluster.client, cache=tmp_path)
    (chunk,) = tmp_path.glob("data-*/design/matrix.values-*/c.0.0")
    chunk.write_bytes(chunk.read_bytes()[::-1])
    assert (
        f"damaged: {chunk.parent.relative_to(tmp_path)}"
        in command("cache", "verify", "--cache", tmp_path).output
    )
    assert_same_numbers(fit(client=cluster.client, cache=tmp_path, quantiles=[0.4]), fit(quantiles=[0.4]))
    assert command("cache", "verify", "--cache", tmp_path).exit_code == 0
    command("cache", "prune", "--design", "--cache", tmp_path)
    assert not list(tmp_path.glob("data-*/design")) and sum(computed(fit(cache=tmp_path))) == 0


def test_workers_that_are_too_small_are_refused_before_any_work(cluster, tmp_path):
    def set_limits(limit, dask_scheduler):
        for worker in dask_scheduler.workers.values():
            worker.memory_limit = limit

    cluster.keep(2)
    cluster.client.run_on_scheduler(set_limits, 10**8)
    try:
        with pytest.raises(orthoqr.ClusterError, match=r"pause it at 80% of its limit of 100\.0 MB"):
            fit(client=cluster.client, cache=tmp_path)
    finally:
        cluster.client.run_on_scheduler(set_limits, 0)
    assert not entries(tmp_path)


@pytest.mark.parametrize(
    ("module", "name"),
    [("orthoqr", "__version__"), ("orthoqr.tasks.version", "SOURCE"), ("orthoqr.tasks.version", "LIBRARIES")],
)
def test_a_worker_with_another_release_or_other_code_is_named_and_left_out(
    cluster, tmp_path, capsys, module, name
):
    def set_version(version):
        setattr(import_module(module), name, version)

    cluster.keep(2)
    odd_one = next(iter(cluster.client.nthreads()))
    cluster.client.run(set_version, "0.0.7", workers=[odd_one])
    try:
        assert_same_numbers(fit(client=cluster.client), fit())
        assert re.search(f"{odd_one} has orthoqr .*0.0.7.* It is left out", capsys.readouterr().err)
        cluster.client.run(set_version, "0.0.7")
        with pytest.raises(orthoqr.ClusterError, match=r"No worker can be used.*0\.0\.7"):
            fit(client=cluster.client, cache=tmp_path)
    finally:
        cluster.client.run(set_version, getattr(import_module(module), name))
    assert not entries(tmp_path)
    wait_until(lambda: not cluster.tasks(), "the scheduler to forget the run")


def test_a_unit_that_cannot_be_estimated_and_a_spoilt_cache(cluster, tmp_path):
    cluster.keep(2)
    undisturbed = fit(censored_frame(), quantiles=[0.1, 0.85])
    assert undisturbed.table.status.eq("ok").tolist() == [False, True, False, True]
    for _ in ("cold", "spoilt"):
        result = fit(censored_frame(), quantiles=[0.1, 0.85], client=cluster.client, cache=tmp_path)
        assert_same_numbers(result, undisturbed)
        assert result.stages["estimate"] == {"computed": 4, "cached": 0}
        for entry in entries(tmp_path, "estimate"):
            (entry / "c.0").write_bytes(b"")


def test_a_killed_driver_leaves_nothing_on_the_cluster(cluster, tmp_path, processes):
    cluster.keep(2)
    study, cache = write_study(tmp_path, long_frame(), **LONG), tmp_path / "cache"
    flags = ("--engine", "direct", "--scheduler", cluster.address, "--cache", cache)
    run = processes.orthoqr("run", study, *flags)
    run.wait_until(lambda: entries(cache, "weighted_lasso"), "the first Lassos")
    run.end()
    wait_until(lambda: not cluster.tasks(), "the scheduler to forget the run")
    rerun = fit(long_frame(), **LONG, client=cluster.client, cache=cache)
    assert rerun.stages["weighted_lasso"]["cached"] > 0 and rerun.stages["bands"]["computed"] == 1
    assert_same_numbers(rerun, undisturbed_long_run())


@pytest.fixture(params=["refuses", "accepts and says nothing"])
def dead_port(request):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if request.param != "refuses":
            port.listen()
        yield port.getsockname()[1]


def test_a_scheduler_that_does_not_answer_spoils_nothing(tmp_path, monkeypatch, dead_port):
    monkeypatch.setattr(connecting, "SECONDS_TO_CONNECT", 1)
    run = (
        "run",
        write_study(tmp_path),
        "--engine",
        "direct",
        "--cache",
        tmp_path / "c",
        "--out",
        tmp_path / "o",
    )
    nobody = ("--scheduler", f"tcp://127.0.0.1:{dead_port}")
    command(*run)
    earlier = (tmp_path / "o" / "estimates.csv").read_bytes()
    failed = command(*run, *nobody, "--level", "0.9")
    assert failed.exit_code == 1 and f"{nobody[1]} did not answer" in failed.stderr
    assert (tmp_path / "o" / "estimates.csv").read_bytes() == earlier
    assert command(*run, *nobody).exit_code == 0  # fully cached, so it needs no cluster


def test_the_scheduler_is_killed_midway(tmp_path, processes):
    doomed, cache = Cluster(processes), tmp_path / "cache"
    doomed.client.close()
    doomed.add_worker()
    study = write_study(tmp_path, long_frame(), **LONG)
    run = processes.orthoqr(
        "run", study, "--engine", "direct", "--scheduler", doomed.address, "--cache", cache
    )
    run.wait_until(lambda: entries(cache, "weighted_lasso"), "the first Lassos")
    doomed.scheduler.end()
    assert run.wait() == 1
    assert f"{doomed.address} stopped answering" in run.output and "Traceback" not in run.output
    rerun = fit(long_frame(), **LONG, cache=cache)
    assert rerun.stages["weighted_lasso"]["cached"] > 0
    assert_same_numbers(rerun, undisturbed_long_run())


def test_what_is_no_client_or_no_address(tmp_path):
    with pytest.raises(orthoqr.InputError, match="Client, not str"):
        fit(client="tcp://127.0.0.1:8786")
    flags = ("--engine", "direct", "--cache", tmp_path / "cache", "--out", tmp_path / "out")
    for mistake in (
        ("--scheduler", "gopher://127.0.0.1:1"),
        ("--scheduler", "127.0.0.1:1", "--workers", "2"),
    ):
        assert command("run", write_study(tmp_path), *flags, *mistake).exit_code == 2


def test_a_scheduler_file_and_a_scheduler_without_orthoqr(tmp_path, processes):
    (tmp_path / "hidden").mkdir()
    (tmp_path / "hidden" / "orthoqr.py").write_text("raise ModuleNotFoundError('orthoqr')")
    bare = Cluster(processes, scheduler_env={"PYTHONPATH": tmp_path / "hidden"})
    bare.client.close()
    bare.add_worker()
    run = (
        "run",
        write_study(tmp_path),
        "--engine",
        "direct",
        "--cache",
        tmp_path / "cache",
        "--out",
        tmp_path / "out",
    )
    assert "no scheduler file" in command(*run, "--scheduler", tmp_path / "other.json").stderr
    assert command(*run, "--scheduler", tmp_path / "scheduler.json").exit_code == 0
    assert_same_numbers(orthoqr.load(tmp_path / "out"), fit())


def test_settings_that_require_encryption(tmp_path):
    with dask.config.set({"distributed.comm.require-encryption": True}):
        flags = ("--engine", "direct", "--cache", tmp_path / "cache", "--scheduler", "tcp://127.0.0.1:1")
        assert "No secure connection" in command("run", write_study(tmp_path), *flags).stderr
        assert_same_numbers(fit(workers=1), fit())
