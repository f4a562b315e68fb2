"""`orthoqr cache`."""

import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import groupby
from operator import attrgetter

import click
from rich.filesize import decimal

from orthoqr.commands.counts import print_table
from orthoqr.common.errors import InputError
from orthoqr.common.passwords import without_password
from orthoqr.common.text import label
from orthoqr.flows.places import DEFAULT_CACHE
from orthoqr.tasks.store import upkeep
from orthoqr.tasks.store.layout import DESIGN, data_folders, open_existing_cache, read_about

cache_flag = click.option(
    "--cache", metavar="DIR|URL", default=DEFAULT_CACHE, show_default=True, help="The cache."
)


@click.group("cache")
def command() -> None:
    """Show, check and free what a cache holds."""


@command.command("list")
@cache_flag
def list_entries(cache: str) -> None:
    """Show each data set's stages, with their units, sizes and dates."""
    files = open_existing_cache(cache)
    entries = list(upkeep.stored_entries(files))
    rows = []
    for (data, stage), found in groupby(entries, attrgetter("data", "stage")):
        some = list(found)
        name = label((read_about(files, data) or {}).get("name", ""), 40)
        newest = max((entry.written for entry in some if entry.written), default=None)
        written = f"{newest.astimezone():%Y-%m-%d %H:%M}" if newest else ""
        units = sum(entry.units for entry in some)
        rows.append((data.removeprefix("data-")[:8], name, stage, units, _size(some), written))
    if rows:
        print_table(("data", "name", "stage", "units", "size", "written"), rows, numbers=("units", "size"))
    damaged = sum(not entry.whole for entry in entries)
    click.echo(
        f"{_entries(entries)} in {without_password(cache)}" + (f"; {damaged:,} damaged." if damaged else ".")
    )
    if stale := [entry for entry in entries if entry.stale]:
        click.echo(
            f"Made by other releases, and not reused: {_entries(stale)}. `prune --stale` removes them."
        )


@command.command()
@cache_flag
def verify(cache: str) -> None:
    """Check every entry against its digest. Exits with 1 if anything is damaged."""
    files = open_existing_cache(cache)
    entries = list(upkeep.stored_entries(files))
    damaged = [entry.path for entry in entries if not entry.whole] + [*upkeep.damaged_groups(files)]
    for path in damaged:
        click.echo(f"damaged: {path}")
    advice = (
        f"{len(damaged):,} damaged. A run recomputes what it needs, and `orthoqr cache prune` clears the rest"
    )
    click.echo(f"Checked {_entries(entries)}: {advice if damaged else 'all whole'}.")
    sys.exit(1 if damaged else 0)


@command.command()
@cache_flag
@click.option("--all", "everything", is_flag=True, help="Remove every entry.")
@click.option("--data", metavar="DIGEST", help="Remove one data set's entries; `cache list` has the digests.")
@click.option("--older-than", type=click.FloatRange(min=0), metavar="DAYS", help="Remove entries this old.")
@click.option("--stale", is_flag=True, help="Remove what other releases computed; no run reuses it.")
@click.option("--design", is_flag=True, help="Remove the copies of the data that workers loaded.")
@click.option("--dry-run", is_flag=True, help="Only say what would be removed.")
def prune(
    cache: str,
    everything: bool,
    data: str | None,
    older_than: float | None,
    stale: bool,
    design: bool,
    dry_run: bool,
) -> None:
    """Remove damaged and half-written entries, and those that the flags choose.

    An entry must match every flag that is given. Files that orthoqr did not write stay.
    """
    files = open_existing_cache(cache)
    if data is not None and len(matches := data_folders(files, data)) != 1:
        raise InputError(f"--data must start the digest of one data set; {data!r} starts {len(matches)}.")
    chosen = everything or stale or design or data is not None or older_than is not None
    entries = list(upkeep.stored_entries(files, data))

    def is_chosen(entry: upkeep.Stored) -> bool:
        is_of_kind = (entry.stale or not stale) and (entry.stage == DESIGN or not design)
        return chosen and is_of_kind and _is_old(entry, older_than)

    unwanted = [entry for entry in entries if not entry.whole or is_chosen(entry)]
    if not dry_run:
        upkeep.prune(files, unwanted)
    click.echo(f"{'Would remove' if dry_run else 'Removed'} {_entries(unwanted)}.")
    if not chosen:
        click.echo("Whole entries are removed only with --all, --data, --older-than, --stale or --design.")


def _is_old(entry: upkeep.Stored, days: float | None) -> bool:
    if days is None:
        return True
    return entry.written is not None and (datetime.now(UTC) - entry.written).total_seconds() >= days * 86400


def _size(entries: Sequence[upkeep.Stored]) -> str:
    return decimal(sum(entry.size for entry in entries))


def _entries(entries: Sequence[upkeep.Stored]) -> str:
    return f"{len(entries):,} {'entry' if len(entries) == 1 else 'entries'} ({_size(entries)})"
