"""The note with which a journal's table can stand alone."""

from collections.abc import Iterator, Sequence

import pandas as pd

from orthoqr.common.text import level_label, listed
from orthoqr.report import captions
from orthoqr.report.context import MEAN
from orthoqr.report.doubts import said_of
from orthoqr.report.findings import Compared, Run, has_regions
from orthoqr.report.journal.style import Style
from orthoqr.report.marks import method_name
from orthoqr.report.words import in_words, words_for
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS, Controls


def main_note(columns: Sequence[Compared], style: Style) -> str:
    """The columns' rows include any mean effects that are shown."""
    rows = pd.concat([column.rows for column in columns])
    rows = rows[rows["quantile"] != MEAN]
    sentences = [[f"{captions.title(each.run, rows)}.", *_of_one(each, style)] for each in columns]
    return " ".join(["Notes:", *said_of(columns, sentences)])


def _of_one(column: Compared, style: Style) -> Iterator[str]:
    run, rows = column.run, column.rows
    has_mean = MEAN in rows["quantile"].tolist()
    yield run.estimand.sentence
    yield f"The method is {method_name(column.method)}{_density_weights(run, column.method)}."
    yield from captions.flaws(run, [column.method])
    if has_mean:
        way = (
            "doubly robust weighting"
            if run.estimand.is_binary
            else "two-stage " * has_regions(rows) + "least squares"
        )
        yield f"The effect on the mean is by {way}."
    if run.instruments:
        yield f"The instrument{'s are' if run.instruments[1:] else ' is'} {_names(run, run.instruments)}."
    if run.censoring:
        yield f"The outcome is censored {in_words(run.labels, run.censoring)}."
    if run.options.get("jitter"):
        yield "The outcome is jittered."
    if run.study.get("missing_controls") == "indicator":
        yield "Rows with missing controls are kept, with an indicator for each control that has gaps."
    yield captions.jackknife_note(rows)
    yield _sampling_weights(run)
    yield f"Standard errors, in parentheses, are {_clustering(run)}."
    if run.second_clusters is not None:
        yield "The smaller count of clusters is shown first."
    if has_regions(rows):
        level = level_label(run.options["level"])
        yield f"The errors need strong instruments; the {level} regions, in brackets, do not."
    if run.targets[1:]:
        yield "The counts of controls include other targets."
    if style.thresholds:
        yield f"{style.legend}, for each effect alone."
        if has_regions(rows):
            yield f"The stars{' at the quantiles' * has_mean} are from the score test."


def _density_weights(run: Run, method: str) -> str:
    if not run.estimand.supports("weighting"):
        return ""
    # Only the conditional effect has them, and only its methods that select for the target too.
    is_weighted = (
        run.estimand.supports("density_shrinkage")
        and run.options.get("weighting") != "none"
        and (method not in ESTIMATORS or ESTIMATORS[method].controls is Controls.OF_OUTCOME_AND_TARGET)
    )
    return f", {'with' if is_weighted else 'without'} density weights"


def _sampling_weights(run: Run) -> str:
    weights, frequencies = run.study.get("weights"), run.study.get("frequency_weights")
    repeated = f"Rows are repeated by {words_for(run, frequencies)}. " if frequencies else ""
    weighted = (
        f"The sampling weight is {words_for(run, weights)}." if weights else "There are no sampling weights."
    )
    return repeated + weighted


def _clustering(run: Run) -> str:
    if run.clusters is None:
        return "not clustered"
    names = run.study.get("cluster")
    return (
        f"clustered by {_names(run, [names] if isinstance(names, str) else names)}" if names else "clustered"
    )


def _names(run: Run, names: Sequence[str]) -> str:
    return listed([words_for(run, name) for name in names])
