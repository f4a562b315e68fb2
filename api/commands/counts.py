"""Counts of units, for the terminal."""

import sys
from collections.abc import Iterable, Sequence

import click
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from orthoqr.common.counts import Counts
from orthoqr.common.passwords import without_password


def print_table(names: Sequence[str], rows: Iterable[Sequence[str | int]], numbers: Sequence[str]) -> None:
    columns = (
        Column(name, justify="right" if name in numbers else "left", overflow="fold") for name in names
    )
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(cell if isinstance(cell, str) else f"{cell:,}") for cell in row))
    Console(width=None if sys.stdout.isatty() else 1000).print(table)


def print_preview(counts: Counts) -> None:
    rows = [(stage, count["cached"], count["computed"]) for stage, count in counts.items()]
    print_table(("stage", "cached", "to compute"), rows, numbers=("cached", "to compute"))


def print_stages(counts: Counts, cache: str) -> None:
    computed, cached = (sum(count[kind] for count in counts.values()) for kind in ("computed", "cached"))
    place = without_password(cache)
    click.echo(f"Units of work: {computed:,} computed, {cached:,} from the cache in {place}.", err=True)
