"""The report's plots, as images that the page carries inside itself."""

import warnings
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from io import BytesIO

import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from orthoqr.report.figures.along import time_factor
from orthoqr.report.figures.effects import Asked, plot_effects
from orthoqr.report.figures.profile import plot_profiles
from orthoqr.report.figures.views import MOST_PANELS, Curves
from orthoqr.report.findings import Compared, Findings
from orthoqr.report.groups import GroupFindings

_SHORTLISTED_PANELS = 6
_PIXELS_PER_INCH = 112
# Text stays text, so that the browser's fonts can set any script; and equal results give equal files.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "orthoqr"}


def page_images(result: Findings) -> list[dict[str, str]]:
    """The attributes of each image. They look the same whatever style the user has set."""
    run, columns = result.run, _by_method(result, result.table)
    with page_style():
        figures = [plot_effects(columns, Asked(along=(time := time_factor(run))))]
        if time is None and len(run.quantiles) > 1 and len(run.targets) > MOST_PANELS:
            figures.append(plot_effects(columns, Asked(), view=Curves(_SHORTLISTED_PANELS)))
        if result.profile is not None:
            figures.append(plot_profiles(_by_method(result, result.table.head(MOST_PANELS)), result.profile))
        return [image_of(figure) for figure in figures]


def group_images(groups: GroupFindings) -> list[dict[str, str]]:
    asked, results = Asked(along=time_factor(groups.run), by=groups.by), groups.results.items()
    by_group = [[replace(c, title=level) for c in _by_method(own, own.table)] for level, own in results]
    with page_style():
        return [image_of(plot_effects(columns, asked)) for columns in zip(*by_group, strict=True)]


def _by_method(result: Findings, rows: pd.DataFrame) -> list[Compared]:
    parts = ((str(method), part) for method, part in rows.groupby("method", sort=False))
    return [Compared(result.run.marks.label(method), result, method, part) for method, part in parts]


@contextmanager
def page_style() -> Iterator[None]:
    with style.context(["default", _SVG_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from .*font")
        yield


def image_of(figure: Figure) -> dict[str, str]:
    if layout := figure.get_layout_engine():  # left to lay it out, savefig would draw everything twice
        layout.execute(figure)
        figure.set_layout_engine(None)
    svg = BytesIO()
    figure.savefig(svg, format="svg", dpi=2 * _PIXELS_PER_INCH, metadata={"Date": None, "Creator": None})
    return {
        "src": f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}",
        "alt": figure.get_suptitle(),
        "width": f"{figure.get_figwidth() * _PIXELS_PER_INCH:.0f}",
    }
