"""A result's tests of several effects at once."""

from orthoqr.report.findings import Findings
from orthoqr.study import contrasts
from orthoqr.study.contrasts import JointTest
from orthoqr.study.results.lookup import Names, Quantiles


class ResultTests(Findings):
    def joint_test(
        self, targets: Names, quantile: Quantiles | None = None, *, method: str | None = None
    ) -> JointTest:
        """Test that a term, or any set of targets, has no effect.

        Args:
            targets: A factor, a term such as `poly(age, 3)` or `treated:year`, a pattern, a label, or a list.
            quantile: One or several. By default all, whose p-values are combined by Simes's rule.
            method: By default the study's first.

        Returns:
            The `p_value`, with Wald's `statistic`, the `targets` and `quantiles` that were tested, and each
            quantile's own in `p_values`.

        Raises:
            InputError: If a target has no estimate, or the clusters are too few for so many targets.

        Examples:
            >>> test = result.joint_test("training")
            >>> test.targets, test.quantiles, test.p_value < 0.001
            (('training[T.short]', 'training[T.long]'), (0.25, 0.5), True)
        """
        return contrasts.joint_test(self, targets, quantile, method)

    def pretrend_test(
        self, along: str | None = None, quantile: Quantiles | None = None, *, method: str | None = None
    ) -> JointTest:
        """Test that an event study has no effect in any period before its reference.

        Args:
            along: The column of the periods, or the term that has them. It can be left out if only one
                term has levels before its reference.
            quantile: One or several. By default all.
            method: By default the study's first.

        Returns:
            The `joint_test` of those periods.

        Raises:
            InputError: If no period comes before the reference, or one of them has no estimate.

        Examples:
            >>> data["year"] = 2001 + data.index % 4
            >>> keys = {"absorb": ["firm", "year"], "cluster": "firm", "reference": {"year": 2003}}
            >>> study = orthoqr.fit(data, "log(wage)", "union:C(year)", "union", **keys)
            >>> len(study.pretrend_test().targets)
            2
        """
        return contrasts.pretrend_test(self, along, quantile, method)
