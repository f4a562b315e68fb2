"""Where compiled code is looked for, when it is refused, and who makes it."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import nullcontext

import numba
import numpy as np
import pytest
from numba.core.base import BaseContext

from orthoqr.common.locks import in_turn
from orthoqr.stats.compiled import kernel
from orthoqr.stats.compiler.shelf import Shelf
from orthoqr.stats.compiler.targets import PORTABLE, portable_target

KERNEL = """
from pathlib import Path
from orthoqr.stats.compiled import kernel
from orthoqr.stats.compiler import shelf
shelf.PORTABLE_FOLDER = Path("portable")
@kernel
def doubled(x):
    return 2 * x
def report():
    assert doubled(3) == 6
    print("loaded" if doubled.stats.cache_hits else "compiled")
"""


def start(folder, first="", **settings):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", f"{first}\nimport example; example.report()"],
        cwd=folder,
        env=environment | {"XDG_CACHE_HOME": str(folder / "user")} | settings,
        text=True,
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
    )


def outcome(process):
    printed, said = process.communicate(timeout=200)
    assert process.returncode == 0, said
    return printed.strip()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "example.py").write_text(KERNEL)
    return tmp_path


def test_code_is_used_where_nothing_can_be_written(folder):
    assert outcome(start(folder)) == "compiled"
    # Permissions would not stop the superuser.
    refusal = (
        "import os, sys\n"
        "def refuse(event, given):\n"
        "    if event == 'open' and given[2] & (os.O_WRONLY | os.O_RDWR): raise PermissionError\n"
        "sys.addaudithook(refuse)"
    )
    assert outcome(start(folder, refusal, NUMBA_CACHE_DIR="chosen")) == "loaded"
    (folder / "example.py").write_text(KERNEL + "CHANGED = True")
    printed, said = start(folder, refusal).communicate(timeout=200)
    assert printed == "compiled\n" and "set NUMBA_CACHE_DIR" in said


def test_processes_that_start_together_compile_once(folder):
    processes = [start(folder, "import example; print(flush=True); input()") for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(map(outcome, processes)) == ["compiled", "loaded", "loaded"]


def test_a_kernel_that_calls_another_does_not_wait_for_its_own_lock(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr("filelock.FileLock", lambda lock, **_: nullcontext(asked.append(lock)))
    for _ in range(2):
        with in_turn(tmp_path), in_turn(tmp_path):
            pass
    assert asked == [tmp_path] * 2


@pytest.fixture(scope="module")
def portable(tmp_path_factory):
    if portable_target() is None:
        pytest.skip("this processor cannot run portable code")
    folder = tmp_path_factory.mktemp("portable")
    (folder / "example.py").write_text(KERNEL)
    assert outcome(start(folder, **PORTABLE)) == "compiled"
    assert len([*folder.glob("portable/*.nbc")]) == 1 and not (folder / "__pycache__").exists()
    return folder


def test_portable_code_is_loaded(portable, tmp_path):
    assert outcome(start(portable, NUMBA_CACHE_DIR=str(tmp_path))) == "loaded"


@pytest.mark.parametrize(
    "change",
    [
        "import numba; numba.__version__ += '.1'",
        "import numba, llvmlite; llvmlite.__version__ += '.1'",
        "import numba, sys; sys.implementation.cache_tag += 'x'",
        "import os; os.environ['NUMBA_CPU_NAME'] = 'x86-64'",
        "import os; os.environ['NUMBA_ENABLE_AVX'] = '0'",  # as a processor without it
    ],
)
def test_portable_code_is_refused_where_it_does_not_fit(portable, tmp_path, change):
    if "environ" in change and "x86" not in PORTABLE["NUMBA_CPU_NAME"]:
        pytest.skip("these are x86's settings")
    assert outcome(start(portable, change, NUMBA_CACHE_DIR=str(tmp_path))) == "compiled"


def test_portable_code_is_refused_after_its_source_changes(portable, tmp_path):
    copy = shutil.copytree(portable, tmp_path / "moved")
    assert outcome(start(copy)) == "loaded"
    (copy / "example.py").write_text(KERNEL + "CHANGED = True")
    assert outcome(start(copy)) == "compiled"


def moved_about(table, line, flags, small):
    table[-1, 0] = table[small, -2] + line[-1]
    line[small] = table[0, 1]  # a conversion
    flags[-2] = not flags[small]
    table[0] = line[0]  # no single element
    return table[-2][1]


@pytest.mark.parametrize(
    "lay_out", [np.ascontiguousarray, np.asfortranarray, lambda table: table[::-2, 1::2]]
)
def test_elements_are_read_and_written_as_in_numpy(lay_out, monkeypatch):
    monkeypatch.setattr(Shelf, "_places", lambda _: [])
    outcomes = []
    for function in (moved_about, kernel(moved_about)):
        arrays = lay_out(np.arange(48.0).reshape(6, 8)), np.arange(5, dtype=np.int32), np.zeros(5, bool)
        found = function(*arrays, np.uint8(2))
        outcomes.append([found, *(array.tolist() for array in arrays)])
    assert outcomes[0] == outcomes[1]


def test_other_peoples_code_is_compiled_as_if_ours_had_not_been(monkeypatch):
    monkeypatch.setattr(Shelf, "_places", lambda _: [])
    assert kernel(lambda n: np.zeros(n).size)(3) == 3
    assert BaseContext.get_function.__module__.startswith("numba")
    # Only its entry for C can be called, so it would get no machine code from us.
    assert numba.cfunc("int64(int64)")(lambda n: np.zeros(n).size).ctypes(4) == 4


STUDY_AND_SCAN = """
import json, numpy as np, pandas as pd, orthoqr
rng = np.random.default_rng(0)
d, x, noise = rng.normal(size=(3, 4096))
calls = rng.binomial(2, [0.01, 0.3, 0, 0.3], (4096, 4)) * [1, 1, 1, 1.5]
study = orthoqr.fit_arrays((d + noise)[:100], d[:100], x[:100])
scan = orthoqr.scan(pd.DataFrame({"y": noise + 0.5 * calls[:, 0]}), "y", calls)
print(json.dumps([*study.table.estimate, *study.table.std_error, *scan.table.p_value]))
"""


def test_without_the_compiler_the_numbers_are_the_same():
    compiled, plain = (
        subprocess.check_output(
            [sys.executable, "-W", "error::RuntimeWarning", "-c", STUDY_AND_SCAN],
            env=os.environ | {"NUMBA_DISABLE_JIT": setting},
        )
        for setting in "01"
    )
    assert json.loads(plain) == pytest.approx(json.loads(compiled), rel=1e-4, nan_ok=True)
