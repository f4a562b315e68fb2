"""Write the references of arguments, options, flags and formats from the code, where a page asks for one.

A page asks with a line such as `<!-- generated: flags -->`, which a code host does not show. A paragraph
that starts "The site that `make docs` builds" tells a reader there what to do instead, and is left out.
"""

import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import click

import orthoqr
from orthoqr.cli import main
from orthoqr.commands.study_flags import option_helps
from orthoqr.report import headline
from orthoqr.stats.options import PRESETS
from orthoqr.study.run_folder import run_format
from orthoqr.study.spec.options import RULES, resolve_options
from orthoqr.study.spec.scan import REFUSED, ScanStudy
from orthoqr.study.spec.study import Study

if TYPE_CHECKING:
    from sphinx.application import Sphinx

#: Each heading stands above its key, in the order in which the code declares the keys.
_HEADINGS = {
    "data": "The model",
    "factors": "The columns",
    "file_format": "The file",
    "jitter": "The data",
    "qr_penalty": "Selection for the outcome",
    "bandwidth": "The density",
    "auxiliary": "Selection for the target",
    "weighting": "The estimate",
    "level": "Intervals, bands and tests",
}
#: The pages that say more about a key.
_EXPLAINED_IN = {
    "data.md": ("data", "factors", "reference", "labels", "missing", "missing_controls"),
    "formulas.md": ("outcome", "targets", "controls", "always"),
    "choosing.md": ("method", "effect", "weighting"),
    "instruments.md": ("instrument",),
    "censoring.md": ("censored_below", "censored_above", "event"),
    "options.md": ("preset",),
    "surveys.md": ("weights", "frequency_weights", "cluster"),
    "panels.md": ("absorb", "bias_correction"),
    "groups.md": ("by",),
    "cache.md": ("cache",),
    "workers.md": ("client", "workers", "memory_limit"),
    "prefect.md": ("engine",),
}


def _markdown(text: str) -> str:
    """Help is plain text with `code`, so its other signs are no markup. A flag must keep both its hyphens."""

    def piece(found: re.Match[str]) -> str:
        code, flag, sign = found.groups()
        return code or (f"`{flag}`" if flag else f"\\{sign}")

    return re.sub(r"(`.*?`)|(--\w[\w-]*)|([*_<\[$\\])", piece, " ".join(text.split()))


def _value(value: object) -> str:
    """As a study file has it. Nothing stands for a key that is not set."""
    return "" if value in (None, (), {}) else f"`{json.dumps(value)}`"


def _name(key: str) -> str:
    return next((f"[`{key}`]({page})" for page, keys in _EXPLAINED_IN.items() if key in keys), f"`{key}`")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def _table_of_keys(header: Sequence[str], rows: Mapping[str, Sequence[str]]) -> str:
    return _table(header, ([_name(key), *cells] for key, cells in rows.items()))


def _under_headings(header: Sequence[str], rows: Mapping[str, Sequence[str]]) -> str:
    sections: dict[str, dict[str, Sequence[str]]] = {}
    for key, cells in rows.items():
        if key in _HEADINGS:
            section = sections[_HEADINGS[key]] = {}
        section[key] = cells
    return "\n".join(f"## {heading}\n\n{_table_of_keys(header, own)}" for heading, own in sections.items())


def _fields(study: type[Study]) -> dict[str, Sequence[str]]:
    rows: dict[str, Sequence[str]] = {}
    for key, field in study.model_fields.items():
        is_required = field.is_required() or key == "data"  # the model has none where the data are in memory
        default = "required" if is_required else _value(field.get_default(call_default_factory=True))
        rows[key] = [default, _markdown(field.description or "")]
    return rows


def _parameters(function: Callable[..., Any]) -> dict[str, Sequence[str]]:
    """Each one's default, and its entry under Args in the docstring."""
    entries = inspect.cleandoc(function.__doc__ or "").split("Args:\n")[1].split("\n\n")[0]
    texts = dict(re.findall(r"^    \**(\w+): (.*(?:\n {8}.*)*)", entries, re.M))
    return {
        name: ["required" if each.default is each.empty else _value(each.default), _markdown(texts[name])]
        for name, each in inspect.signature(function).parameters.items()
        if each.kind is not each.VAR_KEYWORD
    }


