"""An instrumented estimate's standard error and its instruments' strength, from the slope of the test."""

from math import cos, nan, pi, sqrt

import numpy as np

from orthoqr.stats.constants import SLOPE_TOLERANCE
from orthoqr.stats.estimands.instrumental.profile import FARTHEST, Profile
from orthoqr.stats.estimands.instrumental.score_test import Reading
from orthoqr.stats.inference.row_scores import RowScores
from orthoqr.stats.selected_model.influence import PanelBias
from orthoqr.stats.selected_model.sandwich import reach_of_slope
from orthoqr.stats.summaries import effective_rows

_MOST_TRIES = 4
#: The slope is measured at most so far to each side, as an angle. A weak instrument would ask for more.
_WIDEST_REACH = pi / 6


def scores_at(profile: Profile, angle: float) -> tuple[RowScores, float, float, PanelBias | None]:
    """The estimate's scores, the rows that their slope is worth, the instruments' strength, and any bias."""
    test, reading = profile.test, profile.read(angle)
    slope, flatter, rows = _slopes(profile, angle, reading)
    per_angle = test.unit / cos(angle) ** 2  # the effect's change, for the delta method
    row_weights, spread = (
        per_angle / slope * reading.loadings,
        per_angle / abs(slope) if test.is_pivotal else nan,
    )
    # A linear first stage would need this F to give that slope, at the residuals' density.
    usual = (
        per_angle
        * reading.density
        * cos(angle)
        * test.target_spread
        / sqrt(test.quantile * (1 - test.quantile))
    )
    strength = (flatter / usual) ** 2 / test.law.instruments
    bias = None if reading.panel_bias is None else reading.panel_bias.times(per_angle / slope)
    return RowScores(test.sample, reading.held_out * row_weights, row_weights, spread), rows, strength, bias


def _slopes(profile: Profile, angle: float, here: Reading) -> tuple[float, float, float]:
    """How fast the standardised sum falls with the angle, in all and on its flatter side; and the rows.

    It is measured by refits to either side, as in the sandwich.
    """
    reach = reach_of_slope(effective_rows(here.loadings**2), profile.test.quantile)
    half_width = min(reach / max(*profile.combined().lengths[[0, -1]], 1.0), _WIDEST_REACH)
    one_row = sqrt(np.mean(here.loadings**2))  # it stands in where the sum is flat, so the region is not lost
    for _ in range(_MOST_TRIES):
        ends = np.clip([angle - half_width, angle + half_width], -FARTHEST, FARTHEST)
        below, above = ((profile.read(end).signs - here.signs) * here.loadings for end in ends)
        slope = max(float(np.sum(falls := below - above)), one_row, key=abs) / float(np.ptp(ends))
        flatter = min(abs(below.sum()), abs(above.sum())) / half_width
        before, half_width = half_width, min(reach / abs(slope), _WIDEST_REACH)
        if 1 / SLOPE_TOLERANCE < half_width / before < SLOPE_TOLERANCE:
            break
    return slope, float(flatter), float(falls.sum() ** 2 / (falls @ falls or 1.0))
