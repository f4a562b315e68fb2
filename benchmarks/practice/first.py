"""Twelve designs with one target each."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from . import common as c
from .common import Draw


def wage_gap(rng: Generator) -> Draw:
    """A gap at the bottom of the wage distribution, with all two-way interactions and survey weights."""
    r, base = c.workers(rng, 2000)
    x = c.join(base, c.pairs(base))
    d = c.binary(rng, -0.3 + c.index(x, "cg ad -hsg female exp1 -so"))
    terms = "cg ad exp1 -female -hsg -exp2 -nevermarried -hsd911 -so cg:exp1"
    return c.plant(
        rng, x, d, terms, 0.1, -0.3, law=c.LOGISTIC, scale=1 + 0.3 * d, weights=r.weight.to_numpy()
    )


def top_wages(rng: Generator) -> Draw:
    """The return to a continuous skill score among top earners, whose wages fan out with education."""
    r, base = c.workers(rng, 3000)
    x = c.join(base, r.exp4, c.cross(base.iloc[:, :13], r[["exp1", "exp2", "exp3", "exp4"]]))
    d = c.index(x, "ad cg -hsg exp1 -hsd911 we") + rng.normal(size=3000)
    scale = (0.8 + 0.3 * r.cg + 0.5 * r.ad).to_numpy()
    return c.plant(rng, x, d, "ad cg exp1 -female -exp2 -hsg ad:exp1 we", 0.95, 0.4, size=1.5, scale=scale)


def pension_eligibility(rng: Generator) -> Draw:
    """401(k) eligibility and assets: raw powers of income in dollars, and skewed noise that grows with it."""
    base = c.households(rng, 2500)
    x = c.join(base, c.powers(base.inc, 4), c.powers(base.age, 3), c.powers(base.educ, 2), c.pairs(base))
    d = c.binary(rng, -0.6 + c.index(x, "inc -inc^2 db educ hown"))
    scale = (0.5 + base.inc.clip(0, 150_000) / 60_000).to_numpy() * (1 + 0.25 * d)
    terms = "inc pira age inc:age hown -fsize inc^2 -db"
    return c.plant(rng, x, d, terms, 0.75, 0.8, size=2, law=c.LOGNORMAL, scale=scale)


def child_height(rng: Generator) -> Draw:
    """A risk factor for stunting in India, with splines, rare dummies and interactions with sex and place."""
    base = c.children(rng, 1500)
    smooth = [c.spline(base[name], 6).iloc[:, 1:] for name in ("cage", "mbmi", "mage")]
    by = ["csex_female", "mresidence_rural"]
    x = c.join(base, *smooth, c.cross(base[by], base.drop(columns=by)))
    d = c.index(x, "medu wealth_richest mbmi cage -mresidence_rural") + rng.normal(size=1500)
    terms = "cage medu wealth_richest mbmi cage~2 -csex_female mage -cbirthorder_5 -ctwin_twin edupartner"
    return c.plant(rng, x, d, terms, 0.1, 0.25, size=2, law=c.LEFT_SKEWED, scale=0.7 + x.cage.to_numpy() / 90)


def village_programme(rng: Generator) -> Draw:
    """A nutrition programme placed in 120 villages by their wealth, with shocks common to a village."""
    base = c.children(rng, 1800)
    village = c.groups(rng, c.index(base, "medu television_yes electricity_yes"), 120)
    means = base[["medu", "electricity_yes", "mbmi", "television_yes"]].groupby(village).transform("mean")
    x = c.join(base, means.add_prefix("mean_"), c.powers(base.cage, 3), c.powers(base.mage, 2))
    d = (c.index(x, "mean_medu mean_electricity_yes") + rng.logistic(size=120)[village] > 0).astype(float)
    terms = "mean_medu cage medu -cage^2 mbmi mean_electricity_yes wealth_richest"
    return c.plant(rng, x, d, terms, 0.25, 0.3, size=1.5, cluster=village, within=0.15)


def union_coverage(rng: Generator) -> Draw:
    """Union coverage in 50 labour markets, with schooling dummies, a quartic in experience and weights."""
    r, base = c.men(rng, 2000)
    market = c.groups(rng, base.school.to_numpy(), 50)
    flags, curve = base.iloc[:, 2:], c.powers(base.exp, 4)
    x = c.join(base, curve, c.dummies(base.school), c.cross(flags, c.join(base.iloc[:, :2], curve)))
    d = c.index(x, "school exp married_yes") + 0.6 * rng.normal(size=50)[market] + rng.normal(size=2000)
    terms = "school exp -exp^2 union_yes married_yes -nonwhite_yes school=16"
    w = r.weights.to_numpy()
    return c.plant(rng, x, d, terms, 0.5, 0.2, law=c.HEAVY, weights=w, cluster=market, within=0.2)


def job_training(rng: Generator) -> Draw:
    """Training taken up by a poorer sixth of the sample, with earnings in dollars and logs, as in LaLonde."""
    base = c.trainees(rng, 1200)
    logs = np.log1p(base[["re74", "re75"]]).add_prefix("log_")
    x = c.join(base, logs, c.powers(base.age, 3), c.powers(base.re75, 2), c.pairs(base))
    d = c.binary(rng, -2 + c.index(x, "-re75 black -married -age u74"))
    terms = "re75 re74 education age -black log_re75 married"
    return c.plant(rng, x, d, terms, 0.5, 0.5, size=1.5, law=c.RIGHT_SKEWED, scale=1 + 0.4 * x.u75.to_numpy())


def treatment_length(rng: Generator) -> Draw:
    """A lognormal length of treatment and the log time to relapse, as in the UIS trial."""
    base = c.patients(rng, 500)
    x = c.join(base, c.pairs(base), c.powers(base.AGE, 2), c.powers(base.BECK, 2))
    d = np.exp(0.4 * c.index(x, "-LNDT AGE SITE -IV=3") + 0.5 * rng.normal(size=500))
    return c.plant(rng, x, d, "-LNDT AGE -IV=3 -BECK RACE SITE", 0.25, 0.5, law=c.LOGISTIC, scale=d**0.25)


def growth_convergence(rng: Generator) -> Draw:
    """Convergence across 90 countries, with the 60 nearly collinear controls of Barro and Lee."""
    x = c.countries(rng)
    d = c.index(x, "lifee065 human65 -fert65") + 0.7 * rng.normal(size=90)
    return c.plant(rng, x, d, "lifee065 -bmp1l invsh41 human65", 0.5, -0.5, size=1.5)


def eye_expression(rng: Generator) -> Draw:
    """One probe's effect on a disease gene, given 200 strongly correlated probes from 120 rats."""
    x = c.rows(rng, "eyedata", 120, replace=False)
    d = c.index(x, "g152 g86 g10") + rng.normal(size=120)
    return c.plant(rng, x, d, "g152 g179 g86 -g61 g10", 0.5, 0.5, size=1.5, law=c.HEAVY)


