"""Progress on standard error: a bar in a terminal, and a line now and then in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from threading import Timer
from time import monotonic

Advance = Callable[[float], None]

SECONDS_BEFORE_BAR = 0.5
SECONDS_BETWEEN_LINES = 10.0


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def progress(label: str, total: int, show: bool) -> AbstractContextManager[Advance]:
    """Gives a function that adds finished units. Short work shows nothing."""
    if not show:
        return nullcontext(lambda _: None)
    return _bar(label, total) if on_terminal() else nullcontext(_lines(label, total))


@contextmanager
def _bar(label: str, total: int) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn

    console = Console(stderr=True)
    spinner = SpinnerColumn("line" if console.options.ascii_only else "dots")  # no code page has the dots
    columns = spinner, "{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=4)
    task = bar.add_task(label, total=total)
    timer = Timer(SECONDS_BEFORE_BAR, bar.start)
    timer.start()
    try:
        yield lambda units: bar.advance(task, units)
    finally:
        timer.cancel()
        timer.join()
        bar.stop()


def _lines(label: str, total: int) -> Advance:
    done, last_line = 0.0, monotonic()

    def advance(units: float) -> None:
        nonlocal done, last_line
        done += units
        if monotonic() - last_line > SECONDS_BETWEEN_LINES:
            say(f"{label}: {done / total:.0%} of {total:,}")
            last_line = monotonic()

    return advance
