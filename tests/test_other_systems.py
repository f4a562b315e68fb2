"""What Windows and macOS do differently, as far as it can be imitated here."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import psutil
import pytest
import zarr

import orthoqr
from orthoqr import CacheError, InputError
from orthoqr.cli import main
from orthoqr.common import held_files
from orthoqr.flows.execution import blas
from orthoqr.flows.on_dask.cluster import local_cluster
from orthoqr.inputs.features import opening
from orthoqr.study.run_folder import files as run_folder
from orthoqr.study.scan import result as scan_result
from orthoqr.tasks.store import files as store_files
from support.pipeline import SMALL, assert_same_numbers, command, computed, fit, frame, snapshot, write_study
from support.results import make_result
from support.scans import assert_same, genotypes, people, scan, write_bed

PEOPLE = people()
CALLS = genotypes(PEOPLE)


@pytest.fixture
def open_files_stay(monkeypatch):
    """As on Windows, a file that is open is not moved, replaced or removed, and nor is its folder."""

    def refusing(real):
        def call(*paths, **others):
            held = [Path(file.path) for file in psutil.Process().open_files()]
            if any(file.is_relative_to(Path(path).absolute()) for file in held for path in paths):
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(*paths, **others)

        return call

    for name in ("replace", "rename", "remove"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))


@pytest.mark.parametrize("name", ["estimates.csv", "report.html", "run.json"])
def test_a_result_that_is_open_is_named_before_anything_is_computed(tmp_path, open_files_stay, name):
    make_result().save(out := tmp_path / "out")
    before, cache = snapshot(out), tmp_path / "cache"
    with (out / name).open():
        done = command("run", write_study(tmp_path), "--engine", "direct", "--out", out, "--cache", cache)
    assert done.exit_code == 2 and f"{name} is open in another program" in done.output
    assert snapshot(out) == before and not cache.exists()


def test_a_file_that_is_opened_during_a_save_leaves_all_the_earlier_ones(tmp_path, open_files_stay):
    run_folder.write_files(tmp_path, {"first": b"old", "last": b"old"})
    with (tmp_path / "last").open(), pytest.raises(InputError, match="last is open"):
        run_folder.write_files(tmp_path, {"first": b"new", "last": b"new"})
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old", b"old"]


def test_a_scan_replaces_its_own_folder_but_no_table_that_is_open(tmp_path, open_files_stay, monkeypatch):
    monkeypatch.setattr(scan_result, "_MOST_ROWS_READ_AT_ONCE", 0)  # so its tables stay in their files
    out, cache = tmp_path / "out", tmp_path / "cache"
    first = scan(PEOPLE, CALLS, out=out)
    first.save(out)
    assert_same(first, orthoqr.load(out))
    assert len(scan(PEOPLE, CALLS[:, :5], out=out).tests) == 5
    before = snapshot(out)
    with (out / "tests.parquet").open(), pytest.raises(InputError, match=r"tests\.parquet is open"):
        scan(PEOPLE, CALLS, out=out, cache=cache)
    assert snapshot(out) == before and not cache.exists()


def test_a_virus_scanner_that_holds_every_new_file_for_a_moment_is_outwaited(tmp_path, monkeypatch):
    expected, seen = fit(), set()

    def refusing_once(real):
        def call(source, target):
            if Path(source).is_relative_to(tmp_path) and (source, target) not in seen:
                seen.add((source, target))
                raise PermissionError(errno.EACCES, "Access is denied")
            real(source, target)

        return call

    monkeypatch.setattr(held_files, "PAUSES", (0,))
    for name in ("replace", "rename"):
        monkeypatch.setattr(os, name, refusing_once(getattr(os, name)))
    fit(cache=tmp_path / "cache").save(tmp_path / "out")
    assert sum(computed(fit(cache=tmp_path / "cache"))) == 0
    assert_same_numbers(orthoqr.load(tmp_path / "out"), expected)


def test_pruning_passes_over_a_leftover_folder_that_finder_has_written_to(tmp_path, monkeypatch):
    def remove_as_on_macos(path, real=os.remove):
        if os.path.isdir(path):
            raise PermissionError(errno.EPERM, "Operation not permitted")
        real(path)

    (leftover := tmp_path / f"{store_files.PARTIAL}{'0' * 32}").mkdir()
    (leftover / ".DS_Store").touch()
    (leftover / "zarr.json").touch()
    monkeypatch.setattr(os, "remove", remove_as_on_macos)
    assert command("cache", "prune", "--all", "--cache", tmp_path).exit_code == 0
    assert os.listdir(leftover) == [".DS_Store"]


@pytest.fixture
def drive(tmp_path, monkeypatch):
    """Here C: is a folder in the working directory, so that a path may start as it does on Windows."""
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "C:" / "My Documents" / "Łódź #1 (50%)").mkdir(parents=True)
    return folder


@pytest.mark.parametrize("start", ["C:/", "C://"])
def test_a_path_with_a_drive_letter_and_spaces_is_no_url(drive, start):
    place = f"{start}My Documents/{drive.name}"
    frame().to_csv(drive / "my data.csv", index=False)
    fit(f"{place}/my data.csv", cache=f"{place}/my cache").save(f"{place}/my run")
    assert orthoqr.load(drive / "my run").run.data.rows_used == 200
    as_url = f"file:///C:{(drive / 'my cache').as_uri().partition('C%3A')[2]}"
    assert as_url.startswith("file:///C:/My%20") and len(orthoqr.read_stage(as_url, "estimate")) == 4

    write_bed(drive / "chr 1", CALLS, range(len(CALLS)))
    zarr.save_array(drive / "my calls.zarr", CALLS)
    for name in ("chr*.bed", "my calls.zarr"):
        found = scan(PEOPLE, f"{place}/{name}").table.estimate
        assert found.tolist() == pytest.approx(scan(PEOPLE, CALLS).table.estimate.tolist())


def test_a_drive_that_is_not_there_is_refused_in_a_line(tmp_path, monkeypatch):
    monkeypatch.setattr(run_folder, "_is_taken", lambda path: False)
    with pytest.raises(InputError, match="no such drive"):
        run_folder.check_writable(tmp_path)


def test_a_cache_whose_paths_are_too_long_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(store_files, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(CacheError, match="too long for Windows"):
        store_files.open_files(tmp_path).write_file(f"{'x' * 300}/zarr.json", b"")


def test_windows_is_not_sent_to_an_extra_that_has_no_pgenlib_for_it(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "sys", SimpleNamespace(platform="win32", modules=sys.modules))
    monkeypatch.setitem(sys.modules, "pgenlib", None)
    (tmp_path / "g.pgen").touch()
    with pytest.raises(InputError, match="plink2 --make-bed"):
        scan(PEOPLE, tmp_path / "g.pgen")


def test_backslashes_in_a_study_file_are_explained(tmp_path):
    (tmp_path / "study.toml").write_text(r'data = "C:\Users\me\wages.csv"')
    assert "Write a path with / and not \\." in command("run", tmp_path / "study.toml", "--dry-run").output


def test_a_pattern_of_columns_is_not_matched_against_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame().to_csv("x1.csv", index=False)
    arguments = ["fit", "x1.csv", "--outcome", "y", "--targets", "x1*", "--quantiles", "0.5"]
    monkeypatch.setattr(sys, "argv", ["orthoqr", *arguments])
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    main(standalone_mode=False)
    assert "x11" in capsys.readouterr().out


COMMANDS = """
import warnings
warnings.filterwarnings("error", category=EncodingWarning, module="orthoqr")
from orthoqr.cli import COMMANDS, main
from orthoqr.flows.execution import progress

