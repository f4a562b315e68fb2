import json
import re
from pathlib import Path

import pytest

import orthoqr
from orthoqr.cli import COMMANDS
from orthoqr.stats.selection import stages
from orthoqr.study.spec.options import RULES
from orthoqr.study.spec.study import Study
from support.pipeline import (
    ALL_STAGES,
    SMALL_UNITS,
    assert_same_numbers,
    command,
    computed,
    fit,
    frame,
    snapshot,
    write_study,
)

FIT = ("fit", "data.parquet", "--outcome", "y", "--targets", "x0,x3", "--quantiles", "0.25,0.5")
RUN = ("run", "study.toml", "--engine", "direct")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path)


def test_fit_prints_the_table_and_writes_nothing_unasked(tmp_path):
    before = snapshot(tmp_path)
    outcome = command(*FIT)
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    assert "x3" in outcome.stdout and "estimate" in outcome.stdout
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        (("--controls", "x1,x2,x4"), {"controls": ["x1", "x2", "x4"]}),
        (("--controls", "x1*"), {"controls": ["x1", "x10", "x11"]}),
        (("--controls", "poly(x1, 2) + x2:x4"), {"controls": "poly(x1, 2) + x2:x4"}),
        (("--score-region", "--level", "0.8"), {"score_region": True, "level": 0.8}),
        (("--reselect", "false", "--density-order", "4"), {"reselect": False, "density_order": 4}),
        (
            ("--method", "naive,one_step", "--preset", "paper"),
            {"method": ["naive", "one_step"], "preset": "paper"},
        ),
    ],
)
def test_flags_mean_what_the_arguments_mean(flags, arguments):
    assert command(*FIT, *flags, "--out", "out").exit_code == 0
    assert_same_numbers(orthoqr.load("out"), fit(**arguments))


def test_run_is_cached_by_default_and_flags_override_the_file():
    assert command(*RUN).exit_code == 0
    assert {path.name for path in Path("runs/study").iterdir()} == {
        "estimates.csv",
        "run.json",
        "report.html",
    }
    assert computed(orthoqr.load("runs/study")) == SMALL_UNITS
    assert "1 computed, 28 from the cache" in command(*RUN, "--level", "0.9").stderr
    stages = json.loads(Path("runs/study/run.json").read_text())["stages"]
    assert (stages["refit"], stages["bands"]) == ({"computed": 0, "cached": 6}, {"computed": 1, "cached": 0})
    assert_same_numbers(orthoqr.load("runs/study"), fit(level=0.9))


def test_the_cache_of_the_flag_comes_before_that_of_the_file(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    run = ("run", write_study(tmp_path / "elsewhere", cache="own"), "--engine", "direct")
    command(*run, "--cache", "flagged")
    assert Path("flagged").is_dir() and not Path("elsewhere/own").exists()
    command(*run)
    assert Path("elsewhere/own").is_dir() and not Path("runs/cache").exists()


def test_a_dry_run_foretells_the_run_and_writes_nothing(tmp_path):
    def foretold(*flags):
        before = snapshot(tmp_path)
        rows = [
            line.split() for line in command("run", "study.toml", "--dry-run", *flags).stdout.splitlines()
        ]
        assert snapshot(tmp_path) == before
        return {stage: {"cached": int(cached), "computed": int(new)} for stage, cached, new in rows[1:]}

    for flags in ((), ("--targets", "x0,x3,x5", "--quantiles", "0.5,0.9")):
        expected = foretold(*flags)
        command(*RUN, *flags)
        assert tuple(expected) == ALL_STAGES and expected == orthoqr.load("runs/study").stages


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*FIT, "--weights", "x_1"), "Did you mean 'x1'"),
        ((*FIT, "--level", "95"), "level must be"),
        ((*FIT, "--targets", "x1"), "--targets is given 2 times"),
        ((*FIT, "--out", "study.toml/out"), "Cannot write the results"),
        ((*FIT, "--workers", "-1"), "--workers"),
        (("fit", "data.parquet", "--targets", "x0"), "needs 'outcome'"),
        (("fit", "absent.csv", "--outcome", "y", "--targets", "x0"), "absent.csv"),
        (("run", "absent.toml"), "absent.toml"),
        (("rnu",), "Did you mean 'run'"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(arguments, message):
    outcome = command(*arguments)
    assert outcome.exit_code == 2 and message in outcome.stderr and outcome.stdout == ""


def test_full_is_refused_before_any_work():
    frame(20, 30).to_parquet("data.parquet")
    assert command(*FIT, "--method", "double_selection,full", "--cache", "cache").exit_code == 2
    assert not Path("cache").exists()


def test_a_solver_that_fails_is_one_line(monkeypatch):
    def fail(*_):
        raise orthoqr.SolverError("No certificate.")

    monkeypatch.setattr(stages, "penalized_fit", fail)
    outcome = command(*FIT)
    assert (outcome.exit_code, outcome.stderr) == (1, "Error: No certificate.\n")


@pytest.mark.parametrize("name", ["fit", "run"])
def test_every_key_of_a_study_has_a_flag(name):
    flags = set(re.findall(r"^  --([a-z-]+)", command(name, "--help").stdout, re.MULTILINE))
    assert flags >= {key.replace("_", "-") for key in (*Study.model_fields, *RULES) if key != "data"}


def test_help_and_version():
    assert all(f"  {name} " in command("--help").stdout for name in COMMANDS)
    assert all(command(name, "--help").exit_code == 0 for name in COMMANDS)
    assert command("--version").stdout.endswith(f" {orthoqr.__version__}\n")


def test_run_takes_another_data_file():
    frame(seed=1).to_parquet("other.parquet")
    assert command(*RUN, "--data", "other.parquet").exit_code == 0
    assert_same_numbers(orthoqr.load("runs/study"), fit(frame(seed=1)))
