"""Twelve more designs with one target each, kept for a check after tuning on the first twelve."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from . import common as c
from .common import Draw


def commuting_time(rng: Generator) -> Draw:
    """Skewed commuting time and wages, with a spline in experience for each group and survey weights."""
    r, base = c.workers(rng, 1600)
    flags, curve = base.iloc[:, :13], c.spline(r.exp1, 6)
    x = c.join(flags, curve, c.pairs(flags), c.cross(r[["female", "hsg", "cg", "ad", "so"]], curve))
    d = rng.gamma(3, np.exp(0.4 * c.index(x, "-female cg ad -mw -nevermarried")) / 3)
    terms = "-female cg ad -hsg exp1~3 exp1~4 -nevermarried -mw exp1~2"
    return c.plant(rng, x, d, terms, 0.25, 0.3, law=c.HEAVY, weights=r.weight.to_numpy())


def minimum_wage(rng: Generator) -> Draw:
    """The bite of a minimum wage in 60 areas, which varies by area and by worker, at low wages."""
    r, base = c.workers(rng, 2400)
    area = c.groups(rng, c.index(base, "cg ad -so"), 60)
    x = c.join(base, r.exp4, c.cross(r[["female", "exp1"]], base.iloc[:, 1:13]))
    d = c.index(x, "hsg -exp1 female hsd911 -ad so") + 0.7 * rng.normal(size=60)[area] + rng.normal(size=2400)
    terms = "-hsg exp1 -female ad cg -exp2 -hsd911 -so"
    return c.plant(rng, x, d, terms, 0.15, 0.2, law=c.LOGISTIC, cluster=area, within=0.15)


def top_wealth(rng: Generator) -> Draw:
    """Financial advice and the top of the wealth distribution, with splines, logs and family-size dummies."""
    base = c.households(rng, 2800)
    log = np.log(base.inc.clip(lower=1000)).rename("log_inc")
    x = c.join(base, log, c.dummies(base.fsize), c.cross(base.iloc[:, 4:], c.spline(base.inc, 7)))
    d = c.binary(rng, c.index(x, "log_inc pira educ age"))
    terms = "inc pira age log_inc educ hown -marr"
    return c.plant(rng, x, d, terms, 0.95, 1.0, size=2.5, law=c.RIGHT_SKEWED, scale=0.8 + 0.3 * d)


def employer_match(rng: Generator) -> Draw:
    """A match rate, zero for a third of households, and saving, with raw cubics interacted with dummies."""
    base = c.households(rng, 900)
    curves = c.join(base.iloc[:, :3], c.powers(base.inc, 3), c.powers(base.age, 3), c.powers(base.educ, 3))
    x = c.join(curves, base.iloc[:, 3:], c.cross(base.iloc[:, 4:], curves))
    d = np.maximum(0, 0.5 + 0.7 * c.index(x, "inc educ db -inc^2 age") + rng.normal(size=900))
    scale = np.exp(0.25 * c.standard(base.age))
    terms = "inc age^2 pira:inc educ hown db -fsize"
    return c.plant(rng, x, d, terms, 0.5, 0.4, size=1.5, law=c.LOGNORMAL, scale=scale)


def clean_fuel(rng: Generator) -> Draw:
    """Clean cooking fuel and child weight in India, with all two-way interactions of the survey's items."""
    base = c.children(rng, 1000)
    x = c.join(base, c.powers(base.cage, 3), c.pairs(base))
    d = c.binary(rng, -0.8 + 1.2 * c.index(x, "-mresidence_rural medu television_yes wealth_richest"))
    terms = "cage medu -mresidence_rural television_yes mbmi -cage^2 wealth_richest cage:medu"
    return c.plant(rng, x, d, terms, 0.2, 0.4, size=2, law=c.LEFT_SKEWED, scale=1.2 - 0.3 * d)


def air_pollution(rng: Generator) -> Draw:
    """Lognormal pollution in 200 sampling units of a health survey, with design weights and age dummies."""
    base = c.children(rng, 2400)
    unit = c.groups(rng, c.index(base, "-mresidence_rural wealth_richest"), 200)
    x = c.join(base, c.dummies(base.cage).iloc[:, 1:], c.powers(base.mbmi, 3), c.powers(base.mage, 3))
    shock = 0.35 * rng.normal(size=200)[unit] + 0.3 * rng.normal(size=2400)
    d = np.exp(0.4 * c.index(x, "-mresidence_rural wealth_richest medu motorcycle_yes") + shock)
    w = rng.lognormal(0, 0.4, 200)[unit] * (1 + 0.5 * base.mresidence_rural.to_numpy())
    terms = "cage wealth_richest -mresidence_rural medu mbmi -cage=2 -ctwin_twin mage"
    return c.plant(rng, x, d, terms, 0.1, -0.3, size=2, weights=w, cluster=unit, within=0.1)


