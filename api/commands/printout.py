"""What `run` and `fit` print when they are done."""

from dataclasses import dataclass, replace
from typing import Any, Self

from rich.console import Console

from orthoqr.commands.counts import print_stages
from orthoqr.common.counts import Counts, all_cached
from orthoqr.flows.execution.progress import say
from orthoqr.report.lines import Line, print_lines


@dataclass(frozen=True)
class Printout:
    lines: list[Line]
    width: int  # of the terminal that they were fitted to
    stages: Counts
    cache: str | None
    out: str | None

    @classmethod
    def of_rerun(cls, earlier: dict[str, Any]) -> Self:
        """From what `asdict` made of an earlier run's."""
        lines = [Line(**line) for line in earlier["lines"]]
        return replace(cls(**earlier), lines=lines, stages=all_cached(earlier["stages"]))

    def show(self) -> None:
        print_lines(self.lines, Console())
        if self.cache is not None:
            print_stages(self.stages, self.cache)
        if self.out is not None:
            say(f"The results are in {self.out}.")
