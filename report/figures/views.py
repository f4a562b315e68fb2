"""The three views of effects, with what each needs of its panels."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from orthoqr.common.text import listed
from orthoqr.report import captions
from orthoqr.report.figures.along import Scale, draw_along, factor_words
from orthoqr.report.figures.bars import Pen
from orthoqr.report.figures.curves import draw_curves
from orthoqr.report.figures.forest import draw_forest, forest_panels, line_names
from orthoqr.report.figures.series import Series
from orthoqr.report.plots import new_panels
from orthoqr.report.shortlist import shortlist
from orthoqr.report.words import words_for

MOST_PANELS = 12


@dataclass(frozen=True)
class View(ABC):
    most_targets: int | None = None
    most_quantiles: int | None = None

    panel_key: ClassVar[str] = "quantile"  # each of its values has a panel
    upright: ClassVar[bool] = True  # the effects are on the y axis

    @abstractmethod
    def draw(self, pen: Pen, series: Sequence[Series], everything: Sequence[Series]) -> list[Line2D]:
        """One panel's series, among those of all the panels. It returns the keys to its marks."""

    @abstractmethod
    def axis_names(self, series: Sequence[Series]) -> tuple[str, str]: ...

    def new_panels(self, count: int, series: Sequence[Series]) -> list[Axes]:
        return new_panels(count)

    def remark(self, series: Sequence[Series]) -> str:
        return ""

    def title(self, series: Sequence[Series]) -> str:
        """It says only what the series share."""
        run, rows = series[0].run, rows_of(series)
        if len({(each.run.estimand.title, each.run.estimand.among) for each in series}) > 1:
            run = replace(run, study={})
        return captions.title(replace(run, outcome=listed(_outcomes(series))), rows)

    def cut(self, series: Sequence[Series]) -> tuple[list[Series], str]:
        """What there is room for, and a remark on the rest."""
        rows, remark = rows_of(series), ""
        if self.most_targets is not None and rows["target"].nunique() > self.most_targets:
            rows, remark = shortlist(rows, self.most_targets)
            strongest = rows[["target"]].drop_duplicates()
            series = [
                replace(each, rows=strongest.merge(each.rows), means=strongest.merge(each.means))
                for each in series
            ]
        quantiles = np.sort(rows["quantile"].unique())
        if (most := self.most_quantiles) is not None and len(quantiles) > most:
            remark = f"{remark} {most} of {len(quantiles)} quantiles are drawn.".strip()
            kept = quantiles[np.linspace(0, len(quantiles) - 1, most).round().astype(int)]
            series = [each.among("quantile", kept.tolist()) for each in series]
        return [each for each in series if len(each.rows)], remark


@dataclass(frozen=True)
class Curves(View):
    most_targets: int | None = MOST_PANELS
    panel_key = "target"

    def draw(self, pen: Pen, series: Sequence[Series], everything: Sequence[Series]) -> list[Line2D]:
        return draw_curves(pen, series)

    def axis_names(self, series: Sequence[Series]) -> tuple[str, str]:
        return "Quantile", _effect_name(series)


@dataclass(frozen=True)
class Forest(View):
    most_targets: int | None = 40
    most_quantiles: int | None = 5
    upright = False

    def draw(self, pen: Pen, series: Sequence[Series], everything: Sequence[Series]) -> list[Line2D]:
        return draw_forest(pen, series, line_names(everything))

    def axis_names(self, series: Sequence[Series]) -> tuple[str, str]:
        return _effect_name(series), ""

    def new_panels(self, count: int, series: Sequence[Series]) -> list[Axes]:
        return forest_panels(count, series)


@dataclass(frozen=True)
class Along(View):
    most_quantiles: int | None = MOST_PANELS
    factor: str = ""

    def draw(self, pen: Pen, series: Sequence[Series], everything: Sequence[Series]) -> list[Line2D]:
        return draw_along(pen, series, Scale.of(everything))

    def axis_names(self, series: Sequence[Series]) -> tuple[str, str]:
        return factor_words(series[0], self.factor), _effect_name(series)

    def remark(self, series: Sequence[Series]) -> str:
        return Scale.of(series).remark

    def title(self, series: Sequence[Series]) -> str:
        factor = self.axis_names(series)[0]
        terms = [replace(each, rows=each.rows.assign(target=each.term or factor)) for each in series]
        return super().title(terms) + f", by {factor}" * any(each.term for each in series)


def rows_of(series: Sequence[Series]) -> pd.DataFrame:
    return pd.concat([each.rows for each in series], ignore_index=True)


def _outcomes(series: Sequence[Series]) -> list[str]:
    return [*dict.fromkeys(words_for(each.run, each.run.outcome) for each in series)]


def _effect_name(series: Sequence[Series]) -> str:
    return f"Effect on {listed(_outcomes(series), most=3)}"
