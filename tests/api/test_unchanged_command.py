"""A command with nothing to do answers before the heavy libraries load, and any change makes it run."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import click
import pytest
import zarr

import orthoqr
from orthoqr.commands import studies
from orthoqr.commands.rerun import _likely_cache
from orthoqr.flows import finished, study
from orthoqr.flows.engine import Engine
from orthoqr.flows.receipt import Footprint, Receipt
from orthoqr.flows.study_file import study_to_run
from orthoqr.inputs import stamps
from support.package_copy import copy_package
from support.pipeline import command, entries, frame, snapshot, write_study

RUN = ("run", "study.toml", "--engine", "direct")
WOULD_RUN = 77
LAUNCH = "from orthoqr.cli import main; main(prog_name='orthoqr')"
STOP_AT_HEAVY_IMPORT = f"""
import os, sys
heavy = "numpy pandas pydantic zarr numba scipy pyarrow matplotlib prefect distributed".split()
sys.addaudithook(lambda event, about: event == "import" and about[0] in heavy and os._exit({WOULD_RUN}))
"""


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """One cold run of a folder of files, by an installation that the tests may edit, and a copy of it all."""
    home, kept = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("kept") / "home"
    package = home / "site" / "orthoqr"
    (home / "site" / "numpy-2.0.0.dist-info").mkdir(parents=True)
    copy_package(package, "report")
    for part in Path(orthoqr.__file__).parent.iterdir():
        if part.name not in ("report", "__pycache__"):
            (package / part.name).symlink_to(part, target_is_directory=part.is_dir())
    write_study(home, quantiles=[0.02, 0.5])
    (home / "data.parquet").unlink()
    for part in range(2):
        (home / "data.parquet" / f"part={part}").mkdir(parents=True)
        frame(100, seed=part).to_parquet(home / "data.parquet" / f"part={part}" / "rows.parquet")
    cold = launch(home, *RUN, may_run=True)
    assert cold.returncode == 0 and " 0 from the cache" in cold.stderr, cold.stderr
    shutil.copytree(home, kept, symlinks=True)
    return home, kept


@pytest.fixture
def home(first, monkeypatch):
    home, kept = first
    shutil.rmtree(home)
    shutil.copytree(kept, home, symlinks=True)
    with monkeypatch.context() as patch:
        patch.chdir(home)
        patch.setenv("COLUMNS", "100")
        yield home


def launch(home, *arguments, may_run=False, cwd=None, **variables):
    program = LAUNCH if may_run else STOP_AT_HEAVY_IMPORT + LAUNCH
    own = {"PYTHONPATH": str(home / "site"), "PYTHONIOENCODING": "utf-8", "COLUMNS": "100"}
    return subprocess.run(
        [sys.executable, "-c", program, *arguments],
        cwd=cwd or home,
        env=os.environ | own | variables,
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )


def test_it_prints_what_a_cached_run_prints_and_changes_only_the_outputs_dates(home):
    os.utime("runs/study/estimates.csv", (0, 0))
    before = snapshot(home / "runs")
    quick = launch(home, *RUN, SLURM_JOB_ID="7")
    assert snapshot(home / "runs") == before and os.path.getmtime("runs/study/estimates.csv") > 0
    cached = command(*RUN)
    assert not any(each["computed"] for each in orthoqr.load("runs/study").stages.values())
    assert (quick.returncode, quick.stdout, quick.stderr) == (0, cached.stdout, cached.stderr)
    assert "FewTailRowsWarning" in quick.stdout and " 0 computed" in quick.stderr


def test_the_colours_follow_this_terminal(home):
    assert "\x1b[1;33mFewTailRowsWarning" in launch(home, *RUN, FORCE_COLOR="1", TERM="xterm").stdout


def edit(path, old=None, new=None):
    """Keeping its size and date. By default, one bit in the middle."""
    path = Path(path)
    before, content = path.stat(), bytearray(path.read_bytes())
    if old is None:
        content[len(content) // 2] ^= 1
    else:
        assert old in content and len(old) == len(new)
        content = content.replace(old, new)
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def relink(path, target):
    os.remove(path)
    os.symlink(target, path)


def entry():
    return entries(Path("runs/cache"), "refit")[0]


def receipt():
    (found,) = Path("runs/cache").glob("command-*/zarr.json")
    return found


PART = "data.parquet/part=1/rows.parquet"
CHANGES = {
    "the study": lambda: edit("study.toml", b"0.02", b"0.03"),
    "the study is gone": lambda: os.remove("study.toml"),
    "the study is no TOML": lambda: edit("study.toml", b" = ", b" : "),
    "the data": lambda: edit(PART),
    "one more file of data": lambda: shutil.copy(PART, "data.parquet/part=1/more.parquet"),
    "one file less": lambda: os.remove(PART),
    "a folder that is a column": lambda: os.rename("data.parquet/part=1", "data.parquet/part=2"),
    "the data are a link to others": lambda: relink(PART, "../part=0/rows.parquet"),
    "the data are gone": lambda: shutil.rmtree("data.parquet"),
    "our source": lambda: edit("site/orthoqr/report/numbers.py"),
    "our template": lambda: edit("site/orthoqr/report/templates/frame.html"),
    "our style sheet": lambda: edit("site/orthoqr/report/templates/page.css"),
    "a library": lambda: os.rename("site/numpy-2.0.0.dist-info", "site/numpy-2.0.1.dist-info"),
    "estimates.csv": lambda: edit("runs/study/estimates.csv"),
    "report.html": lambda: edit("runs/study/report.html"),
    "run.json": lambda: edit("runs/study/run.json"),
    "an output is gone": lambda: os.remove("runs/study/report.html"),
    "an entry's numbers": lambda: edit(entry() / "c.0"),
    "an entry's metadata is gone": lambda: os.remove(entry() / "zarr.json"),
    "an entry is gone": lambda: shutil.rmtree(entry()),
    "a stage's group": lambda: edit(entry().parent / "zarr.json"),
    "the cache's format": lambda: edit("runs/cache/zarr.json", b'"format": 1', b'"format": 2'),
    "the cache is pruned": lambda: command("cache", "prune", "--all"),
    "the cache is gone": lambda: shutil.rmtree("runs/cache"),
    "the receipt's text": lambda: edit(receipt(), b"x3", b"x4"),
    "the receipt is cut short": lambda: os.truncate(receipt(), 500),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_file_is_noticed(home, change):
    CHANGES[change]()
    assert launch(home, *RUN).returncode == WOULD_RUN


@pytest.mark.parametrize(
    "flags", ["--level 0.9", "--out other", "--cache memory://own", "--dry-run", "--engine prefect", "--help"]
)
def test_other_flags_are_noticed(home, flags):
    assert launch(home, *RUN, *flags.split()).returncode == WOULD_RUN


@pytest.mark.parametrize("variable", ["COLUMNS=60", "NUMBA_CPU_NAME=generic", "TZ=Asia/Tokyo", "HOME=/other"])
def test_another_environment_is_noticed(home, variable):
    name, value = variable.replace("HOME", "USERPROFILE" if os.name == "nt" else "HOME").split("=")
    assert launch(home, *RUN, **{name: value}).returncode == WOULD_RUN


def test_another_working_directory_is_noticed(home, tmp_path):
    shutil.copytree(home, tmp_path / "copy", symlinks=True)
    assert launch(home, *RUN, cwd=tmp_path / "copy").returncode == WOULD_RUN


def test_a_fit_of_groups_with_a_cache_is_answered_too(home):
    fit = ["fit", "data.parquet", "--outcome", "y", "--targets", "x0", "--by", "part", "--cache=own"]
    ran, quick = launch(home, *fit, may_run=True), launch(home, *fit)
    assert quick.returncode == 0 and quick.stdout == ran.stdout and "equal: p" in quick.stdout
    edit(PART)
    assert launch(home, *fit).returncode == WOULD_RUN


def test_a_program_that_has_loaded_the_estimands_always_runs(home):
    program = STOP_AT_HEAVY_IMPORT + "import orthoqr.stats;" + LAUNCH
    variables = os.environ | {"PYTHONPATH": str(home / "site"), "PYTHONIOENCODING": "utf-8"}
    assert subprocess.run([sys.executable, "-c", program, *RUN], env=variables).returncode == WOULD_RUN


def test_the_cache_is_still_zarr_and_a_prune_takes_the_receipts(home):
    with warnings.catch_warnings(action="error"):
        assert receipt().parent.name in dict(zarr.open_group("runs/cache", mode="r").members(max_depth=None))
    assert command("cache", "verify").exit_code == command("cache", "prune", "--all").exit_code == 0
    assert os.listdir("runs/cache") == ["zarr.json"]


@pytest.mark.parametrize(
    ("arguments", "cache"),
    [
        ("run study.toml", "runs/cache"),
        ("run --level 0.9 deep/own.toml", "deep/its"),
        ("run deep/own.toml --cache flagged", "flagged"),
        ("fit data.csv --cache=flagged", "flagged"),
    ],
)
def test_the_receipt_is_sought_in_the_commands_cache(home, arguments, cache):
    os.mkdir("deep")
    Path("deep/own.toml").write_text('cache = "its"', "utf-16")
    assert Path(_likely_cache(arguments.split())).absolute() == Path(cache).absolute()


@pytest.mark.parametrize(("engine", "cache"), [("prefect", "runs/cache"), ("direct", "another")])
def test_prefect_gets_no_receipt_and_nor_does_a_folder_that_is_not_the_cache(home, engine, cache):
    with click.Context(click.Command("run"), obj=Receipt(Path("runs/cache"), RUN)):
        assert studies._receipt_to_leave(study_to_run("study.toml"), Engine("direct"))
        assert studies._receipt_to_leave(study_to_run("study.toml", cache=cache), Engine(engine)) is None


def receipt_of_run(meanwhile=lambda: None):
    """In this process, with something done between the run and its receipt."""
    own, footprint = Receipt(Path("runs/cache"), ["here"]), Footprint()
    own.watch(Path("data.parquet"))
    study.run_on_table(study_to_run("study.toml"), "data.parquet", Engine(), "runs/study", footprint)
    meanwhile()
    own.leave({"printed": True}, footprint)
    return own


def test_data_that_changed_during_the_run_get_no_receipt(home):
    own = receipt_of_run(lambda: edit(PART))
    edit(PART)  # as they were at first, which may not be what was read
    assert own.recalled() is None


def test_a_run_during_an_upgrade_gets_no_receipt(home, monkeypatch):
    monkeypatch.syspath_prepend(home / "site")
    assert receipt_of_run().recalled()
    shutil.rmtree("runs")
    assert receipt_of_run(CHANGES["a library"]).recalled() is None


@pytest.mark.parametrize("data", ["data.parquet/*/rows.parquet", "memory://data.parquet"])
def test_a_glob_or_a_url_is_refused_as_data_and_so_needs_no_watching(home, data):
    """Whoever lets `fit` read one must have the receipt watch every file that it stands for."""
    frame().to_parquet("memory://data.parquet")
    refused = command("fit", data, "--outcome", "y", "--targets", "x0", "--cache", "own")
    assert refused.exit_code == 2 and re.search("does not exist|not a URL", refused.stderr)


def test_outputs_that_another_run_replaced_at_once_are_noticed(home):
    assert receipt_of_run(lambda: edit("runs/study/estimates.csv")).recalled() is None


def test_a_large_file_is_told_by_its_stamp(home, monkeypatch):
    monkeypatch.setattr(finished, "LARGE_FILE", 1)
    monkeypatch.setattr(stamps, "TOO_LARGE_TO_DIGEST", 1)
    monkeypatch.setattr(stamps, "SECONDS_TO_SETTLE", 0)
    receipt_of_run()
    monkeypatch.setattr(study, "build_design", None)  # the result is recalled, and its entries with it
    own = receipt_of_run()
    assert own.recalled()
    edit(PART)
    assert own.recalled() is None


@pytest.mark.skipif(os.name == "nt", reason="it has no named pipes")
def test_a_pipe_is_never_unchanged(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert stamps.mark_of(str(tmp_path / "pipe")) is None
