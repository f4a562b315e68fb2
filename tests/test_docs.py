"""The manual's examples print what it shows, its links lead somewhere, and its reference is complete."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import orthoqr
from orthoqr.cli import main
from orthoqr.study.spec.options import RULES, resolve_options
from support import manual

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
REWRITE = bool(os.environ.get("ORTHOQR_REWRITE_DOCS"))  # by `make docs-outputs`

pytestmark = pytest.mark.filterwarnings("ignore::orthoqr.OrthoqrWarning")


def read(page):
    return page.read_text("utf-8")


def each_page(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def demo_folder(tmp_path, monkeypatch):
    """A working directory with the example data, both in it and in its `data`."""
    shutil.copytree(ROOT / "data", tmp_path / "data", ignore=shutil.ignore_patterns("*.csv", "*.rda"))
    for script in (tmp_path / "data").glob("*_*.py"):  # fetch_401k.py and the like
        runpy.run_path(str(script), run_name="__main__")
    for table in (tmp_path / "data").glob("*.csv"):
        shutil.copy(table, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "110")  # tables fit themselves to the terminal
    return tmp_path


def check_outputs(page, languages):
    text, names = read(page), {"__name__": "example", "__file__": str(page)}
    outputs = {example: manual.run(example, names) for example in manual.examples(text, languages)}
    if REWRITE:
        page.write_text(manual.rewritten(text, outputs), "utf-8")
        return
    for example, printed in outputs.items():
        if not manual.agree(example.shown, printed):
            assert example.shown == printed, f"{page.name}, line {example.line}: run `make docs-outputs`"


@each_page([page for page in PAGES if manual.examples(read(page))])
def test_examples_print_and_draw_what_the_page_shows(page, demo_folder):
    check_outputs(page, ("python", "sh"))
    for plot in demo_folder.glob("*.png"):
        assert f"images/{plot.name})" in read(page), f"{page.name} draws {plot.name}, and does not show it"
        if REWRITE:
            shutil.copy(plot, DOCS / "images")


@each_page([page for page in PAGES if manual.examples(read(page), ["r"])])
def test_r_examples_print_what_the_page_shows(page, demo_folder):
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "-e", "library(quantreg)"]).returncode:
        pytest.skip("R with quantreg is absent")
    check_outputs(page, ["r"])


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("d  0.250 1.2e-05 0.000 12 ok", True),
        ("d 0.251 1.3e-05 -0.000 12 ok", True),
        ("d 0.252 1.2e-05 0.000 12 ok", False),
        ("d 0.3 1.2e-05 0.000 12 ok", False),
        ("d -0.250 1.2e-05 0.000 12 ok", False),
        ("d 0.250 1.2e-06 0.000 12 ok", False),
        ("d 0.250 1.2e-05 0.000 13 ok", False),
        ("d 0.250 1.2e-05 0.000 12 no", False),
        ("d 0.250 1.2e-05 0.000 12 ok 0.5", False),
        ("", False),
    ],
)
def test_only_spacing_and_last_digits_may_differ(printed, agrees):
    assert manual.agree("d 0.250 1.2e-05 0.000 12 ok", printed) is agrees


def anchors(page):
    headings = re.findall(r"^#+ (.*)", read(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page([*PAGES, ROOT / "CONTRIBUTING.md"])
def test_links_lead_somewhere_on_a_code_host(page):
    """`make docs` checks those of the site."""
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pytest.mark.parametrize(
    ("name", "text", "fault"),
    [
        ("a.html", '<a href="https://example.invalid/">out</a> <a href="index.html#here">in</a>', None),
        ("a.css", "a { background: url(data:image/png;base64,AA==) }", None),
        ("a.html", '<script src="https://example.invalid/a.js"></script>', "from outside"),
        ("a.html", '<link rel="stylesheet" href="//example.invalid/a.css">', "from outside"),
        ("a.html", '<style>@import "https://example.invalid/a.css";</style>', "from outside"),
        ("a.css", '@font-face { src: url("https://example.invalid/a.woff") }', "from outside"),
        ("a.js", 'fetch("https://example.invalid/index")', "from outside"),
        ("a.html", '<img src="absent.png">', "not in the site"),
        ("a.html", '<a href="/index.html">from the root</a>', "not in the site"),
        ("a.html", '<a href="index.html#there">in</a>', "no such anchor"),
    ],
)
def test_the_sites_check_finds_outside_loads_and_broken_links(tmp_path, name, text, fault):
    (tmp_path / "index.html").write_text('<h1 id="here">Home</h1>', "utf-8")
    (tmp_path / name).write_text(text, "utf-8")
    check = [sys.executable, ROOT / "website" / "self_contained.py", tmp_path]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == bool(fault) and (fault or "") in done.stderr


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)\)", read(README)))
    assert listed == {page.name for page in PAGES[1:]}


def test_the_warnings_page_says_what_to_do_about_every_warning():
    sections = dict(re.findall(r"^### (\w+)\n(.*?)(?=^#|\Z)", read(DOCS / "warnings.md"), re.M | re.S))
    assert set(sections) == {name for name in orthoqr.__all__ if name.endswith("Warning")} - {
        "OrthoqrWarning"
    }
    assert [name for name, text in sections.items() if "**What to do.**" not in text] == []


def test_the_demo_is_the_study_that_the_tutorial_describes(demo_folder):
    assert CliRunner().invoke(main, ["run", "data/401k.toml", "--engine", "direct"]).exit_code == 0
    result = orthoqr.load("runs/401k")
    effects = result.table.set_index("quantile")["estimate"]
    assert (len(effects), result.run.columns) == (9, 69)
    assert (round(effects[0.5], 2), round(effects[0.9])) == (1.75, 13)


def test_the_panels_study_file_runs(demo_folder):
    done = CliRunner().invoke(main, ["run", "data/wagepan.toml", "--engine", "direct", "--dry-run"])
    assert done.exit_code == 0, done.output


def test_the_options_page_gives_every_option_with_its_presets_values():
    page = read(DOCS / "options.md")
    rows = re.findall(r"^\| `(\w+)` \| `(.*?)` \|(?: `(.*?)`)? \|", page, re.M)
    robust, paper = resolve_options("robust"), resolve_options("paper")
    stated = {name: (json.loads(first), json.loads(second or first)) for name, first, second in rows}
    assert stated == {name: (getattr(robust, name), getattr(paper, name)) for name in RULES}
    for rule in RULES.values():
        assert all(f'"{choice}"' in page for choice in rule.choices if isinstance(choice, str))
