"""The tables of a result, a comparison or groups."""

import os
from abc import abstractmethod
from importlib.util import find_spec
from typing import Literal

import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.report import captions, terminal
from orthoqr.report.context import without_baselines
from orthoqr.report.findings import Compared, Findings
from orthoqr.report.grids import Grid, main_grid
from orthoqr.report.journal.latex import journal_latex
from orthoqr.report.journal.layout import journal
from orthoqr.report.journal.markdown import journal_markdown
from orthoqr.report.journal.records import Journal
from orthoqr.report.journal.style import Stars, Style, style_of
from orthoqr.report.latex import latex_grid
from orthoqr.report.markdown import markdown_grid
from orthoqr.study.results.lookup import Names, Quantiles, rows_asked
from orthoqr.study.views.columns import Columns

Layout = Literal["long", "journal"]


class Tables(Columns):
    def to_latex(
        self,
        *,
        method: Names | None = None,
        targets: Names | None = None,
        quantiles: Quantiles | None = None,
        layout: Layout | None = None,
        stars: Stars | None = None,
        digits: int | None = None,
        mean: bool | None = None,
    ) -> str:
        r"""Write the estimates as a table for a paper, with its notes.

        In the journal's layout, several methods, results or groups get a panel each, or with only one
        quantile a column each. Columns that would pass the page's width continue below. An instrumented
        effect has its region too, and a reference level says "ref.". The closing rows give the outcome's own
        quantile, the controls, fixed effects, clusters and observations; and where the effect has them, the
        untreated quantile, the share of compliers, the first stage's F, the share censored and the rows kept.
        The note gives the estimand, the method, the weights, the clusters, and each warning that touches the
        part shown.

        Names stay text in every format: markup is escaped, control characters are spelt out, and a very long
        name loses its middle.

        Args:
            method: The methods to show. By default all; of groups, the first.
            targets: The targets to show: names, factors or patterns. By default all.
            quantiles: The quantiles to show. By default all.
            layout: "long" has a row for each target and quantile. "journal" has quantiles as columns, and
                errors under the estimates. The default is "long", unless one of the next three is given.
            stars: True for stars at p-values of 0.1, 0.05 and 0.01, or your own thresholds.
            digits: The number of decimals, from 0 to 7. By default, three digits of a typical standard error.
            mean: False leaves out the mean effect, which is otherwise shown if the study has it.

        Returns:
            LaTeX. Its first line names the packages that it needs.

        Examples:
            >>> union = orthoqr.fit(orthoqr.example_data(), "log(wage)", "union", quantiles=[0.25, 0.5])
            >>> print(union.to_latex(stars=True, digits=3).splitlines()[0])
            % Needs \usepackage{booktabs,graphicx}
        """
        columns = self._compared(method, targets, quantiles)
        if (style := _style(layout, stars, digits, mean)) is None:
            return latex_grid(*self._long_table(columns))
        return journal_latex(self._journal(columns, style))

    def to_markdown(
        self,
        *,
        method: Names | None = None,
        targets: Names | None = None,
        quantiles: Quantiles | None = None,
        layout: Layout | None = None,
        stars: Stars | None = None,
        digits: int | None = None,
        mean: bool | None = None,
    ) -> str:
        """Write the table of `to_latex`, which has the same arguments, in Markdown.

        Returns:
            Markdown.

        Examples:
            >>> union = orthoqr.fit(orthoqr.example_data(), "log(wage)", "union", quantiles=[0.25, 0.5])
            >>> print(union.to_markdown(digits=2).splitlines()[2])
            | union              |   0.20 |   0.23 |
        """
        columns = self._compared(method, targets, quantiles)
        if (style := _style(layout, stars, digits, mean)) is None:
            return markdown_grid(*self._long_table(columns))
        return journal_markdown(self._journal(columns, style))

    def to_html(
        self,
        *,
        method: Names | None = None,
        targets: Names | None = None,
        quantiles: Quantiles | None = None,
        layout: Layout = "journal",
        stars: Stars | None = None,
        digits: int | None = None,
        mean: bool | None = None,
    ) -> str:
        """Write the table of `to_latex` in HTML, by default in the journal's layout.

        Returns:
            One element that carries its own style, to put in a page. It is all ASCII, and has no script.

        Examples:
            >>> union = orthoqr.fit(orthoqr.example_data(), "log(wage)", "union")
            >>> "<table" in union.to_html(stars=True)
            True
        """
        from orthoqr.report.page import table_html

        return table_html(
            self._in_either_layout(method, targets, quantiles, _style(layout, stars, digits, mean))
        )

    def to_docx(
        self,
        path: str | os.PathLike[str],
        *,
        method: Names | None = None,
        targets: Names | None = None,
        quantiles: Quantiles | None = None,
        layout: Layout = "journal",
        stars: Stars | None = None,
        digits: int | None = None,
        mean: bool | None = None,
    ) -> None:
        """Write the table of `to_latex` to a Word file, by default in the journal's layout.

        Raises:
            InputError: python-docx is not installed, as orthoqr's `word` extra would have it; or the file
                cannot be written.

        Examples:
            >>> orthoqr.fit(orthoqr.example_data(), "log(wage)", "union").to_docx("union.docx", stars=True)
        """
        if find_spec("docx") is None:
            raise InputError(
                "A Word file needs the package python-docx. Install orthoqr with its word extra."
            )
        from orthoqr.report.journal.word import write_docx

        table = self._in_either_layout(method, targets, quantiles, _style(layout, stars, digits, mean))
        try:
            write_docx(table, os.path.expanduser(path))
        except OSError as error:
            raise InputError(f"The Word file cannot be written: {error}") from error

    @abstractmethod
    def _long_table(self, columns: list[Compared]) -> tuple[Grid, str]:
        """With its note."""

    def _journal(self, columns: list[Compared], style: Style) -> Journal:
        return journal(columns, style)

    def _in_either_layout(
        self, method: Names | None, targets: Names | None, quantiles: Quantiles | None, style: Style | None
    ) -> Journal:
        columns = self._compared(method, targets, quantiles)
        return Journal.of_grid(*self._long_table(columns)) if style is None else self._journal(columns, style)


class ResultTables(Findings, Tables):
    def summary(
        self, *, method: Names | None = None, targets: Names | None = None, quantiles: Quantiles | None = None
    ) -> str:
        """Show the warnings and every estimate, with the tests and the notes on the data.

        Returns:
            Plain text.

        Examples:
            >>> print(result.summary(targets="union").splitlines()[0])
            Effect of union on the quantiles of log(wage)
        """
        return terminal.summary(self, rows_asked(self.table, method, targets, quantiles, self))

    def _long_table(self, columns: list[Compared]) -> tuple[Grid, str]:
        rows = without_baselines(rows_of(columns))
        return main_grid(self.run, rows), captions.paper_note(self.run, rows)


def rows_of(columns: list[Compared]) -> pd.DataFrame:
    return pd.concat([column.rows for column in columns], ignore_index=True)


def _style(layout: Layout | None, stars: Stars | None, digits: int | None, mean: bool | None) -> Style | None:
    """None for the long layout."""
    if layout not in (None, "long", "journal"):
        raise InputError(f"The layout must be 'long' or 'journal', not {layout!r}.")
    is_styled = any(each is not None for each in (stars, digits, mean))
    if is_styled and layout == "long":
        raise InputError("stars, digits and mean belong to layout='journal', and the long one takes none.")
    return style_of(stars, digits, mean) if is_styled or layout == "journal" else None