def licensing(rng: Generator) -> Draw:
    """An occupational licence and high wages, with experience dummies and polynomials in schooling."""
    _, base = c.men(rng, 1400)
    x = c.join(base, c.powers(base.school, 3), c.powers(base.exp, 4), c.pairs(base), c.dummies(base.exp))
    d = c.binary(rng, -1 + c.index(x, "school^2 exp union_yes married_yes"))
    terms = "school^2 exp -exp^2 married_yes union_yes school:exp -nonwhite_yes"
    scale = 0.5 + base.school.to_numpy() / 25
    return c.plant(rng, x, d, terms, 0.9, 0.5, size=2, law=c.LOGISTIC, scale=scale)


def training_hours(rng: Generator) -> Draw:
    """Hours of training and later earnings, with raw cubics of past earnings and heavy-tailed noise."""
    base = c.trainees(rng, 700)
    curves = [c.powers(base[name], 3) for name in ("age", "education", "re74", "re75")]
    x = c.join(base, *curves, c.cross(base[["black", "married", "nodegree"]], base[["age", "re74", "re75"]]))
    d = np.exp(0.35 * c.index(x, "-re74 nodegree u75 black") + 0.45 * rng.normal(size=700))
    return c.plant(rng, x, d, "re74 re75 education -u75 age -age^2", 0.75, 0.4, size=1.5, law=c.HEAVY)


def aid_and_growth(rng: Generator) -> Draw:
    """Foreign aid and growth across 90 countries, with the controls of Barro and Lee and logs of sizes."""
    base = c.countries(rng)
    x = c.join(base, np.log(base[["pop65", "lifee065", "fert65"]]).add_prefix("log_"))
    d = c.index(x, "mort65 -log_pop65 -invsh41") + 0.8 * rng.normal(size=90)
    return c.plant(rng, x, d, "-mort65 invsh41 log_pop65 -govsh41", 0.4, 0.3, size=1.5, law=c.LOGISTIC)


def eye_genotype(rng: Generator) -> Draw:
    """An allele count and a retinal trait, given 200 correlated probes, as in a study of expression loci."""
    x = c.arrays(rng, "eyedata", 160, 200)
    log_odds = -0.4 + 0.9 * c.index(x, "g24 g139 g70")
    d = c.binary(rng, log_odds) + c.binary(rng, log_odds)
    return c.plant(rng, x, d, "g24 g101 g139 -g190 g5", 0.3, 0.5, size=1.5, law=c.RIGHT_SKEWED)


def riboflavin_feed(rng: Generator) -> Draw:
    """A feed rate and the yield of a fermentation, given 800 genes, with noise that grows with the rate."""
    x = c.arrays(rng, "riboflavin", 140, 800)
    d = c.index(x, "g17 -g230 g71") + rng.normal(size=140)
    return c.plant(
        rng, x, d, "g17 g505 -g230 g71 g9", 0.5, 0.5, size=1.5, law=c.HEAVY, scale=np.exp(0.15 * d)
    )


def loan_losses(rng: Generator) -> Draw:
    """Leverage and large losses across firms, with 150 correlated, skewed ratios and 60 uneven industries."""
    ratios = c.numbered("ratio", np.exp(0.6 * c.autoregressive(rng, 1200, 150, 0.7)))
    industry = c.numbered("industry", np.floor(60 * rng.random((1200, 1)) ** 2)).industry0
    x = c.join(ratios, c.dummies(industry))
    d = c.index(x, "ratio0 ratio20 industry0=1 -ratio55 ratio3") + rng.standard_t(6, 1200)
    terms = "ratio0 ratio20 ratio1 -ratio55 industry0=1 ratio90 ratio3 -ratio120 industry0=2 ratio140"
    scale = 0.6 + 0.3 * ratios.ratio0.to_numpy()
    return c.plant(rng, x, d, terms, 0.9, 0.4, size=1.5, law=c.LOGISTIC, scale=scale)


DESIGNS: dict[str, Callable[[Generator], Draw]] = {
    design.__name__: design
    for design in (
        commuting_time,
        minimum_wage,
        top_wealth,
        employer_match,
        clean_fuel,
        air_pollution,
        licensing,
        training_hours,
        aid_and_growth,
        eye_genotype,
        riboflavin_feed,
        loan_losses,
    )
}
