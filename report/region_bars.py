"""Confidence regions in a plot: a bar for each piece, and an arrow where one has no end."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from orthoqr.common.regions import EMPTY, pieces_of


def view_of(rows: pd.DataFrame) -> tuple[float, float]:
    """Limits that hold zero and every finite end, so that only an unbounded piece reaches the edge."""
    ends = np.ravel([piece for text in rows["score_region"] for piece in pieces_of(text)])
    shown = np.concatenate([[0.0], ends, rows["estimate"]])
    low, high = shown[np.isfinite(shown)].min(), shown[np.isfinite(shown)].max()
    margin = 0.12 * (high - low) or 1.0
    return low - margin, high + margin


def draw_regions(
    axes: Axes,
    places: Iterable[float],
    rows: pd.DataFrame,
    colour: str,
    view: tuple[float, float],
    upright: bool,
) -> None:
    def line(place: float, values: list[float], **style: Any) -> None:
        points = [[place] * len(values), values]
        axes.plot(*(points if upright else points[::-1]), color=colour, clip_on=False, **style)

    for place, text, estimate in zip(places, rows["score_region"], rows["estimate"], strict=True):
        for piece in pieces_of(text):
            line(place, np.clip(piece, *view).tolist(), lw=3, alpha=0.55, solid_capstyle="butt")
            for end, edge, arrow in zip(piece, view, "v^" if upright else "<>", strict=True):
                if np.isinf(end):
                    line(place, [edge], marker=arrow, ms=6)
        if text == EMPTY:
            at = (place, estimate) if upright else (estimate, place)
            axes.annotate(EMPTY, at, (5, 5), textcoords="offset points", color=colour, fontsize=8)
    (axes.set_ylim if upright else axes.set_xlim)(*view)
