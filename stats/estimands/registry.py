"""The estimands by name. Nothing numerical is loaded here, so the commands' help can list them."""

from collections.abc import Collection
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS


@dataclass(frozen=True)
class Entry:
    room: str  # its subclass of `seam.Estimand`, as module:name
    title: str  # as in "Effect of d on the quantiles of y"
    sentence: str  # says plainly which effect this is
    methods: Collection[str] = ("double_selection",)

    def load(self) -> Any:
        return resolve_name(self.room)()


_HERE = "orthoqr.stats.estimands"

ESTIMANDS = {
    "conditional": Entry(
        f"{_HERE}.conditional.estimand:Conditional",
        "effect",
        "An effect is the change in the outcome's conditional quantile for one more unit of the target, with "
        "the other columns held fixed.",
        methods=ESTIMATORS,
    ),
}
