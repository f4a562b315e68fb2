"""Balance and sensitivity as plain text."""

from collections.abc import Iterator

import pandas as pd

from orthoqr.common.text import counted, label, level_label, quantile_label
from orthoqr.report.findings import Run
from orthoqr.report.grids import Grid, GridColumn
from orthoqr.report.lines import Line
from orthoqr.report.numbers import last_places, number_text
from orthoqr.report.referee.records import Balanced, Confounded
from orthoqr.report.terminal import REPR_WIDTH, as_text, prose, table_lines

_MOST_ROWS = 12
#: In standard deviations: the usual mark of a difference that matters.
IMBALANCE = 0.1


def sensitivity_title(shown: Confounded) -> str:
    run = shown.run
    return (
        f"Sensitivity of the effect of {label(run.label_of(shown.target))} on the "
        f"{quantile_label(shown.quantile)} quantile of {label(run.label_of(run.outcome))}"
    )


def sensitivity_text(shown: Confounded) -> str:
    return str(as_text(_sensitivity_lines(shown)))


def _sensitivity_lines(shown: Confounded) -> Iterator[Line]:
    own, level = shown.confounding, level_label(shown.run.options["level"])
    place = int(last_places(pd.DataFrame({"estimate": [own.estimate], "std_error": [own.std_error]}))[0])
    whole, partly = (own.strength_to_reach(shown.null, with_interval=each) for each in (False, True))
    interval = f"With {partly:.1%} of both, the {level} interval would reach that value."
    interval = interval if partly else f"The {level} interval reaches that value already."
    yield from prose(sensitivity_title(shown), REPR_WIDTH, "bold")
    yield from prose(
        f"To move the estimate from {number_text(own.estimate, place)} to {shown.null:g}, an unseen "
        f"confounder must explain {whole:.1%} of what the controls leave of the target, and as much of which "
        f"rows lie below their quantile. {interval}",
        REPR_WIDTH,
    )
    if len(rows := shown.benchmarks.head(_MOST_ROWS)):
        ends = zip(rows["ci_low"], rows["ci_high"], strict=True)
        numbers = [
            GridColumn("of target", [f"{share:.1%}" for share in rows["r2_target"]]),
            GridColumn("of outcome", [f"{share:.1%}" for share in rows["r2_outcome"]]),
            GridColumn("bias", [number_text(bias, place) for bias in rows["bias"]]),
            GridColumn(
                f"{level} interval", [f"[{number_text(a, place)}, {number_text(b, place)}]" for a, b in ends]
            ),
        ]
        yield from table_lines(Grid([_controls(shown.run, rows, "as strong as")], numbers), REPR_WIDTH)


def balance_title(shown: Balanced) -> str:
    return f"Balance of the controls across {label(shown.parted_by)}"


def balance_text(shown: Balanced) -> str:
    return str(as_text(_balance_lines(shown)))


def _balance_lines(shown: Balanced) -> Iterator[Line]:
    rows, table = shown.largest(_MOST_ROWS), shown.table
    before, after = (int((table[name].abs() > IMBALANCE).sum()) for name in ("before", "after"))
    yield from prose(balance_title(shown), REPR_WIDTH, "bold")
    yield from prose(
        f"Of {counted(len(table), 'control')}, {before:,} had a difference of over {IMBALANCE} standard "
        f"deviations before {shown.adjustment}, and {after:,} after it.",
        REPR_WIDTH,
    )
    numbers = [
        GridColumn("untreated", [f"{mean:z.4g}" for mean in rows["untreated_mean"]]),
        GridColumn("treated", [f"{mean:z.4g}" for mean in rows["treated_mean"]]),
        *(GridColumn(name, [number_text(each, -2) for each in rows[name]]) for name in ("before", "after")),
        GridColumn("selected", ["yes" if each else "no" for each in rows["selected"]]),
    ]
    yield from table_lines(Grid([_controls(shown.run, rows, "control")], numbers), REPR_WIDTH)
    cut = f"These are the {len(rows)} largest. " * (len(rows) < len(table))
    yield from prose(
        f"{cut}The means are before adjustment; differences are in standard deviations.", REPR_WIDTH
    )
    if (overlap := shown.overlap) is not None:
        yield from prose(
            f"The propensity is above 0.95 for {overlap['treated'].iloc[-1]:.1%} of the treated, and below "
            f"0.05 for {overlap['untreated'].iloc[0]:.1%} of the untreated. Such rows have few counterparts.",
            REPR_WIDTH,
        )


def _controls(run: Run, rows: pd.DataFrame, title: str) -> GridColumn:
    return GridColumn(title, [label(run.label_of(name), 40) for name in rows["control"]])
