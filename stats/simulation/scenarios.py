"""The named suites of scenarios."""

from dataclasses import replace
from typing import Any

from orthoqr.stats.estimands.registry import ESTIMANDS
from orthoqr.stats.simulation.applied import DESIGNS
from orthoqr.stats.simulation.designs import Scenario

R2_GRID = tuple(tenths / 10 for tenths in range(10))

PAPER = tuple(
    Scenario(f"mu{mu}-y{r2_y}-d{r2_d}", r2_outcome=r2_y, r2_target=r2_d, scale=scale)
    for mu, scale in enumerate(("constant", "target"))
    for r2_y in R2_GRID
    for r2_d in R2_GRID
)

_LARGER = Scenario("", n=500, p=200)
_CLUSTERED = Scenario("", n=1000, p=200, clusters=50)

OTHER = (
    replace(_LARGER, name="quantile-0.1", quantiles=(0.1,)),
    replace(_LARGER, name="quantile-0.9", quantiles=(0.9,), scale="target"),
    Scenario("quantile-0.1-small-sample", quantiles=(0.1,)),
    Scenario("quantile-0.05", n=1000, p=200, quantiles=(0.05,)),
    Scenario("no-effect", effect=0.0),
    Scenario("large-negative-effect", effect=-2.0, r2_outcome=0.8, r2_target=0.8),
    Scenario("t3-noise", noise="t3"),
    Scenario("cauchy-noise", noise="cauchy"),
    Scenario("skewed-noise", noise="skewed"),
    replace(_LARGER, name="skewed-noise-quantile-0.75", noise="skewed", quantiles=(0.75,)),
    Scenario("binary-target", binary_target=True),
    replace(
        _LARGER, name="effect-varies-with-the-quantile", binary_target=True, scale="linear", quantiles=(0.25,)
    ),
    Scenario("scale-depends-on-the-controls", scale="controls"),
    Scenario("far-more-columns-than-rows", n=150, p=2000),
    Scenario("dummy-controls", dummy_controls=True),
    Scenario("equal-coefficients", coefficients="equal"),
    Scenario("equal-coefficients-strong", coefficients="equal", r2_outcome=0.8, r2_target=0.8),
    replace(_CLUSTERED, name="50-clusters"),
    replace(_CLUSTERED, name="200-clusters", clusters=200),
    replace(_LARGER, name="sampling-weights", weighted=True),
)

_GRID = (0.1, 0.25, 0.5, 0.75, 0.9)

BANDS = (
    replace(_LARGER, name="band", quantiles=_GRID, targets=10),
    replace(_CLUSTERED, name="band-50-clusters", quantiles=_GRID, targets=10),
    replace(_CLUSTERED, name="band-200-clusters", quantiles=_GRID, targets=10, clusters=200),
)

#: Confounders that no column shows alone, with rows enough to keep every column.
APPLIED = (
    *(Scenario(name, n=800 if "unit" in name else 1000, p=1, applied=name) for name in DESIGNS),
    Scenario("age-squared-among-noise", n=1000, applied="age-squared"),
    Scenario("fifty-confounders-tall", n=1000, coefficients="apart"),
)

#: The same among more columns than rows.
MASKED = tuple(
    Scenario(f"{name}-wide", n=320, p=500, applied=name) for name in DESIGNS if "skewed" not in name
)

_PANEL = Scenario("", n=2000, p=50, periods=20)
_WIDENING = replace(_PANEL, binary_target=True, scale="linear", quantiles=(0.25,))

#: Units and periods, as fixed effects or as clusters. In "spread" the target widens the noise.
PANELS = (
    replace(_PANEL, name="panel-20"),
    replace(_PANEL, name="panel-20-wide", n=400, p=500),
    replace(_WIDENING, name="panel-20-spread"),
    replace(_WIDENING, name="panel-20-spread-skewed", n=6000, noise="skewed"),
    replace(_WIDENING, name="panel-40-spread", periods=40),
    replace(_PANEL, name="panel-10", periods=10),
    replace(_WIDENING, name="panel-10-spread", periods=10),
    replace(_WIDENING, name="panel-10-spread-skewed", n=20_000, p=10, periods=10, noise="skewed"),
    replace(_PANEL, name="panel-5", periods=5),
    replace(_WIDENING, name="panel-5-spread", periods=5),
    replace(_PANEL, name="two-way-clusters", n=1600, periods=40, two_way=True),
    replace(_WIDENING, name="two-way-clusters-spread", n=1600, periods=40, two_way=True),
)


