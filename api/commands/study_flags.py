"""A flag for each key of a study file. Values pass on as typed: the study reads and checks them."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

from orthoqr.commands.engine_flags import Callback
from orthoqr.study.spec.options import RULES, resolve_options
from orthoqr.study.spec.study import Study

_FROM_ELSEWHERE = ("data", "cache")


def study_flags(without: Sequence[str] = ()) -> Callable[[Callback], Callback]:
    skipped = (*_FROM_ELSEWHERE, *without)
    helps = {key: field.description for key, field in Study.model_fields.items() if key not in skipped}
    presets = resolve_options("robust"), resolve_options("paper")
    helps |= {key: f"{text}  {_presets_values(key, presets)}" for key, text in option_helps(RULES).items()}
    return lambda command: with_flags(command, helps)


def _presets_values(key: str, presets: Iterable[object]) -> str:
    robust, paper = (str(getattr(preset, key)).lower() for preset in presets)
    return f"[default: {robust}]" if paper == robust else f"[default: {robust}; paper preset: {paper}]"


def option_helps(keys: Iterable[str]) -> dict[str, str | None]:
    return {key: f"{RULES[key].help} Takes {RULES[key].describe()}." for key in keys}


def with_flags(command: Callback, helps: dict[str, str | None], switches: Sequence[str] = ()) -> Callback:
    for key, text in reversed(helps.items()):
        # A switch given alone, such as --score-region, means true.
        is_switch = key in switches or key == "mean_effect" or (key in RULES and True in RULES[key].choices)
        alone: dict[str, Any] = {"is_flag": False, "flag_value": "true"} if is_switch else {}
        read = _each if key == "labels" else _once
        flag = click.option(
            "--" + key.replace("_", "-"), metavar="VALUE", help=text, multiple=True, callback=read, **alone
        )
        command = flag(command)
    return command


def _each(_: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> tuple[str, ...] | None:
    return values or None


def _once(_: click.Context, flag: click.Parameter, values: tuple[str, ...]) -> str | None:
    """Click would quietly keep the last of `--targets a --targets b`."""
    if len(values) > 1:
        raise click.UsageError(
            f"{flag.opts[0]} is given {len(values)} times. Give it once; lists take commas."
        )
    return values[0] if values else None
