"""`compare`: several results side by side."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.report.comparison import comparison, comparison_lines
from orthoqr.report.findings import Compared, Findings
from orthoqr.report.grids import Grid
from orthoqr.report.marks import method_name
from orthoqr.report.terminal import SUMMARY_WIDTH, as_text
from orthoqr.study.results.lookup import Names, Quantiles, rows_asked
from orthoqr.study.views.figures import Figures
from orthoqr.study.views.tables import Tables


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Tables, Figures):
    """One table of several results, as `compare` returns it. Print it for plain text.

    Examples:
        The methods' examples all use this table.

        >>> import orthoqr
        >>> data = orthoqr.example_data()
        >>> table = orthoqr.compare([orthoqr.fit(data, y, "union") for y in ("wage", "log(wage)")])
        >>> table.table[["result", "target", "estimate"]].round(2)
          result target  estimate
        0    (1)  union      4.23
        1    (2)  union      0.23
    """

    _columns: tuple[Compared, ...]

    @property
    def table(self) -> pd.DataFrame:
        """The results' tables one below the other, with each column's title in `result`."""
        parts = [column.rows.assign(result=column.title) for column in self._columns]
        table = pd.concat(parts, ignore_index=True)
        return table[["result", *table.columns.drop("result")]]

    def _long_table(self, columns: list[Compared]) -> tuple[Grid, str]:
        return comparison(columns)

    def _compared(
        self, method: Names | None, targets: Names | None, quantiles: Quantiles | None
    ) -> list[Compared]:
        tables = [column.rows.assign(column=k) for k, column in enumerate(self._columns)]
        results = (column.result for column in self._columns)
        asked = rows_asked(pd.concat(tables, ignore_index=True), method, targets, quantiles, *results)
        parts = ((column, asked[asked["column"] == k]) for k, column in enumerate(self._columns))
        return [replace(column, rows=rows[column.rows.columns]) for column, rows in parts if len(rows)]

    def __repr__(self) -> str:
        return str(as_text(comparison_lines(self._columns, SUMMARY_WIDTH)))


def compare(
    results: Mapping[str, Findings] | Iterable[Findings],
    *,
    method: Names | None = None,
    targets: Names | None = None,
    quantiles: Quantiles | None = None,
) -> Comparison:
    """Set several results side by side, as the columns of a regression table.

    Rows below the estimates say how the studies differ. The table tests nothing: results from the same rows
    are correlated, so their standard errors do not give that of a difference.

    Args:
        results: A mapping from each column's title to its result, or a list, whose columns are numbered.
            A result with several methods gets a column for each.
        method: The methods to show. By default all.
        targets: The targets to show. By default all that any result has.
        quantiles: The quantiles to show. By default all that any result has.

    Returns:
        The table. Print it, or call its `to_latex`, `to_markdown`, `to_html` or `to_docx`.

    Examples:
        >>> import orthoqr
        >>> data = orthoqr.example_data()
        >>> alone = orthoqr.fit(data, "log(wage)", "union", controls=[])
        >>> adjusted = orthoqr.fit(data, "log(wage)", "union", absorb="firm")
        >>> print(orthoqr.compare({"alone": alone, "adjusted": adjusted}))
        target                        alone         adjusted
        ----------------------------------------------------
        union               0.2741 (0.0231)  0.2176 (0.0219)
        ----------------------------------------------------
        baseline                     3.0103           3.0103
        rows                          2,000            2,000
        candidate controls                0                5
        fixed effects                  none             firm
        ----------------------------------------------------
        Effects on the 0.5 quantile of log(wage), by double selection. Standard errors are in
        parentheses. The baseline is the outcome's own quantile.
    """
    titled = _titled(results)
    tables = [result.table.assign(result=title) for title, result in titled.items()]
    asked = rows_asked(pd.concat(tables, ignore_index=True), method, targets, quantiles, *titled.values())
    columns = []
    for title, result in titled.items():
        if (own := asked.loc[asked["result"] == title, result.table.columns]).empty:
            raise InputError(f"The result {title!r} has none of the estimates that are asked for.")
        by_method = own.groupby("method", sort=False)
        for name, rows in by_method:
            heading = title if by_method.ngroups == 1 else f"{title}: {method_name(str(name))}"
            columns.append(Compared(heading, result, str(name), rows))
    return Comparison(tuple(columns))


def _titled(results: Mapping[str, Findings] | Iterable[Findings]) -> dict[str, Findings]:
    if isinstance(results, Mapping):
        titled = {str(title): result for title, result in results.items()}
    else:
        given = results if isinstance(results, Iterable) else ()
        titled = {f"({number})": result for number, result in enumerate(given, 1)}
    if not titled or not all(isinstance(result, Findings) for result in titled.values()):
        raise InputError("compare takes a list of results of fit, or a mapping from titles to results.")
    return titled
