"""Which targets to show when there is no room for all."""

import pandas as pd


def shortlist(rows: pd.DataFrame, most_targets: int) -> tuple[pd.DataFrame, str]:
    """The rows of the targets with the largest |estimate/s.e.|, in their own order; and a line saying so."""
    targets = rows["target"].nunique()
    if targets <= most_targets:
        return rows, ""
    valid = rows[rows["method"] != "naive"]
    judged = valid if len(valid) else rows
    strength = (judged["estimate"] / judged["std_error"]).abs().groupby(judged["target"], sort=False).max()
    strongest = strength.sort_values(ascending=False, kind="stable").index[:most_targets]
    note = f"Showing the {most_targets} of {targets:,} targets with the strongest evidence of an effect."
    return rows[rows["target"].isin(strongest)], note


def shortlist_lines(rows: pd.DataFrame, most_lines: int) -> tuple[pd.DataFrame, str]:
    """A shortlist of whole targets, for a table with a line for each target and quantile."""
    return shortlist(rows, max(most_lines // rows["quantile"].nunique(), 1))


def matching_tests(tests: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The tests for the methods and targets of these rows, in their order."""
    return rows[["method", "target"]].drop_duplicates().merge(tests)
