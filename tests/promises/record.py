"""Write a release's folder, from a checkout of that release and with its interpreter:

    PYTHONPATH=tests CHECKOUT/.venv/bin/python tests/promises/record.py CHECKOUT

The files stand for what users have. Never write them with later code, nor edit them to make a test pass.
"""

import contextlib
import json
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

import orthoqr
from orthoqr.stats import options
from orthoqr.study import spec
from support import public_surface, releases

FIRST, SECOND = (Path(__file__).resolve().with_name(f"release_{name}") for name in ("0_1_0", "4bbb22a"))
STORE = FIRST.parents[1] / "tasks" / "format_1" / "store"
STAGES = ("penalized_qr", "refit", "density", "weighted_lasso", "estimate", "bands")


def write_json(file, value):
    """One line for each entry of each section, which keeps the files short and their changes legible."""

    def text(part, depth):
        flat = json.dumps(part, ensure_ascii=False, default=lambda array: array.tolist())
        if not isinstance(part, dict) or len(flat) < 100:
            return flat
        lines = [f"{' ' * depth}{json.dumps(key)}: {text(item, depth + 1)}" for key, item in part.items()]
        return "{\n" + ",\n".join(lines) + "\n" + " " * (depth - 1) + "}"

    file.write_text(text(value, 1) + "\n", "utf-8")


def write_survey(rows=240):
    """A file that needs the study's reading keys: a title line, decimal commas, and codes for missing."""
    random = np.random.default_rng(0)
    data = pd.DataFrame(random.standard_normal((rows, 5)), columns=["dose", "age", "x1", "x2", "x3"])
    data["dose"] += data.age + data.x2
    data["income"] = random.lognormal(size=rows)
    data["region"] = random.choice(["nord", "süd"], rows)
    data["grade"] = random.integers(1, 4, rows)
    data["site"] = np.arange(rows) // 6
    data["weight"] = random.uniform(0.5, 2, rows)
    spread = np.exp(0.2 * data.x1)
    data["f"] = 0.3 / spread
    data["y"] = data.dose + data.age + 2 * data.x1 + spread * random.standard_normal(rows)
    data = data.round(3)
    data.loc[:2, "x3"] = -999
    body = data.to_csv(sep=";", decimal=",", index=False, lineterminator="\n")
    (FIRST / "survey.txt").write_bytes(f"A synthetic survey\n{body}".encode("cp1252"))


def surface(records, tables, methods, rules, checkout):
    paths = [*(f"orthoqr.{name}" for name in orthoqr.__all__), *public_surface.ELSEWHERE]
    pages = [page.read_text("utf-8") for page in (checkout / "README.md", *checkout.glob("docs/*.md"))]
    shown = re.findall(r"^(?:from orthoqr\S* import|import orthoqr\b).*", "\n".join(pages), re.M)
    imports = [line for line in shown if "stats.estimators" not in line]  # shown to contributors, not public
    bare = spec.make_study(outcome="y", targets="d")
    return {
        "all": orthoqr.__all__,
        "names": {path: public_surface.describe_name(path) for path in paths},
        "attributes": {name: public_surface.attributes(record) for name, record in records.items()},
        "columns": {name: list(table) for name, table in tables.items()},
        "keys": bare.settings(),
        "key_choices": {
            "method": list(methods),
            "preset": list(options.PRESETS),
            "file_format": get_args(spec.FileFormat),
            "decimal": [".", ","],
            "thousands": [".", ","],
        },
        "options": {
            name: {
                "choices": rule.choices,
                "between": rule.between and [*map(str, rule.between)],
                "whole": rule.whole,
            }
            for name, rule in rules.items()
        },
        "commands": public_surface.commands(),
        "imports": sorted(set(imports)),
    }