def arguments() -> str:
    keys, header = _fields(Study), ["name", "default", "meaning"]
    others = {name: row for name, row in _parameters(orthoqr.fit).items() if name not in {*keys, *RULES}}
    return f"{_under_headings(header, keys)}\n## Not in a study file\n\n{_table_of_keys(header, others)}"


def scan_arguments() -> str:
    rows = _parameters(orthoqr.scan)
    rows |= {key: row for key, row in _fields(ScanStudy).items() if key not in {*rows, *Study.model_fields}}
    shared = [f"`{key}`" for key in (*Study.model_fields, *RULES) if key not in {*rows, *REFUSED}]
    table = _table(["name", "default", "meaning"], ([f"`{key}`", *cells] for key, cells in rows.items()))
    return f"{table}\nIt also takes these keys and [options](options.md) of `fit`: {', '.join(shared)}.\n"


def options() -> str:
    presets = [resolve_options(preset) for preset in PRESETS]
    rows = {
        name: [*(_value(getattr(each, name)) for each in presets), _markdown(text or "")]
        for name, text in option_helps(RULES).items()
    }
    return _under_headings(["option", *(f"`{preset}`" for preset in PRESETS), "meaning"], rows)


def _commands(context: click.Context) -> Iterator[click.Context]:
    """This command, or if it is a group, all those under it."""
    if not isinstance(group := context.command, click.Group):
        yield context
        return
    for name in group.list_commands(context):
        if command := group.get_command(context, name):
            yield from _commands(click.Context(command, context, name, **command.context_settings))


def _paragraphs(command: click.Command) -> Iterator[str]:
    for text in inspect.cleandoc(command.help or "").split("\n\n"):
        is_example = text.startswith("\b")  # Click's mark for lines that it must not wrap
        yield f"```sh{text[1:]}\n```" if is_example else _markdown(text)


def _section(context: click.Context) -> Iterator[str]:
    command = context.command
    yield f"### {context.command_path}"
    yield f"`{' '.join([context.command_path, *command.collect_usage_pieces(context)])}`"
    yield from _paragraphs(command)
    rows, keys = [], []
    for flag in command.params:
        if isinstance(flag, click.Option) and (record := flag.get_help_record(context)):
            if flag.metavar == "VALUE":  # a key or an option, whose meaning is on its own page
                keys.append(f"`{flag.opts[0]}`")
            else:
                rows.append([f"`{record[0]}`", _markdown(record[1])])
    if rows:
        yield _table(["flag", "meaning"], rows)
    if keys:
        yield f"It also takes these [arguments](study-file.md) and [options](options.md): {', '.join(keys)}."


def flags() -> str:
    contexts = _commands(click.Context(main, info_name="orthoqr", **main.context_settings))
    return "\n\n".join(part for context in contexts for part in _section(context))


def _after_summary(module: ModuleType) -> str:
    return "\n\n".join(map(_markdown, (module.__doc__ or "").split("\n\n")[1:]))


def report_rules() -> str:
    return _after_summary(headline)


def run_details() -> str:
    return _after_summary(run_format)


#: Written at once, since autodoc later replaces the defaults in the functions' signatures by their source.
_TEXTS = {
    write.__name__: write()
    for write in (arguments, scan_arguments, options, flags, report_rules, run_details)
}


def filled(page: str) -> str:
    page = re.sub(r"^The site that `make docs` builds (.+\n)+", "", page, flags=re.M)
    return re.sub(r"^<!-- generated: (\w+) -->$", lambda found: _TEXTS[found[1]], page, flags=re.M)


def _fill(app: "Sphinx", name: str, source: list[str]) -> None:
    source[0] = filled(source[0])


def setup(app: "Sphinx") -> None:
    app.connect("source-read", _fill)
