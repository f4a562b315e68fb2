"""Every public name explains itself: its arguments, what it returns, and an example that runs."""

import doctest
import inspect
import re
import typing

import pytest

import orthoqr
from orthoqr.stats.options import Options
from orthoqr.study.spec.options import RULES
from orthoqr.study.spec.study import Study

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


def is_ours(kind):
    return kind.__module__.startswith("orthoqr")


def with_methods(name):
    public = getattr(orthoqr, name)
    members = [
        pair for base in getattr(public, "__mro__", ()) if is_ours(base) for pair in vars(base).items()
    ]
    return [public, *(each for key, each in members if inspect.isfunction(each) and not key.startswith("_"))]


def is_warning(public):
    return inspect.isclass(public) and issubclass(public, orthoqr.OrthoqrWarning)


@pytest.mark.parametrize("name", orthoqr.__all__)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    """A class's example sets up those of its methods, and the base warning's those of the others."""
    monkeypatch.chdir(tmp_path)
    public = getattr(orthoqr, name)
    names = {"orthoqr": orthoqr, "data": orthoqr.example_data()} if is_warning(public) else {}
    for each in with_methods(name):
        examples = doctest.DocTestParser().get_doctest(each.__doc__, names, each.__qualname__, None, 0)
        runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
        failed, tried = runner.run(examples, clear_globs=False)
        assert tried and not failed, each.__qualname__
        names = examples.globs
    if is_warning(public) and public is not orthoqr.OrthoqrWarning:
        assert public in map(type, names["result"].warnings)


@pytest.mark.parametrize("name", orthoqr.__all__)
def test_a_docstring_has_the_arguments_and_the_returns_of_its_signature(name):
    for function in filter(inspect.isfunction, with_methods(name)):
        text, signature = inspect.getdoc(function), inspect.signature(function)
        assert ("Returns:" in text) == (signature.return_annotation is not None), function.__qualname__
        if "Args:" in text or function.__name__ == name:
            described = re.findall(r"^    \**(\w+): ", text.split("Args:")[1].split("\n\n")[0], re.M)
            assert described == [each for each in signature.parameters if each != "self"]


def test_fit_names_every_key_so_that_an_editor_can_complete_it():
    parameters = inspect.signature(orthoqr.fit).parameters
    named = {name for name, each in parameters.items() if each.kind is not each.VAR_KEYWORD}
    assert named == {*Study.model_fields, *RULES, "client", "workers", "engine"} - {"by"}
    for name, kind in typing.get_type_hints(Options).items():
        assert parameters[name].annotation in (kind, kind | None), name