def paper_estimates():
    reading = {"data": "survey.txt", "encoding": "cp1252", "header_row": 2, "missing": [-999]}
    plain = reading | {
        "outcome": "y",
        "targets": ["dose", "x2"],
        "controls": "(age + income + x1 + x3)**2",
        "quantiles": [0.25, 0.5, 0.8],
        "method": options.METHODS,
        "preset": "paper",
    }
    studies = {
        "plain": plain,
        "survey": plain | {"always": ["income"], "weights": "weight", "cluster": "site"},
    }
    return {
        name: {"study": study, "estimates": orthoqr.fit(**study).table.estimate.tolist()}
        for name, study in studies.items()
    }


def write_stages(folder, cache, stages):
    tables = {stage: orthoqr.read_stage(cache, stage).to_dict("list") for stage in stages}
    write_json(folder / "stages.json", tables)


def save(result, folder):
    result.save(folder)
    report = folder / "report.html"
    if (folder / "tests.parquet").exists():  # only there does it say what nothing else does
        report.write_text(re.sub(r'base64,[^"]*', "base64,", report.read_text("utf-8")), "utf-8")
    else:
        report.unlink()  # it is large, and nothing reads it


def record_first(checkout):
    write_survey()
    architecture = (checkout / "docs" / "architecture.md").read_text("utf-8")
    (example,) = re.findall(r"^```python\n(.*?)^```", architecture, re.M | re.S)
    (FIRST / "whole_stage.txt").write_text(example, "utf-8")

    shutil.copy(FIRST / "survey.txt", ".")
    result = orthoqr.fit(**tomllib.loads((FIRST / "study.toml").read_text("utf-8")))
    write_json(FIRST / "paper.json", paper_estimates())
    save(result, FIRST / "run")
    (FIRST / "result.pickle").write_bytes(pickle.dumps(result))
    difference = public_surface.field_values(result.difference("dose", 0.75, 0.5))
    write_json(FIRST / "result.json", {"pandas": pd.__version__, "difference": difference})
    found = public_surface.records(result), public_surface.tables(result)
    write_json(FIRST / "surface.json", surface(*found, options.METHODS, spec.RULES, checkout))
    write_stages(FIRST, STORE, STAGES)


def record_second(checkout):
    # Only that release has these two modules.
    from orthoqr.stats.estimators.registry import ESTIMATORS  # pyright: ignore[reportMissingImports]
    from orthoqr.study.options import RULES  # pyright: ignore[reportMissingImports]

    shutil.copy(FIRST / "survey.txt", ".")
    study = tomllib.loads((SECOND / "study.toml").read_text("utf-8"))
    result, scan = orthoqr.fit(**study), releases.survey_scan(cache="cache")
    groups = orthoqr.fit_groups(**study | {"cache": None}, by="region")
    for name, each in {"run": result, "groups": groups, "scan": scan}.items():
        save(each, SECOND / name)
    for name, each in {"result": result, "groups": groups, "scan": scan}.items():
        (SECOND / f"{name}.pickle").write_bytes(pickle.dumps(each))
    answers = releases.result_answers(orthoqr.load(SECOND / "run"))
    write_json(SECOND / "result.json", {"pandas": pd.__version__, "answers": answers})
    write_json(SECOND / "groups.json", releases.groups_answers(orthoqr.load(SECOND / "groups")))
    records = public_surface.records(result) | public_surface.later_records(result, groups, scan)
    tables = public_surface.tables(result) | public_surface.later_tables(groups, scan)
    write_json(SECOND / "surface.json", surface(records, tables, ESTIMATORS, RULES, checkout))
    write_stages(SECOND, shutil.copytree("cache", SECOND / "cache"), dict.fromkeys([*STAGES, *scan.stages]))


def main(checkout):
    recorders = {"a2b044e": record_first, "4bbb22a": record_second}
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, text=True)[:7]
    if commit not in recorders or not Path(orthoqr.__file__).resolve().is_relative_to(checkout):
        sys.exit(
            f"Give a checkout of {' or '.join(recorders)}, and use the interpreter that has it installed."
        )
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    # So that the results hold relative paths.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        recorders[commit](checkout)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
