"""The manual's examples print what it shows, its links lead somewhere, and its reference is complete."""

import inspect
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
from orthoqr.study.spec.options import RULES, Rule, resolve_options
from orthoqr.study.spec.scan import REFUSED, ScanStudy
from orthoqr.study.spec.study import Study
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


def test_the_readme_quotes_its_examples_warnings_whole():
    (example,) = manual.examples(read(README))
    with pytest.warns(orthoqr.OrthoqrWarning) as caught:
        manual.run(example, {"__file__": str(README)})
    quoted = " ".join(re.findall(r"^> (.*)", read(README), re.M))
    assert manual.agree(quoted, " ".join(f"{each.category.__name__}: {each.message}" for each in caught))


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


def as_built(name):
    """The page with its generated references."""
    return runpy.run_path(str(ROOT / "website" / "references.py"))["filled"](read(DOCS / name))


def rows_by_name(text):
    """The other cells of each row that starts with a name, which must be in no other row."""
    rows = re.findall(r"^\| \[?`([\w-]+)[^`]*`\S* \| (.*) \|$", text, re.M)
    assert len(dict(rows)) == len(rows)
    return {name: cells.split(" | ") for name, cells in rows}


def named_parameters(function):
    parameters = inspect.signature(function).parameters
    return {name for name, each in parameters.items() if each.kind is not each.VAR_KEYWORD}


def test_the_reference_explains_every_argument_of_fit_and_scan():
    of_fit, of_scan = as_built("study-file.md").split("## A scan's arguments")
    rows = rows_by_name(of_fit)
    assert set(rows) == {*Study.model_fields, *named_parameters(orthoqr.fit)} - set(RULES)
    defaults = {"outcome": "required", "quantiles": "`[0.5]`", "mean_effect": "`false`", "always": ""}
    assert {key: rows[key][0] for key in defaults} == defaults
    assert all(meaning.endswith(".") for _, meaning in [*rows.values(), *rows_by_name(of_scan).values()])
    shared = re.findall(r"`(\w+)`", of_scan.partition("of `fit`:")[2])
    taken = {*named_parameters(orthoqr.scan), *ScanStudy.model_fields, *RULES} - set(REFUSED)
    assert sorted([*rows_by_name(of_scan), *shared]) == sorted(taken)


def test_the_reference_gives_every_option_with_both_presets_values():
    rows = rows_by_name(as_built("options.md"))
    assert set(rows) == set(RULES) and all(rule.help for rule in RULES.values())
    for name, (*values, meaning) in rows.items():
        presets = [getattr(resolve_options(preset), name) for preset in ("robust", "paper")]
        assert [json.loads(value.strip("`")) for value in values] == presets
        assert all(str(choice).lower() in meaning.replace("\\", "") for choice in RULES[name].choices)


def test_the_reference_has_every_flag_that_a_commands_help_shows():
    def flags_shown(*words):
        usage, _, commands = CliRunner().invoke(main, [*words, "--help"]).stdout.partition("\nCommands:")
        if not commands:
            flags = re.findall(r"^  (--[\w-]+)", usage.partition("Options:")[2], re.M)
            yield " ".join(words), set(flags) - {"--help"}
        for name in re.findall(r"^  (\w+)", commands, re.M):
            yield from flags_shown(*words, name)

    sections = re.findall(r"^### orthoqr (.*?)\n(.*?)(?=^#|\Z)", as_built("commands.md"), re.M | re.S)
    listed = {
        name: {*rows_by_name(text), *re.findall(r"`(--[\w-]+)`", text.partition("It also takes")[2])}
        for name, text in sections
    }
    assert listed == dict(flags_shown())
    meanings = [cells[0] for _, text in sections for cells in rows_by_name(text).values()]
    assert all(meaning[:1].isalpha() for meaning in meanings)  # more than Click's note of the default


def test_a_reader_without_the_site_gets_the_presets_values_from_the_help():
    shown = CliRunner().invoke(main, ["fit", "--help"]).stdout
    helps = dict(re.findall(r"^  --([\w-]+) (.*?)(?=^  -)", shown, re.M | re.S))
    assert " ".join(helps["qr-multiplier"].split()).endswith("[default: 0.85; paper preset: 1.1]")
    assert " ".join(helps["jitter"].split()).endswith("[default: false]")


def test_the_results_page_names_every_key_of_a_saved_run(tmp_path):
    orthoqr.fit(orthoqr.example_data(), "log(wage)", "union", "age + sex").save(tmp_path)
    run = json.loads(read(tmp_path / "run.json"))
    named = set(re.findall(r"`(\w+)`", as_built("results.md").partition("### run.json")[2]))
    assert {*run, *run["data"], *run["results"]} - named == set()


def test_signs_in_a_help_text_are_not_taken_for_markup(monkeypatch):
    monkeypatch.setitem(RULES, "level", Rule("Give --x, `a | b*` or t_*_u <v>.", (1,)))
    assert r"| Give `--x`, `a \| b*` or t\_\*\_u \<v>. Takes 1. |" in as_built("options.md")
