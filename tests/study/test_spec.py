import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from orthoqr.common.errors import InputError
from orthoqr.flows.study_file import study_to_run
from orthoqr.study.spec.study import make_study, read_study

STUDY = 'data = "files/a.csv"\noutcome = "größe"\ntargets = ["d"]\n'


def study(**arguments):
    return make_study(**({"outcome": "y", "targets": "d"} | arguments))


def test_strings_from_a_command_line_equal_python_values():
    typed = study(
        quantiles=np.array([0.9, 0.1]),
        method=["naive", "full"],
        level=0.9,
        seed=np.int64(3),
        reselect=False,
        reference={"g": 2},
        density=["high", "low"],
        memory_limit=2_000_000_000,
        missing=[-9, "x"],
        delimiter="\t",
    )
    written = study(
        quantiles="0.9, 0.1",
        method="naive,full",
        level="0.9",
        seed="3",
        reselect="false",
        reference="g=2",
        density="0.1=low,0.9=high",
        memory_limit="2GB",
        missing="-9,x",
        delimiter="tab",
    )
    assert typed == written
    assert typed.quantiles == (0.1, 0.9)
    assert typed.density == {0.9: "high", 0.1: "low"}
    assert (typed.options.level, typed.options.reselect) == (0.9, False)


def test_an_option_overrides_its_preset_and_none_is_not_given():
    options = study(preset="paper", qr_multiplier=2, level=None, controls=None).options
    assert (options.qr_multiplier, options.lasso_multiplier, options.level) == (2.0, 1.1, 0.95)


def test_quantiles_that_differ_by_rounding_are_one():
    assert study(quantiles=[0.1 + 0.2, 0.3]).quantiles == (0.3,)


def test_settings_rebuild_the_study():
    first = study(data=Path("a.csv"), controls=[], density="f", bandwidth=0.1, memory_limit="1GiB")
    assert make_study(**json.loads(json.dumps(first.settings()))) == first
    assert pickle.loads(pickle.dumps(first)).options == first.options


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"quantile": 0.5}, "Did you mean 'quantiles'"),
        ({"vce": "cluster firm"}, "Did you mean 'cluster'"),
        ({"bandwith": 0.1}, "Did you mean 'bandwidth'"),
        ({"method": "double-selection"}, "Did you mean 'double_selection'"),
        ({"method": []}, "method must be one of"),
        ({"preset": "papr"}, "Did you mean 'paper'"),
        ({"quantiles": [0.5, 1]}, "strictly between 0 and 1, not 1"),
        ({"quantiles": 25}, "write 0.25"),
        ({"quantiles": float("nan")}, "strictly between"),
        ({"quantiles": "median"}, "must be a number"),
        ({"quantiles": []}, "empty"),
        ({"level": 95}, "level must be"),
        ({"targets": []}, "No targets"),
        ({"outcome": None}, "needs 'outcome'"),
        ({"outcome": ["a", "b"]}, "outcome.*name of a column"),
        ({"density": ["f", "g"]}, "one for each of the 1 quantiles"),
        ({"density": {0.3: "f"}}, "quantile 0.3"),
        ({"reference": "g"}, "name=value"),
        ({"memory_limit": "lots"}, "memory_limit"),
        ({"decimal": ",", "thousands": ","}, "cannot both"),
        ({"delimiter": ";;"}, "delimiter"),
        ({"header_row": 0}, "header_row"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        study(**arguments)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_paths_in_a_study_file_are_relative_to_it(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(STUDY + 'cache = "store"\n[reference]\ng = "b"', encoding=encoding)
    read = read_study(tmp_path / "s.toml")
    assert (read.data, read.cache) == (str(tmp_path / "files/a.csv"), str(tmp_path / "store"))
    assert (read.outcome, read.reference) == ("größe", {"g": "b"})


def test_a_cache_url_is_left_alone(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY + 'cache = "s3://bucket/cache"', encoding="utf-8")
    assert read_study(tmp_path / "s.toml").cache == "s3://bucket/cache"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read"),
        (b"outcome = y", "not valid TOML.*line 1"),
        (STUDY.encode("cp1252"), "not UTF-8"),
        (b'outcome = "y"\ntargets = "d"', "needs 'data'"),
        (STUDY.encode() + b"contrls = []", "s.toml.*Did you mean 'controls'"),
    ],
)
def test_a_bad_study_file_is_explained(tmp_path, content, message):
    if content:
        (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_study(tmp_path / "s.toml")


def test_codes_by_column_are_the_same_in_python_toml_and_flags(tmp_path):
    (tmp_path / "s.toml").write_text(STUDY + 'missing = {smoke = [7, 9], age = "x"}', encoding="utf-8")
    typed = study(missing={"smoke": np.array([7, 9]), "age": "x"}, variables_in="rows", earliest_year=1920)
    assert typed.missing == read_study(tmp_path / "s.toml").missing == ("smoke=7", "smoke=9", "age=x")
    assert typed == study(missing="smoke=7,smoke=9,age=x", variables_in="rows", earliest_year="1920")
    assert make_study(**json.loads(json.dumps(typed.settings()))) == typed


@pytest.mark.parametrize(
    ("keys", "flags", "expected"),
    [
        ('density = "f"', {"quantiles": "0.25,0.5"}, {0.25: "f", 0.5: "f"}),
        ('density = ["f"]', {"quantiles": "0.25"}, {0.25: "f"}),
        ('density = {"0.5" = "f"}', {"quantiles": "0.25,0.5"}, {0.5: "f"}),
        ('density = ["a", "b"]\nquantiles = [0.9, 0.1]', {"quantiles": "0.1,0.5,0.9"}, {0.9: "a", 0.1: "b"}),
        ("quantiles = [0.9, 0.1]", {"density": "a,b", "level": None}, {0.9: "a", 0.1: "b"}),
    ],
)
def test_a_density_follows_the_quantiles_as_they_were_written(tmp_path, keys, flags, expected):
    (tmp_path / "s.toml").write_text(STUDY + keys, encoding="utf-8")
    assert study_to_run(str(tmp_path / "s.toml"), **flags).density == expected
