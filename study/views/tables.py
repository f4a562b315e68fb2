"""The tables of a result, a comparison or groups."""

from orthoqr.report.findings import Findings
from orthoqr.study.results.lookup import Names, Quantiles, rows_asked
from orthoqr.study.views.columns import Columns


class Tables(Columns):
    pass


class ResultTables(Findings, Tables):
    def summary(
        self, *, method: Names | None = None, targets: Names | None = None, quantiles: Quantiles | None = None
    ) -> str:
        """Show every estimate, with the tests, the notes on the data and the warnings.

        Returns:
            Plain text.

        Examples:
            >>> print(result.summary(targets="union").splitlines()[0])
            Effect of union on the quantiles of log(wage)
        """
        from orthoqr.report.terminal import summary

        return summary(self, rows_asked(self.table, method, targets, quantiles))

    def to_markdown(
        self, *, method: Names | None = None, targets: Names | None = None, quantiles: Quantiles | None = None
    ) -> str:
        """Write the estimates as a table with its notes. Several methods stand side by side.

        Returns:
            Markdown.

        Examples:
            >>> print(result.to_markdown(targets="union", quantiles=0.5).splitlines()[0])
            | target | estimate |     SE |     95% interval |         95% band |      p | adj. p | controls |
        """
        from orthoqr.report.markdown import markdown_table

        return markdown_table(self.run, rows_asked(self.table, method, targets, quantiles))

    def to_latex(
        self, *, method: Names | None = None, targets: Names | None = None, quantiles: Quantiles | None = None
    ) -> str:
        r"""Write the table of `to_markdown` for a paper.

        Returns:
            LaTeX. It needs the package booktabs, and longtable where it passes a page.

        Examples:
            >>> print(result.to_latex().splitlines()[0])
            % Needs \usepackage{booktabs}
        """
        from orthoqr.report.latex import latex_table

        return latex_table(self.run, rows_asked(self.table, method, targets, quantiles))