class AtOnce(progress.Timer):  # so a bar is drawn however quick the work
    def run(self):
        self.function()

progress.Timer = AtOnce
for line in [
    *(f"{name} --help" for name in COMMANDS),
    "run study.toml --engine direct --cache cache --out out",
    "cache list --cache cache",
]:
    main(line.split(), standalone_mode=False)
"""


@pytest.mark.parametrize("output", ["pipe", "terminal"])
def test_the_commands_write_in_cp1252_and_assume_no_encoding_for_files(tmp_path, output):
    names = {"y": "płaca", "x0": "größe", "x3": "β"}
    write_study(tmp_path, frame().rename(columns=names), outcome="płaca", targets=["größe", "β"])
    reading, writing = os.pipe() if output == "pipe" else os.openpty()
    with subprocess.Popen(
        [sys.executable, "-X", "warn_default_encoding", "-c", COMMANDS],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252", "COLUMNS": "200", "TERM": "xterm"},
        stdout=writing,
        stderr=writing,
    ) as process:
        os.close(writing)
        written = subprocess.run(["cat"], stdin=reading, capture_output=True).stdout.decode("cp1252")
        os.close(reading)
    assert process.returncode == 0, written
    assert "größe" in written and r"\u03b2" in written and r"p\u0142aca in data.parquet" in written
    assert r"\u" not in written.replace(r"\u03b2", "").replace(r"\u0142", "")  # our own words need no escapes
    assert ("6/6" in written) == (output == "terminal")
    assert "β" in (tmp_path / "out" / "estimates.csv").read_text("utf-8")


SPAWNING = f"""
import multiprocessing
import orthoqr

def study(targets):
    return orthoqr.fit("data.parquet", **{SMALL!r} | {{"targets": targets}}, workers=1)

if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(study, [{SMALL["targets"]!r}]).save("out")
        try:
            pool.apply(study, ["absent"])
        except orthoqr.InputError as error:
            print("refused:", error)
"""


def test_a_spawned_process_starts_workers_and_hands_back_results_and_errors(tmp_path, processes):
    write_study(tmp_path)
    (tmp_path / "script.py").write_text(SPAWNING)
    (scratch := tmp_path / "Local Settings").mkdir()
    expected = fit()
    assert "absent" in processes.python("script.py", TMPDIR=scratch).succeed().partition("refused:")[2]
    assert_same_numbers(orthoqr.load(tmp_path / "out"), expected)


def test_a_local_worker_waits_on_no_standard_input_and_has_one_thread_of_apples():
    def look():
        import os

        return os.path.samestat(os.fstat(0), os.stat(os.devnull)), os.environ.get("VECLIB_MAXIMUM_THREADS")

    with local_cluster(1) as (client, _):
        assert [*client.run(look).values()] == [(True, "1")]


ACCELERATE = """
static _Thread_local int model;
int BLASGetThreading(void) { return model; }
int BLASSetThreading(int wanted) { model = wanted; return 0; }
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="a C compiler is absent")
def test_a_stand_in_for_accelerate_is_limited_and_then_set_free(tmp_path, monkeypatch):
    library = str(tmp_path / "Accelerate")
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-o", library], input=ACCELERATE, text=True)
    monkeypatch.setattr(blas, "_ACCELERATE", library)
    monkeypatch.setattr(blas, "_accelerate", blas._accelerate.__wrapped__)
    model = blas._accelerate().BLASGetThreading
    with blas.one_blas_thread():
        with blas.one_blas_thread():
            assert model() == 1
        assert model() == 1
    assert model() == 0
