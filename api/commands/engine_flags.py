"""The flags that say how work is run and where it is kept."""

from collections.abc import Callable
from contextlib import closing
from functools import wraps
from typing import Any

import click

from orthoqr.flows.on_prefect.server import PrefectServer

Callback = Callable[..., None]


def engine_flags(default: str, cache_default: str) -> Callable[[Callback], Callback]:
    """Add the flags to a command, which then takes `engine` (an `Engine`), `cache` and `dry_run`."""
    flags = (
        click.option("--cache", metavar="DIR|URL", help=f"Keep each stage here.  [default: {cache_default}]"),
        click.option(
            "--dry-run", is_flag=True, help="Print what is cached and what would be computed; write nothing."
        ),
        click.option(
            "--engine",
            type=click.Choice(["prefect", "direct"]),
            default=default,
            show_default=True,
            help="Record the run as a Prefect flow, or not. The numbers are the same.",
        ),
        click.option(
            "--workers",
            type=click.IntRange(min=0),
            metavar="N",
            help="Start N worker processes; 0 stays in this one.  "
            "[default: one a core, up to 8, with prefect; 0 with direct]",
        ),
        click.option(
            "--scheduler",
            metavar="ADDRESS",
            help="Use this Dask cluster: tcp://host:8786, or its scheduler file.",
        ),
    )

    def decorate(command: Callback) -> Callback:
        @wraps(command)
        def with_engine(engine: Any, workers: int | None, scheduler: str | None, **others: Any) -> None:
            server = None
            if engine == "prefect" and not others["dry_run"]:
                server = click.get_current_context().with_resource(closing(PrefectServer()))
            from orthoqr.flows.engine import Engine  # only now, so that the server starts meanwhile

            command(engine=Engine(engine, workers, scheduler, show_progress=True, server=server), **others)

        decorated: Callback = with_engine
        for flag in reversed(flags):
            decorated = flag(decorated)
        return decorated

    return decorate
