"""Code written for a release keeps working. Later releases may add to its surface, and only add."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import orthoqr
from orthoqr.study.spec.study import make_study
from support import public_surface
from support.pipeline import SMALL, fit, frame

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")

HERE = Path(__file__).parent
SURFACES = {
    file.parent.name: json.loads(file.read_text("utf-8")) for file in sorted(HERE.glob("*/surface.json"))
}
every_surface = pytest.mark.parametrize("surface", SURFACES.values(), ids=SURFACES)

BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def each_of(section, having=None):
    """A case for each entry of a section, as `name` and `released`. Releases that agree share a case."""
    cases = {}
    for release, surface in SURFACES.items():
        for name, entry in surface[section].items():
            if having is None or entry[having]:
                cases.setdefault((name, repr(entry)), pytest.param(name, entry, id=f"{release}-{name}"))
    return pytest.mark.parametrize(("name", "released"), cases.values())


def assert_takes_the_same_calls(released, current):
    """`**options` may give way to named arguments: `test_fit_takes_every_key` holds what it stood for."""
    old, new = ([p for p in each if p["kind"] != "VAR_KEYWORD"] for each in (released, current))
    positional = [p for p in old if p["kind"] in BY_POSITION]
    assert new[: len(positional)] == positional
    assert [p for p in old if p not in new] == []
    assert [p for p in new if p not in old and "default" not in p and p["kind"] != "VAR_POSITIONAL"] == []


@pytest.fixture(scope="module")
def result():
    return fit(method=["double_selection", "naive"], score_region=True)


@pytest.fixture(scope="module")
def groups():
    return orthoqr.fit_groups(frame().assign(half=np.arange(200) % 2), **SMALL, by="half")


@pytest.fixture(scope="module")
def scan():
    return orthoqr.scan(frame(), "y", frame(seed=1).to_numpy(), "x0")


@every_surface
def test_every_name_is_still_exported(surface):
    assert set(surface["all"]) <= set(orthoqr.__all__)
    assert orthoqr.__version__[0].isdigit()


@each_of("names")
def test_a_name_keeps_its_parameters_bases_and_methods(name, released):
    current = public_surface.describe_name(name)
    if "parameters" in released:
        assert_takes_the_same_calls(released["parameters"], current["parameters"])
    else:
        assert set(released["bases"]) <= set(current["bases"])
        for method, parameters in released["methods"].items():
            assert_takes_the_same_calls(parameters, current["methods"][method])


@each_of("attributes")
def test_a_record_keeps_its_attributes(result, groups, scan, name, released):
    record = (public_surface.records(result) | public_surface.later_records(result, groups, scan))[name]
    assert [attribute for attribute in released if not hasattr(record, attribute)] == []


@each_of("columns")
def test_a_table_keeps_its_columns_in_their_order(result, groups, scan, name, released):
    table = (public_surface.tables(result) | public_surface.later_tables(groups, scan))[name]
    assert [column for column in table if column in released] == released


@every_surface
def test_every_key_of_a_study_keeps_its_default(surface):
    current = make_study(outcome="y", targets="d").settings()
    assert {key: current[key] for key in surface["keys"]} == surface["keys"]


@every_surface
def test_fit_takes_every_key(surface):
    inspect.signature(orthoqr.fit).bind(**dict.fromkeys([*surface["keys"], *surface["options"]]))
    inspect.signature(orthoqr.fit_arrays).bind(1, 2, 3, **dict.fromkeys([*surface["options"], "density"]))


@each_of("key_choices")
def test_a_key_takes_each_of_its_choices(name, released):
    for choice in released:
        assert make_study(outcome="y", targets="d", **{name: choice}).settings()[name] in (choice, [choice])


@each_of("options", having="choices")
def test_an_option_runs_with_each_of_its_choices(name, released):
    for choice in released["choices"]:
        result = fit(method="orthogonal_score", **{name: choice})
        assert result.run.options[name] == choice
        assert set(result.table.status) == {"ok"}


@each_of("options", having="between")
def test_an_option_takes_numbers_near_both_ends_of_its_range(name, released):
    low, high = (min(float(end), 1e9) for end in released["between"])
    for number in (int(low) + 1, int(high) - 1) if released["whole"] else (low + 0.001, high - 0.001):
        assert getattr(make_study(outcome="y", targets="d", **{name: number}).options, name) == number


@each_of("commands")
def test_a_command_keeps_its_arguments_and_flags(name, released):
    current = public_surface.commands()[name]
    count = len(released["arguments"])
    for old, new in zip(released["arguments"], current["arguments"][:count], strict=True):
        assert new["values"] in (old["values"], -1) and new["required"] <= old["required"]
    for flag, old in released["flags"].items():
        new = current["flags"][flag]
        assert set(old.get("choices", ())) <= set(new.get("choices", ())), flag
        assert new | {"choices": None} == old | {"choices": None}, flag
    added = [use for flag, use in current["flags"].items() if flag not in released["flags"]]
    assert not any(use.get("required") for use in added + current["arguments"][count:])


@pytest.mark.parametrize("statement", sorted({line for s in SURFACES.values() for line in s["imports"]}))
def test_an_import_that_the_docs_showed_works(statement):
    exec(statement, {})


def test_the_whole_stage_example_runs_as_it_was_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    exec(compile((HERE / "release_0_1_0/whole_stage.txt").read_text("utf-8"), "whole_stage", "exec"), names)
    assert names["counts"]["power"] == {"computed": 2, "cached": 3}