def riboflavin_yield(rng: Generator) -> Draw:
    """An engineered change and the yield of riboflavin, given the 1,000 most variable genes."""
    x = c.arrays(rng, "riboflavin", 200, 1000)
    d = c.binary(rng, 1.2 * c.index(x, "g3 g120 -g45"))
    return c.plant(rng, x, d, "g3 g120 g600 -g45 g310", 0.7, 0.6, size=1.5)


def hospital_costs(rng: Generator) -> Draw:
    """High costs in claims data: a skewed exposure, and 300 correlated diagnosis flags, most of them rare."""
    cuts = np.linspace(0.3, 2.5, 300)
    flags = c.numbered("dx", (c.autoregressive(rng, 1500, 300, 0.6) > cuts).astype(float))
    person = c.numbered("age", rng.integers(18, 90, (1500, 1)).astype(float))
    x = c.join(person, c.powers(person.age0, 3), flags)
    d = rng.gamma(2, 0.5 * np.exp(0.4 * c.index(x, "age0 dx0 dx12 dx40 dx90")))
    terms = "age0^2 dx0 dx12 dx1 dx40 dx75 dx90 dx130 dx170 dx200"
    return c.plant(rng, x, d, terms, 0.9, 0.6, size=2.5, law=c.RIGHT_SKEWED, scale=0.8 + 0.2 * d)


DESIGNS: dict[str, Callable[[Generator], Draw]] = {
    design.__name__: design
    for design in (
        wage_gap,
        top_wages,
        pension_eligibility,
        child_height,
        village_programme,
        union_coverage,
        job_training,
        treatment_length,
        growth_convergence,
        eye_expression,
        riboflavin_yield,
        hospital_costs,
    )
}
