"""The package as a whole: its layers, what it loads, and its installation."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import orthoqr
from orthoqr.stats.compiler.targets import portable_target
from support.pipeline import fit, frame

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
LAYERS = (
    "common",
    "stats",
    "report",
    "study",
    "inputs",
    "tasks",
    "flows",
    "api",
)  # each may import those before it
FIT = ("fit", "data.csv", "--outcome", "y", "--targets", "x0,x3", "--quantiles", "0.25,0.5")

ROOMS = {  # and so may these, within their layers
    "stats": (
        "data",
        "solvers",
        "selection",
        "inference",
        "selected_model",
        "checks",
        "review",
        "estimands",
        "simulation",
    ),
    "inputs": ("readers", "formulas", "features", "design"),
}
MODULES = {
    path: ".".join(["orthoqr", *path.relative_to(ROOT).with_suffix("").parts[layer == "api" :]])
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}


def imports(layer):
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_a_layer_imports_only_those_below_it(layer):
    allowed = tuple(f"orthoqr.{name}." for name in LAYERS[: LAYERS.index(layer) + 1])
    if layer == "study":  # a result codes new rows as its own were, and only the spec is below the inputs
        assert [name for _, name in imports("study/spec") if name.startswith("orthoqr.inputs")] == []
        allowed += ("orthoqr.inputs.",)
    if layer == "inputs":
        allowed = tuple(name.replace("study.", "study.spec.") for name in allowed)
    own = [(path, name) for path, name in imports(layer) if name.partition(".")[0] == "orthoqr"]
    assert own and [(path, name) for path, name in own if not name.startswith(allowed)] == []


def test_the_numerics_import_only_numpy_scipy_and_numba():
    packages = {name.partition(".")[0] for _, name in imports("stats")} - sys.stdlib_module_names
    assert packages == {"numpy", "scipy", "numba", "llvmlite", "orthoqr"}  # Numba compiles with llvmlite


@pytest.mark.parametrize(("layer", "room"), [(layer, room) for layer in ROOMS for room in ROOMS[layer]])
def test_a_room_imports_none_after_it(layer, room):
    later = tuple(f"orthoqr.{layer}.{name}." for name in ROOMS[layer][ROOMS[layer].index(room) + 1 :])
    assert [(path, name) for path, name in imports(f"{layer}/{room}") if name.startswith(later)] == []


def test_no_estimand_imports_another():
    """Each has its own version in the cache, which covers only its own room and the shared code."""
    rooms = [room.name for room in (ROOT / "stats/estimands").iterdir() if (room / "__init__.py").exists()]
    assert "conditional" in rooms
    for room in rooms:
        others = tuple(f"orthoqr.stats.estimands.{other}." for other in rooms if other != room)
        assert [name for _, name in imports(f"stats/estimands/{room}") if name.startswith(others)] == []


def test_the_readers_know_nothing_of_a_study():
    assert [
        (path, name) for path, name in imports("inputs/readers") if name.startswith("orthoqr.study")
    ] == []


def test_no_modules_import_each_other_in_a_circle_even_lazily():
    needs = {module: set() for module in MODULES.values()}
    for layer in LAYERS:
        for path, name in imports(layer):
            needs[MODULES[path]] |= {name, name.rpartition(".")[0]} & needs.keys()
    order = list(TopologicalSorter(needs).static_order())  # raises at a circle
    assert order.index("orthoqr.report.page") < order.index("orthoqr.study.result")


def distribution(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def test_every_package_that_the_source_imports_is_declared():
    extras = PROJECT["optional-dependencies"]
    declared = set(map(distribution, [*PROJECT["dependencies"], *extras["genotypes"], *extras["word"]]))
    providers = packages_distributions()
    packages = {name.partition(".")[0] for layer in LAYERS for _, name in imports(layer)}
    foreign = packages - sys.stdlib_module_names - {"orthoqr"}
    assert {"numpy", "uvicorn"} < foreign  # the second is imported inside a function
    # An extra that has no wheel for this Python is not installed, and goes by its own name.
    sources = {name: map(distribution, providers.get(name, [name])) for name in foreign}
    assert {name for name in foreign if declared.isdisjoint(sources[name])} == set()


def test_whatever_the_tests_install_has_a_lower_bound():
    """Or else `make test-oldest` would try its very first release."""
    extras = [extra for name, extra in PROJECT["optional-dependencies"].items() if name != "lint"]
    requirements = [each for group in (PROJECT["dependencies"], *extras) for each in group]
    assert [each for each in requirements if ">=" not in each and distribution(each) != "orthoqr"] == []


def loaded(processes, *arguments):
    lines = processes.python("-X", "importtime", *arguments).succeed().splitlines()
    return {line.rpartition("|")[2].strip() for line in lines if line.startswith("import time:")}


@pytest.mark.parametrize("arguments", [("-c", "import orthoqr"), ("-m", "orthoqr", "--help")])
def test_importing_and_asking_for_help_load_nothing_heavy(processes, arguments):
    modules = loaded(processes, *arguments)
    assert "orthoqr" in modules
    assert not modules & {"numpy", "pandas", "pydantic", "prefect", "dask", "matplotlib", "rich"}


def test_a_direct_fit_loads_only_what_it_needs(processes, tmp_path):
    frame().to_csv(tmp_path / "data.csv", index=False)
    modules = loaded(processes, "-m", "orthoqr", *FIT)
    assert "numba" in modules and not modules & {"prefect", "dask", "distributed", "matplotlib", "zarr"}


def run(*arguments, **options):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the source as it stands, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, folder / layer, ignore=shutil.ignore_patterns("__pycache__"))
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for step in (("init",), ("add", "."), (*author, "commit", "-m", "Source")):
        run("git", *step, cwd=folder)
    return folder


def install(requirement, target):
    """Without dependencies or the network: both come from the environment that runs the tests."""
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check")
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, requirement)
    return {
        path.relative_to(target): path.read_bytes()
        for path in target.glob("orthoqr/**/*.*")
        if path.suffix != ".pyc"
    }


@pytest.mark.skipif(not shutil.which("git"), reason="git is absent")
def test_installed_from_a_wheel_or_a_git_url_it_runs_outside_the_checkout(repository, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, repository)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        tops = {name.partition("/")[0] for name in archive.namelist()}
        modules = {name for name in archive.namelist() if name.endswith(".py")}
    assert modules == {f"{module.replace('.', '/')}.py" for module in MODULES.values()}
    assert tops == {"orthoqr", f"orthoqr-{orthoqr.__version__}.dist-info"}
    site = tmp_path / "from-git"
    assert install(f"git+{repository.as_uri()}", site) == install(wheel, tmp_path / "from-wheel")

    frame().to_csv(tmp_path / "data.csv", index=False)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = run(sys.executable, "-c", "import orthoqr.stats as s; print(s.__file__)", **outside)
    assert Path(where.strip()).is_relative_to(site)
    run(sys.executable, site / "bin" / "orthoqr", *FIT, "--out", "out", "--cache", "cache", **outside)
    assert (tmp_path / "out" / "report.html").exists()
    assert orthoqr.load(tmp_path / "out").table.estimate.tolist() == pytest.approx(
        fit().table.estimate.tolist()
    )


REHEARSAL = """
import pathlib, sys, numpy as np
from orthoqr.stats.solvers.simplex.centred import spaced
def rehearse(say):
    opened = []
    sys.addaudithook(lambda event, given: event == "open" and opened.append(str(given[0])))
    spaced(np.arange(9), 3)
    last = pathlib.Path([file for file in opened if file.endswith(".nbc")][-1])
    say(f"loaded from {last.parent.name}" if spaced.stats.cache_hits else "compiled anew")
"""


@pytest.mark.skipif(not shutil.which("git") or not portable_target(), reason="it needs git and portable code")
def test_a_wheels_code_serves_until_the_machines_own_is_compiled(repository, tmp_path):
    source = shutil.copytree(repository, tmp_path / "source")
    (source / "api/commands/rehearsal.py").write_text(REHEARSAL, "utf-8")  # one kernel stands for all
    build = (sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
    assert "compiled anew" in run(*build, env=os.environ | {"ORTHOQR_COMPILE_WITH": sys.executable})
    files = install(*tmp_path.glob("*.whl"), tmp_path / "site")
    assert [file.parent.name for file in files if file.suffix == ".nbc"] == ["portable"]
    settings = {"PYTHONPATH": str(tmp_path / "site"), "NUMBA_CACHE_DIR": ""}
    outside = {"cwd": tmp_path, "env": os.environ | settings}
    use = (sys.executable, "-c", "from orthoqr.commands.rehearsal import rehearse; rehearse(print)")
    assert "loaded from portable" in run(*use, **outside)
    assert "compiled anew" in run(sys.executable, "-m", "orthoqr", "compile", **outside)
    assert "loaded from __pycache__" in run(*use, **outside)
