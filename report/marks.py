"""How methods are named, so that intervals which are not valid are marked wherever they are shown."""

from dataclasses import dataclass

from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS, selects_nothing

_PAPER_FLAW = "uses the paper preset, whose intervals do not hold their level"


@dataclass(frozen=True)
class Marks:
    preset: str = "robust"

    def flaw(self, method: str) -> str:
        """Why a method's intervals are invalid; empty if they are not."""
        own = ESTIMATORS[method].flaw if method in ESTIMATORS else ""
        return own or (_PAPER_FLAW if self.preset == "paper" and not selects_nothing(method) else "")

    def note(self, method: str) -> str:
        return f"invalid: {self.flaw(method)}" if self.flaw(method) else ""

    def label(self, method: str) -> str:
        cause = "paper preset, " if self.flaw(method) == _PAPER_FLAW else ""
        return method_name(method) + (f" ({cause}invalid)" if self.flaw(method) else "")


def method_name(method: str) -> str:
    return method.replace("_", " ")
