"""The report's plots, as images that the page carries inside itself."""

import warnings
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

from matplotlib import style
from matplotlib.figure import Figure

from orthoqr.report.findings import Findings
from orthoqr.report.groups import GroupFindings
from orthoqr.report.plots import MOST_PANELS, plot_curves, plot_effects
from orthoqr.report.profile_plot import plot_profiles

_SHORTLISTED_PANELS = 6
_PIXELS_PER_INCH = 112
# Text stays text, so that the browser's fonts can set any script; and equal results give equal files.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "orthoqr"}


def page_images(result: Findings) -> list[dict[str, str]]:
    """The attributes of each image. They look the same whatever style the user has set."""
    run = result.run
    with page_style():
        figures = [plot_effects(run, result.table)]
        if len(run.quantiles) > 1 and len(run.targets) > MOST_PANELS:
            figures.append(plot_curves(run, result.table, _SHORTLISTED_PANELS))
        if result.profile is not None:
            figures.append(plot_profiles(run, result.table.head(MOST_PANELS), result.profile))
        return [image_of(figure) for figure in figures]


def group_images(groups: GroupFindings) -> list[dict[str, str]]:
    by_method = groups.table.groupby("method", sort=False)
    with page_style():
        return [image_of(plot_effects(groups.run, rows, groups.by)) for _, rows in by_method]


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
