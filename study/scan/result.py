"""A finished scan."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.text import quoted
from orthoqr.report.scan.findings import ScanFindings, strongest
from orthoqr.study.results.equality import same_findings
from orthoqr.study.run_folder.files import REPORT, SCAN_ESTIMATES, check_writable, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REPR_WIDTH, _USUAL_PANELS, _MOST_PANELS = 88, 6, 24


@dataclass(frozen=True, eq=False, repr=False)
class Scan(ScanFindings):
    """Every feature's effects and tests, as `scan` returns them.

    Attributes:
        table: A row for each feature and quantile, with the features in their order.
        tests: A row for each feature, with its p-value of no effect at any quantile.
        inflation: For each quantile, the median χ² over that of no effect.
        warnings: Reasons to doubt the numbers.
        stages: The units of work that each stage computed, or found in the cache.
        run: The arguments, notes on the data, its digest and the software's versions.

    Examples:
        The methods' examples all use this scan.

        >>> import numpy as np
        >>> import orthoqr
        >>> genotypes = np.random.RandomState(1).binomial(2, 0.3, (2000, 100))
        >>> scan = orthoqr.scan(orthoqr.example_data(), "log(wage)", genotypes, "age", [0.25, 0.5, 0.75])
        >>> len(scan.table), len(scan.tests)
        (300, 100)
    """

    def plot_manhattan(self) -> "Figure":
        """Draw each feature's p-value of no effect, by its place.

        Returns:
            A matplotlib figure.

        Examples:
            >>> scan.plot_manhattan().savefig("manhattan.png")
        """
        from orthoqr.report.scan.plots import plot_manhattan

        return plot_manhattan(self)

    def plot_qq(self) -> "Figure":
        """Draw each quantile's p-values against those of no effect, with its inflation factor.

        Returns:
            A matplotlib figure.

        Examples:
            >>> scan.plot_qq().savefig("qq.png")
        """
        from orthoqr.report.scan.plots import plot_qq

        return plot_qq(self)

    def plot(self, targets: str | Iterable[str] | None = None) -> "Figure":
        """Draw effects against the quantile: of these features, or of the six with the least p-values.

        Returns:
            A matplotlib figure.

        Examples:
            >>> scan.plot().savefig("strongest.png")
        """
        from orthoqr.report.scan.plots import plot_curves

        if targets is None:
            features = strongest(self, _USUAL_PANELS)
        else:
            names = [targets] if isinstance(targets, str) else targets
            features = np.array([j for name in names for j in self._places_of(name)], np.int64)
        if not 0 < len(features) <= _MOST_PANELS:
            raise InputError(f"A plot takes 1 to {_MOST_PANELS} features, and there are {len(features):,}.")
        return plot_curves(self, features)

    def _places_of(self, name: str) -> list[int]:
        if not (places := np.flatnonzero(self.tests["target"] == str(name)).tolist()):
            raise InputError(f"The scan has no feature {quoted(str(name))}.")
        return list(places)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `estimates.parquet`, `tests.parquet` and `report.html` to a folder.

        Examples:
            >>> scan.save("scan")
        """
        from orthoqr.report.scan.page import scan_page

        check_writable(folder)
        tables = {SCAN_ESTIMATES: self.table, "tests.parquet": self.tests}
        contents = {name: table.to_parquet(index=False) for name, table in tables.items()}
        write_files(folder, contents | {REPORT: scan_page(self).encode()})

    def __eq__(self, other: object) -> bool:
        return same_findings(self, other)

    def __repr__(self) -> str:
        from orthoqr.report.scan.text import scan_lines

        return "\n".join(line.text for line in scan_lines(self, _REPR_WIDTH))