def _suite(base: Scenario, **own: dict[str, Any]) -> tuple[Scenario, ...]:
    """One estimand's designs: a plain one, those that every estimand must stand, and its own."""
    changes: dict[str, dict[str, Any]] = {
        "plain": {},
        "skewed": {"noise": "skewed"},
        "50-clusters": {"clusters": 50},
        "weights": {"weighted": True},
        **({"rounded": {"rounded": True}} if not ESTIMANDS[base.estimand].is_conditional else {}),
        "wide": {"n": base.n // 2, "p": base.n // 2 + 100},
    }
    return tuple(
        replace(base, name=f"{base.estimand}-{name.replace('_', '-')}", **change)
        for name, change in (changes | own).items()
    )


_POPULATION = Scenario("", n=1000, p=100, quantiles=(0.1, 0.5, 0.9))

UNCONDITIONAL = _suite(replace(_POPULATION, estimand="unconditional"), panel={"n": 2000, "periods": 10})
TREATMENT = _suite(replace(_POPULATION, estimand="treatment"), thin_overlap={"r2_target": 0.9})
TREATED = _suite(replace(_POPULATION, estimand="treated"), rare={"n": 2000, "assigned": -2.5})
COMPLIERS = _suite(replace(_POPULATION, estimand="compliers", n=2000), few={"complying": -2.0})

_SPREAD: dict[str, Any] = {"binary_target": True, "scale": "linear"}
_QUARTILES = replace(_POPULATION, quantiles=(0.25, 0.5, 0.75))

INSTRUMENTAL = _suite(
    replace(_QUARTILES, estimand="instrumental", instruments=1),
    spread=_SPREAD,
    weak={"first_stage": 2.0},
    weak_50_clusters={"first_stage": 10.0, "clusters": 50},
    three={"instruments": 3},
    three_weak={"instruments": 3, "first_stage": 2.0},
    three_50_clusters={"instruments": 3, "clusters": 50},
    panel=_SPREAD | {"n": 2000, "p": 50, "periods": 20},
)
CENSORED = _suite(
    replace(_QUARTILES, estimand="censored", censoring="ceiling", censored=0.3),
    spread=_SPREAD,
    heavily={"censoring": "floor", "censored": 0.6, "n": 2000},
    on_both_sides={"censoring": "both", "censored": 0.4},
    by_a_column={"censoring": "varying"},
)
DURATION = _suite(
    replace(_QUARTILES, estimand="duration", censoring="drop-out", censored=0.3),
    spread=_SPREAD,
    heavily={"censored": 0.6, "n": 2000},
    staggered={"censoring": "staggered", "censored": 0.45},
    fixed_end={"censoring": "fixed-end"},
)

#: Beyond what the method promises. They show how it fails.
LIMITS = (
    Scenario("many-weak-confounders", coefficients="dense"),
    Scenario("many-weak-confounders-apart", coefficients="apart"),
    Scenario(
        "whole-numbers",
        n=5000,
        p=2,
        effect=1.0,
        r2_outcome=0.0,
        binary_target=True,
        rounded=True,
        quantiles=(0.7,),
    ),
    Scenario("thin-tail", noise="t3", quantiles=(0.98,)),
    replace(_CLUSTERED, name="10-clusters", clusters=10),
)

SUITES = {
    "paper": PAPER,
    "other": OTHER,
    "bands": BANDS,
    "applied": APPLIED,
    "masked": MASKED,
    "panels": PANELS,
    "limits": LIMITS,
    "unconditional": UNCONDITIONAL,
    "treatment": TREATMENT,
    "treated": TREATED,
    "compliers": COMPLIERS,
    "instrumental": INSTRUMENTAL,
    "censored": CENSORED,
    "duration": DURATION,
}
