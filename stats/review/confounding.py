"""How far an unseen confounder could move an effect: Cinelli and Hazlett's bound, for a quantile.

Let it explain the share R²_d of the target's residual variance, and R²_ψ of that of the signs. Then, to first
order, the bias is at most scale·√(R²_ψ·R²_d / (1 − R²_d)). Each estimand gives its own scale.
"""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.optimize import brentq

from orthoqr.stats.arrays import Floats
from orthoqr.stats.constants import CONFOUNDER_CURVE
from orthoqr.stats.selected_model.influence import Influence


def quantile_scale(influence: Influence) -> float:
    """For a coefficient of a quantile fit, in the units of its `Influence`. Unweighted, it is SE·√n.

    That bounds a confounder whose push grows with the noise. One that shifts every row alike moves the signs
    by the mean density, and so does more harm to a fit that favours the rows of high density.
    """
    model, weights = influence.model, influence.sample.weights
    target = model.regressors @ model.partial_out()
    mean_density = np.average(model.density, weights=weights)
    of_shift = (
        abs((influence.row_weights * model.density) @ target) / mean_density / sqrt(weights @ target**2)
    )
    of_noise = float(np.linalg.norm(influence.row_weights / np.sqrt(weights)))
    return sqrt(model.quantile * (1 - model.quantile) * weights.sum()) * max(float(of_shift), of_noise)


@dataclass(frozen=True)
class Confounding:
    estimate: float
    std_error: float
    critical_value: float
    scale: float
    kernel_rows: float  # the degrees of freedom of the density, which the scale divides by

    def bias(self, r2_target: Floats | float, r2_outcome: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(self.scale * np.sqrt(np.divide(r2_outcome * r2_target, 1 - r2_target)))

    def margin(self, r2_target: Floats | float, r2_outcome: Floats | float) -> Floats:
        """Half of an interval that allows for the bias, the noise in its scale, and its second order."""
        bias = self.bias(r2_target, r2_outcome)
        doubt = bias * np.sqrt(1 / (2 * self.kernel_rows) + CONFOUNDER_CURVE**2 * r2_outcome)
        return np.asarray(bias + self.critical_value * np.hypot(self.std_error, doubt))

    def strength_to_reach(self, value: float, *, with_interval: bool) -> float:
        """The common R² at which the bias, or the whole margin, spans the distance to this value."""
        reach = self.margin if with_interval else self.bias

        def short_by(share: float) -> float:
            return abs(self.estimate - value) - float(reach(share, share))

        if short_by(0.0) <= 0 or short_by(almost_all := 1 - 1e-12) > 0:
            return float(short_by(0.0) > 0)
        return float(brentq(short_by, 0.0, almost_all))
