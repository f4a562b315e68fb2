"""Ways to censor a simulated outcome. None of the drop-outs has proportional hazards."""

import numpy as np
from numpy.random import Generator

from orthoqr.stats.arrays import Floats


def with_censoring(
    kind: str, share: float, outcome: Floats, target: Floats, controls: Floats, generator: Generator
) -> tuple[Floats, dict[str, Floats]]:
    """The outcome as it is seen, and its roles. The censoring is shifted until it takes this share."""
    n = len(outcome)

    def ceiling(shape: Floats, share: float, values: Floats = outcome) -> Floats:
        return np.asarray(shape + np.quantile(values - shape, 1 - share))

    if kind in ("drop-out", "staggered", "fixed-end"):
        shapes = {
            "drop-out": 0.7 * target + controls[3] + np.exp(0.4 * controls[0]) * generator.logistic(size=n),
            "staggered": 1.5 * np.log(generator.random(n)) + 0.5 * controls[0],
            "fixed-end": np.zeros(n),
        }
        followed = ceiling(shapes[kind], share)
        return np.minimum(outcome, followed), {"event": (outcome <= followed).astype(np.float64)}
    shape = 0.7 * np.sign(controls[0] + generator.normal(size=n)) if kind == "varying" else np.zeros(n)
    below, above = {"floor": (share, 0.0), "both": (share / 2, share / 2)}.get(kind, (0.0, share))
    limits = {"censored_below": -ceiling(shape, below, -outcome)} if below else {}
    limits |= {"censored_above": ceiling(shape, above)} if above else {}
    return outcome.clip(limits.get("censored_below", -np.inf), limits.get("censored_above", np.inf)), limits
