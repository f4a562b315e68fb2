"""A finished scan."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import quoted
from orthoqr.report.scan.findings import ScanFindings, both_tables, strongest
from orthoqr.report.scan.tables import InFile, Pieces
from orthoqr.study.results.equality import same_findings
from orthoqr.study.run_folder.files import RUN, SCAN_ESTIMATES, check_writable, staged
from orthoqr.study.scan.folder import FILES, SCAN, TESTS, read_scan, write_tables, write_the_rest
from orthoqr.study.scan.gwas_ssf import write_gwas_ssf

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REPR_WIDTH, _USUAL_PANELS, _MOST_PANELS = 88, 6, 24
#: A folder's table with more rows is read only when it is asked for.
_MOST_ROWS_READ_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Scan(ScanFindings):
    """Every feature's effects and tests, as `scan` returns them.

    A large one that went to a folder, or came from one, reads `table` and `tests` when they are first used.
    Its text, plots and files need neither in memory.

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
            features = strongest(self, _USUAL_PANELS).index.to_numpy()
        else:
            names = [targets] if isinstance(targets, str) else targets
            features = np.array([j for name in names for j in self._places_of(name)], np.int64)
        if not 0 < len(features) <= _MOST_PANELS:
            raise InputError(f"A plot takes 1 to {_MOST_PANELS} features, and there are {len(features):,}.")
        return plot_curves(self, features)

    def _places_of(self, name: str) -> list[int]:
        pieces = self._tests.pieces(["target"])
        if not (places := [j for each in pieces for j in each.index[each["target"] == str(name)]]):
            raise InputError(f"The scan has no feature {quoted(str(name))}.")
        return places

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `estimates.parquet`, `tests.parquet`, `scan.json` and `report.html` to a folder, for `load`.

        Examples:
            >>> scan.save("scan")
            >>> orthoqr.load("scan") == scan
            True
        """
        check_writable(folder, FILES)
        with staged(folder, FILES) as staging:
            write_tables(staging, both_tables(self))
            write_the_rest(staging, self)

    def to_gwas_ssf(self, folder: str | os.PathLike[str]) -> None:
        """Write a file for each quantile, such as `quantile_0.5.tsv`, in the GWAS Catalog's columns.

        Variants without an estimate are left out.

        Raises:
            InputError: The features did not come with their places and alleles.

        Examples:
            >>> scan.to_gwas_ssf("catalog")
            Traceback (most recent call last):
            orthoqr.common.errors.InputError: GWAS-SSF needs each variant's place and both its alleles, which
            a scan has from .bed, .pgen and BGEN files. This one lacks them for some or all of its features.
        """
        check_writable(folder, ())
        write_gwas_ssf(self, folder)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scan) and same_findings(_in_memory(self), _in_memory(other))

    def __repr__(self) -> str:
        from orthoqr.report.scan.text import scan_lines

        return "\n".join(line.text for line in scan_lines(self, _REPR_WIDTH))


class FolderScan(Scan):
    """One whose tables stay in their files until they are asked for."""

    _folder: Path
    _files: tuple[InFile, InFile]

    def __init__(self, folder: Path, **others: Any) -> None:
        vars(self).update(others, _folder=folder.absolute())
        vars(self).update(_files=(InFile(folder / SCAN_ESTIMATES), InFile(folder / TESTS)))

    @cached_property
    def table(self) -> pd.DataFrame:
        return self._table.whole()

    @cached_property
    def tests(self) -> pd.DataFrame:
        return self._tests.whole()

    @property
    def _table(self) -> Pieces:
        return self._files[0]

    @property
    def _tests(self) -> Pieces:
        return self._files[1]

    def save(self, folder: str | os.PathLike[str]) -> None:
        super().save(folder)
        if Path(folder).expanduser().samefile(self._folder):
            vars(self).update(_files=(InFile(self._folder / SCAN_ESTIMATES), InFile(self._folder / TESTS)))


def _in_memory(scan: Scan) -> Scan:
    return Scan(**{field.name: getattr(scan, field.name) for field in fields(Scan)})


def scan_folder(given: str | os.PathLike[str]) -> Path | None:
    """The folder, if it or its `scan.json` is given and it holds no study."""
    place = Path(given).expanduser()
    if place.name == SCAN and os.path.isfile(place):
        return place.parent
    is_scan = any(os.path.isfile(place / name) for name in (SCAN, SCAN_ESTIMATES))
    return place if is_scan and not (place / RUN).exists() else None


def open_scan(folder: Path, others: dict[str, Any] | None = None) -> Scan:
    """`others` are its fields but the tables, if they are known."""
    scan = FolderScan(folder, **(others or read_scan(folder)))
    return _in_memory(scan) if len(scan._table) <= _MOST_ROWS_READ_AT_ONCE else scan


def scan_of(
    pieces: Iterable[tuple[pd.DataFrame, pd.DataFrame]],
    the_rest: Callable[[], dict[str, Any]],
    out: str | os.PathLike[str] | None,
) -> Scan:
    """From the pieces of its two tables. With `out` they go to that folder, and are never held together."""
    if out is None:
        table, tests = (pd.concat(each, ignore_index=True) for each in zip(*pieces, strict=True))
        return Scan(table, tests, **the_rest())
    with staged(out, FILES) as staging:
        write_tables(staging, pieces)
        write_the_rest(staging, written := FolderScan(staging, **(others := the_rest())))
    scan = open_scan(Path(out).expanduser(), others)
    vars(scan)["_overview"] = written._overview
    return scan
