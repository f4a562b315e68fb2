"""The `orthoqr` command. A subcommand is imported only when it is used, so that the help is instant."""

import atexit
import gc
import io
import signal
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from orthoqr.common.errors import CacheError, ClusterError, InputError, SolverError
from orthoqr.common.interrupts import plain_interrupts
from orthoqr.common.spelling import did_you_mean

#: Each is `command` in the module of its name under `orthoqr.commands`.
COMMANDS = {
    "run": "Run a study file, with a cache.",
    "fit": "Fit a study given on the command line.",
    "scan": "Test each of many features, such as genotypes, at each quantile.",
    "simulate": "Measure how often the intervals miss a known effect.",
    "cache": "List, verify or prune a cache.",
    "compile": "Compile everything now, for an image or a shared install.",
}


class Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds like Ctrl-C so that workers and servers are stopped."""


class Commands(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # on Windows, a pipe's code page lacks most letters
            sys.stdout.reconfigure(errors="backslashreplace")
        # There Click would also match a pattern of columns, such as "d*", against the folder's files.
        return super().main(*arguments, windows_expand_args=False, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            ctx.fail(f"No such command {cmd_name!r}.{did_you_mean(cmd_name, COMMANDS)}")
        command: click.Command = import_module(f"orthoqr.commands.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] in ("run", "fit") and not ctx.resilient_parsing:  # which is the shell, completing a word
            from orthoqr.commands.rerun import exit_if_unchanged

            exit_if_unchanged(ctx, args)
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        before = signal.signal(signal.SIGTERM, _terminate)
        try:
            with plain_interrupts():
                return super().invoke(ctx)
        except InputError as error:
            _exit(f"Error: {error}", 2)
        except (CacheError, ClusterError, SolverError) as error:
            _exit(f"Error: {error}", 1)
        except MemoryError as error:
            _exit(f"Error: Out of memory. {error}", 1)
        except KeyboardInterrupt as stop:
            _exit("Interrupted.", 128 + (signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT))
        finally:
            signal.signal(signal.SIGTERM, before)


def _terminate(*_: object) -> NoReturn:
    raise Terminated


def _exit(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="orthoqr")
def main() -> None:
    """Quantile effects with valid confidence intervals after selecting among many controls."""
    # A short command would spend a third of its time looking for garbage among the libraries that it loads.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
