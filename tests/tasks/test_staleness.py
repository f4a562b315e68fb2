"""After the code changes, nothing that the old code computed or compiled is used."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from types import CodeType

import pytest

import orthoqr
from orthoqr.tasks.version import current_versions
from support.package_copy import copy_package
from support.pipeline import command

STUDY = """
import json, numpy as np, orthoqr
d, noise = np.random.default_rng(0).normal(size=(2, 200))
result = orthoqr.fit_arrays(d + noise, d, None, cache="cache")
print(json.dumps([result.table.std_error[0], sum(counts["cached"] for counts in result.stages.values())]))
"""
SCAN = """
import json, numpy as np, pandas as pd, orthoqr
y, *features = np.random.default_rng(0).normal(size=(4, 200))
scan = orthoqr.scan(pd.DataFrame({"y": y}), "y", np.transpose(features), quantiles=0.5, cache="cache")
print(json.dumps([scan.stages[stage]["computed"] for stage in ("null_fit", "scan_block")]))
"""
COMPILING = (
    "orthoqr is compiling its code for this machine, which takes some seconds. "
    "The result is kept, so later runs start at once.\n"
)
CALLEE = "from orthoqr.stats.compiled import subroutine\n@subroutine\ndef factor():\n    return {}\n"
CALLER = """
from callee import factor
from orthoqr.stats.compiled import kernel
@kernel
def scaled(x):
    return factor() * x
print([scaled(3), sum(scaled.stats.cache_hits.values())])
"""


def python(folder, *arguments, says=None):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, re.sub("orthoqr is compiling .*\n", "", done.stderr, count=1)) == (0, "")
    assert says in (None, done.stderr)
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def scripts_kernels(tmp_path_factory):
    """Compiled here, so that no copy of the package has to."""
    for script in (STUDY, SCAN):
        with chdir(tmp_path_factory.mktemp("compiling")):
            exec(script, {})


@pytest.fixture
def copied(tmp_path, scripts_kernels):
    """A folder where `import orthoqr` finds a copy."""
    copy_package(tmp_path / "orthoqr")
    return tmp_path


def test_a_change_of_the_code_is_never_met_by_the_old_number(copied):
    before, _ = python(copied, "-c", STUDY)
    with (copied / "orthoqr/report/plots.py").open("a") as harmless:
        harmless.write("MOST_PANELS = 6\n")
    assert python(copied, "-c", STUDY) == [before, 12]
    with (copied / "orthoqr/stats/inference/scores.py").open("a") as numerics:
        numerics.write("def standard_error(_):\n    return StandardError(7.0)\n")
    after, cached = python(copied, "-c", STUDY)
    assert cached == 0 and after > 5

    # The copy was edited only outside the digest at first, so those entries are this code's too.
    stored = orthoqr.read_stage(copied / "cache", "estimate")
    assert dict(zip(stored.std_error, stored.current, strict=True)) == {before: True, after: False}
    assert "not reused: 12 entries" in command("cache", "list", "--cache", copied / "cache").stdout
    command("cache", "prune", "--stale", "--cache", copied / "cache")
    assert orthoqr.read_stage(copied / "cache", "estimate").std_error.tolist() == [before]


def test_a_change_of_the_features_readers_computes_a_scans_blocks_again(copied):
    assert [python(copied, "-c", SCAN) for _ in range(2)] == [[1, 1], [0, 0]]
    with (copied / "orthoqr/inputs/features/source.py").open("a") as reader:
        reader.write("CHANGED = True\n")
    assert python(copied, "-c", SCAN) == [0, 1]


def test_a_change_of_one_estimand_leaves_the_others_entries_valid(copied):
    before, _ = python(copied, "-c", STUDY)
    assert python(copied, "-c", SCAN) == [1, 1]
    with (copied / "orthoqr/stats/estimands/scan/screen.py").open("a") as room:
        room.write("CHANGED = True\n")
    assert (python(copied, "-c", STUDY), python(copied, "-c", SCAN)) == ([before, 12], [1, 1])
    with (copied / "orthoqr/stats/estimands/conditional/estimation.py").open("a") as room:
        room.write("CHANGED = True\n")
    # The outcome's three fits, their refits, the density and the target's Lasso are shared code.
    assert (python(copied, "-c", STUDY), python(copied, "-c", SCAN)) == ([before, 8], [0, 0])


def modules(package):
    path = import_module(package).__path__
    return [import_module(found.name) for found in walk_packages(path, f"{package}.")]


def test_every_stage_has_the_codes_version_and_the_version_covers_what_the_stages_load(tmp_path):
    declaring = modules("orthoqr.tasks.stages") + modules("orthoqr.flows.graphs")
    versions = [module.STAGE.version for module in declaring if hasattr(module, "STAGE")]
    assert len(versions) > 3 and set(versions) <= current_versions()
    names = ", ".join(module.__name__ for module in declaring + modules("orthoqr.stats.estimands"))
    script = f"import sys, json, {names}; print(json.dumps([*sys.modules]))"
    ours = {name for name in python(tmp_path, "-c", script) if name.startswith("orthoqr.")}
    outside = {
        name
        for name in ours
        if not name.startswith(("orthoqr.stats", "orthoqr.tasks", "orthoqr.flows.graphs"))
    }
    # A scan's readers are in the key of each block.
    apart = ("orthoqr.common", "orthoqr.inputs.features")
    assert {name for name in outside if not name.startswith(apart)} == {"orthoqr.flows", "orthoqr.inputs"}


def names_used(code):
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_used(constant)


def test_a_kernel_uses_nothing_of_ours_from_outside_its_folder():
    checked = 0
    for module in modules("orthoqr.stats"):
        source = Path(module.__file__).read_text("utf-8")
        foreign = {
            alias.asname or alias.name
            for node in ast.walk(ast.parse(source))
            if isinstance(node, ast.ImportFrom)
            and node.module.startswith("orthoqr")
            and node.module.rpartition(".")[0] != module.__package__
            for alias in node.names
        }
        for name in re.findall(r"@(?:kernel|subroutine|in_place)\ndef (\w+)", source):
            function = getattr(module, name)
            assert not foreign & set(names_used(getattr(function, "py_func", function).__code__)), name
            checked += 1
    assert checked > 40


@pytest.fixture
def compiled(tmp_path):
    """The cache folder of a kernel that calls into another file."""
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    (tmp_path / "caller.py").write_text(CALLER)
    assert python(tmp_path, "caller.py", says=COMPILING) == [6, 0]
    return tmp_path / "__pycache__"


def test_a_kernel_is_compiled_again_when_its_callee_changes(compiled):
    assert python(compiled.parent, "caller.py", says="") == [6, 1]
    (code,) = compiled.glob("*.nbc")
    old_code = code.read_bytes()
    (compiled.parent / "callee.py").write_text(CALLEE.format(5))
    assert python(compiled.parent, "caller.py") == [15, 0]
    code.write_bytes(old_code)  # as if the disk had filled before the new code was written
    assert python(compiled.parent, "caller.py") == [15, 0]


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:99], flip_a_bit])
def test_a_damaged_kernel_costs_one_compilation(compiled, damage):
    (file,) = compiled.glob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [python(compiled.parent, "caller.py") for _ in range(2)] == [[6, 0], [6, 1]]


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a limit on the size of files")
def test_a_full_disk_costs_a_compilation(compiled):
    shutil.rmtree(compiled)
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); import caller"
    assert python(compiled.parent, "-c", full) == [6, 0]
    assert not [*compiled.glob("*.nb?")]
