"""Answering `run` or `fit` from its receipt, before the libraries that would parse its flags are loaded."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import click
from rich.console import Console

from orthoqr.commands.printout import Printout
from orthoqr.common.errors import InputError
from orthoqr.common.locations import is_url
from orthoqr.flows.places import DEFAULT_CACHE
from orthoqr.flows.receipt import Receipt
from orthoqr.study.spec.toml_file import keys_in


def exit_if_unchanged(context: click.Context, arguments: Sequence[str]) -> None:
    """Otherwise the command finds its receipt in the context, to leave when it is done."""
    if "orthoqr.stats" in sys.modules:  # a program that calls us may have added an estimand of its own
        return
    with suppress(InputError, OSError, RuntimeError):  # the command itself will say what is wrong
        if (cache := _likely_cache(arguments)) is not None and not is_url(cache):
            context.obj = Receipt(Path(cache).expanduser(), arguments)
    if (receipt := context.find_object(Receipt)) and (earlier := receipt.recalled()):
        printout = Printout.of_rerun(earlier)
        if printout.width == Console().width:
            printout.show()
            context.exit()


def _likely_cache(arguments: Sequence[str]) -> str | None:
    """A wrong guess costs only time, since a receipt is left only where the guess was right."""
    words = [word for each in arguments for word in (each.split("=", 1) if each[:2] == "--" else [each])]
    if flagged := dict(pairwise(words)).get("--cache"):
        return flagged
    if arguments[0] != "run":
        return None
    studies = (Path(word) for word in words if word.lower().endswith(".toml") and Path(word).is_file())
    return str(next(map(keys_in, studies), {}).get("cache", DEFAULT_CACHE))
