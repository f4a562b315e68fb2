import inspect
import re

import numpy as np
import pytest

import orthoqr
from orthoqr.common import warnings
from orthoqr.study.spec.study import make_study
from support.pipeline import fit, frame


def test_arrays_give_the_numbers_of_a_frame_and_share_its_cache(tmp_path):
    data, extras = frame(), {"weights": np.linspace(1, 2, 200), "cluster": np.arange(200) // 2}
    named = fit(cache=tmp_path, always=["x1"], **extras)
    d, x = data[["x0", "x3"]].to_numpy(), data.drop(columns=["y", "x0", "x3"]).to_numpy()
    plain = orthoqr.fit_arrays(data.y.to_numpy(), d, x, [0.25, 0.5], always=[0], cache=tmp_path, **extras)
    assert plain.table.drop(columns="target").equals(named.table.drop(columns="target"))
    assert not any(counts["computed"] for counts in plain.stages.values())


def test_without_a_cache_nothing_is_written_or_printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fit()
    assert not list(tmp_path.iterdir()) and capsys.readouterr() == ("", "")


def test_warnings_point_at_the_caller():
    with pytest.warns(orthoqr.NaiveMethodWarning) as caught:
        orthoqr.fit(frame(), outcome="y", targets="x0", method="naive")
    assert caught[0].filename == __file__


def test_an_unknown_option_gets_a_hint():
    with pytest.raises(orthoqr.InputError, match="Did you mean 'quantiles'"):
        fit(quantile=0.5)


@pytest.mark.parametrize("name", ["fit", "fit_arrays"])
def test_the_defaults_in_the_signature_are_those_of_a_study_file(name):
    parameters = inspect.signature(getattr(orthoqr, name)).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
    del defaults["client"], defaults["workers"], defaults["engine"]  # where it runs is no part of a study
    spelt_out, bare = (make_study(outcome="y", targets="d", **keys) for keys in (defaults, {}))
    assert (spelt_out.options, spelt_out.quantiles, spelt_out.method) == (
        bare.options,
        bare.quantiles,
        bare.method,
    )


def test_the_docstring_lists_the_arguments():
    arguments = inspect.getdoc(orthoqr.fit).partition("Raises:")[0]
    assert re.findall(r"^    \**(\w+):", arguments, re.MULTILINE) == [
        *inspect.signature(orthoqr.fit).parameters
    ]


def test_every_public_name_and_every_warning_class_is_exported():
    exported = {name: getattr(orthoqr, name) for name in orthoqr.__all__}
    classes = {name: kind for name, kind in vars(warnings).items() if name.endswith("Warning")}
    assert classes.items() <= exported.items()
    assert not hasattr(orthoqr, "fit_array")
