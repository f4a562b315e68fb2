"""The command is stopped, doubled or denied its cache, and the numbers stay those of an undisturbed run."""

import ctypes
import os
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest

import orthoqr
from support.pipeline import (
    LONG,
    LONG_UNITS,
    STAGES,
    assert_same_numbers,
    command,
    computed,
    entries,
    fit,
    long_frame,
    snapshot,
    undisturbed_long_run,
    write_study,
)
from support.processes import is_gone, listening_hosts, wait_until

RUN = ("run", "study.toml", "--engine", "direct", "--cache", "cache")


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGTERM, 143), (signal.SIGINT, 130)], ids=str
)
def test_a_stopped_driver_leaves_no_process_and_keeps_its_finished_units(tmp_path, processes, stop, status):
    write_study(tmp_path, long_frame(), **LONG)
    cache = tmp_path / "cache"
    run = processes.orthoqr(*RUN, "--workers", "1", "--out", "out")
    run.wait_until(lambda: entries(cache, "weighted_lasso"), "the first Lassos")
    family = run.family()
    assert len(family) > 1 and listening_hosts(family) == {"127.0.0.1"}
    run.press_ctrl_c() if stop == signal.SIGINT else run.popen.send_signal(stop)
    assert run.wait() == status, run.output
    wait_until(lambda: all(map(is_gone, family)), "the workers to end")
    assert "Traceback" not in run.output and not (tmp_path / "out").exists()

    # Quantiles do not wait for each other, so any stage may be part done.
    finished = [len(orthoqr.read_stage(cache, stage)) for stage in STAGES[:4]]
    left = np.subtract(computed(undisturbed_long_run())[:4], finished)
    rerun = fit(long_frame(), **LONG, cache=cache)
    assert min(finished) > 0 and computed(rerun)[:4] == tuple(left)
    assert_same_numbers(rerun, undisturbed_long_run())


def test_two_runs_on_one_cache_at_once(tmp_path, processes):
    write_study(tmp_path, long_frame(), **LONG)
    runs = {}
    for out in ("first", "second"):  # each is paused at its Lassos, so that both go on from there together
        stored = len(entries(tmp_path / "cache", "weighted_lasso"))
        runs[out] = processes.orthoqr(*RUN, "--out", out)
        runs[out].wait_until(lambda n=stored: entries(tmp_path / "cache", "weighted_lasso")[n:], "its Lassos")
        runs[out].popen.send_signal(signal.SIGSTOP)
    for run in runs.values():
        run.popen.send_signal(signal.SIGCONT)
    for out, run in runs.items():
        run.succeed()
        assert_same_numbers(orthoqr.load(tmp_path / out), undisturbed_long_run())
    assert sum(computed(orthoqr.load(tmp_path / out))[3] for out in runs) > LONG_UNITS  # they overlapped
    assert command("cache", "verify", "--cache", tmp_path / "cache").exit_code == 0
    assert sum(computed(fit(long_frame(), **LONG, cache=tmp_path / "cache"))) == 0


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    """The files of a finished run."""
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path)
    assert command(*RUN, "--out", "out").exit_code == 0
    return snapshot(tmp_path)


def run_under(limit, *flags):
    """With -B, since at a limit on size Python 3.11 leaves half a .pyc, which breaks every later import."""
    arguments = [sys.executable, "-B", "-m", "orthoqr", *RUN, *flags]
    return subprocess.run(arguments, preexec_fn=limit, capture_output=True, text=True, timeout=300)


def test_a_full_cache(tmp_path, earlier):
    def room_for_small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    failed = run_under(room_for_small_files_only, "--out", "out", "--level", "0.9")
    assert (failed.returncode, failed.stderr) == (
        1,
        "Error: The cache cache cannot be written: File too large\n",
    )
    assert snapshot(tmp_path) == earlier
    assert_same_numbers(fit(cache="cache", level=0.9), fit(level=0.9))


def test_a_read_only_cache_serves_what_it_has_and_refuses_more(tmp_path, earlier):
    def heed_permissions():
        """Root ignores them, unless the child gives up that power: PR_CAPBSET_DROP of CAP_DAC_OVERRIDE."""
        if os.geteuid() == 0 and ctypes.CDLL(None).prctl(24, 1, 0, 0, 0) != 0:
            raise PermissionError

    folders = [tmp_path / "cache", *(path for path in tmp_path.glob("cache/**/*") if path.is_dir())]
    for folder in folders:
        folder.chmod(0o555)
    try:
        failed = run_under(heed_permissions, "--out", "out", "--level", "0.9")
        assert failed.stderr == "Error: The cache cache cannot be written: Permission denied\n"
        assert failed.returncode == 1 and snapshot(tmp_path) == earlier
        assert run_under(heed_permissions, "--out", "again").returncode == 0
    except subprocess.SubprocessError as error:
        if "preexec_fn" not in str(error):
            raise
        pytest.skip("no folder is read-only to this user")
    finally:
        for folder in folders:
            folder.chmod(0o755)
    assert_same_numbers(orthoqr.load("again"), fit())
