"""What the tables and figures need of a result, a comparison or groups."""

from abc import ABC, abstractmethod

from orthoqr.report.findings import Compared
from orthoqr.study.results.lookup import Names, Quantiles


class Columns(ABC):
    @abstractmethod
    def _compared(
        self, method: Names | None, targets: Names | None, quantiles: Quantiles | None
    ) -> list[Compared]:
        """The part that is asked for: a column for each method, result or group."""
