"""Twelve model-written designs for effects on population quantiles, three for each estimand."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr

from . import common as c
from .population import SIZE, Outcome, PopulationDraw, Study, Takers, areas, design, means

FIVE = (0.1, 0.25, 0.5, 0.75, 0.9)
QUARTILES = (0.25, 0.5, 0.75)


@design
def union_premium(rng: Generator) -> Study:
    """Unions raise and compress men's log wages, as in Firpo, Fortin and Lemieux, with CPS weights."""
    r, main = c.men(rng, SIZE)
    flags, curve = main[["married_yes", "nonwhite_yes"]], c.join(main.iloc[:, :2], c.powers(main.exp, 4))
    x = c.join(flags, curve, c.dummies(main.school), c.cross(flags, curve), c.pairs(main.iloc[:, :2]))
    base = 1.7 + 0.35 * c.index(x, "exp school -exp^2 married_yes -nonwhite_yes school=16")
    chance = expit(-1.1 + 0.8 * c.index(x, "exp married_yes -exp^2 -school=16 nonwhite_yes"))
    y = Outcome(base, 0.18 - 0.06 * c.standard(x.school), 0.42, spread=-0.3)
    return Study("unconditional", 3000, x, FIVE, y, chance=chance, weights=r.weights.to_numpy())


@design
def smoke_and_height(rng: Generator) -> Study:
    """Skewed exposure to smoke and children's height in whole centimetres, with effects for 80 districts."""
    main = c.children(rng, SIZE)
    x = c.join(main, c.powers(main.cage, 3), c.cross(main[["csex_female", "mresidence_rural"]], main))
    district = areas(rng, c.index(x, "electricity_yes medu -mresidence_rural"), 80)
    level = (np.linspace(-1.2, 1.2, 80) + 0.7 * rng.normal(size=80))[district]
    home = c.index(x, "medu wealth_richest mbmi -mresidence_rural -cbirthorder_5")
    base = 60 + 1.05 * x.cage - 0.006 * x["cage^2"] - x.csex_female + 2 * home + 1.5 * level
    y = Outcome(base.to_numpy(), -1.5, 3 + x.cage.to_numpy() / 30, law=c.LOGISTIC, step=1)
    dose = -0.7 * c.index(x, "wealth_richest -mresidence_rural medu electricity_yes") - 0.6 * level
    return Study(
        "unconditional", 3000, x, FIVE, y, dose=dose, dose_link=lambda v: np.exp(0.4 * v), absorb=district
    )


@design
def import_exposure(rng: Generator) -> Study:
    """Exposure to imports and lognormal hourly wages in dollars, with shocks common to 50 labour markets."""
    _, main = c.workers(rng, SIZE)
    x = c.join(main, c.pairs(main))
    market = areas(rng, c.index(x, "cg ad -so"), 300)
    base = 2.8 + 0.35 * c.index(x, "ad cg -female exp1 -hsg -hsd911 -exp2 -so")
    y = Outcome(base, -0.07 + 0.03 * c.index(x, "cg ad"), 0.48, spread=0.04, link=np.exp)
    dose = 0.8 * c.index(x, "hsg -ad -cg mw hsd911 so")
    return Study("unconditional", 2500, x, FIVE, y, dose=dose, area=market, within=0.1, together=0.3)


@design
def job_training(rng: Generator) -> Study:
    """Training and lognormal earnings as in LaLonde, with thin overlap: high earners seldom enrol."""
    main = c.trainees(rng, SIZE)
    logs = np.log1p(main[["re74", "re75"]]).add_prefix("log_")
    x = c.join(main, logs, c.powers(main.age, 3), c.powers(main.re75, 2), c.pairs(main))
    base = 9.5 + 0.45 * c.index(x, "re75 log_re74 education married -black age").clip(max=3)
    y = Outcome(base, 0.15 + 0.2 * x.u75.to_numpy(), 0.55 + 0.2 * x.u75.to_numpy(), spread=-0.1, link=np.exp)
    chance = 0.025 + 0.95 * expit(-0.7 + 1.5 * c.index(x, "-re75 black -married u74 -age"))
    return Study("treatment", 2500, x, FIVE[:4], y, chance=chance)


@design
def village_nutrition(rng: Generator) -> Study:
    """A nutrition programme placed in the poorer of 50 villages, and height for age in standard scores."""
    main = c.children(rng, SIZE)
    village = areas(rng, c.index(main, "medu electricity_yes television_yes"), 300)
    census = means(main[["medu", "electricity_yes", "mbmi", "mreligion_muslim"]], village)
    x = c.join(main, census, c.powers(main.cage, 3), c.powers(main.mage, 2))
    base = -1.7 + 0.8 * c.index(x, "mean_medu -cage mbmi medu wealth_richest -ctwin_twin")
    y = Outcome(base, 0.35 - 0.1 * c.standard(x.mbmi), 1.1, spread=-0.15)
    chance = 0.1 + 0.8 * ndtr(-0.7 * c.index(x, "mean_medu mean_electricity_yes"))
    return Study("treatment", 2000, x, QUARTILES, y, chance=chance, area=village, within=0.08, together=1)


@design
def care_management(rng: Generator) -> Study:
    """Care management and log medical costs of 900 patients, given 320 diagnosis flags, most of them rare."""
    flags = c.autoregressive(rng, SIZE, 320, 0.6) > np.linspace(0.2, 2.2, 320)
    age = c.numbered("age", rng.integers(40, 90, (SIZE, 1)).astype(float))
    x = c.join(age, c.powers(age.age0, 3), c.numbered("dx", flags.astype(float)))
    base = 8 + 0.9 * c.index(x, "dx0 age0^2 dx15 dx40 dx1 dx90 dx150 dx220")
    y = Outcome(base, -0.15 - 0.25 * x.dx0.to_numpy(), 0.8, spread=-0.2)
    chance = expit(-0.3 + 0.8 * c.index(x, "dx0 age0 dx15 dx60 dx40"))
    return Study("treatment", 900, x, QUARTILES, y, chance=chance)


@design
def displaced_workers(rng: Generator) -> Study:
    """The wage losses of the eighth of workers who were displaced, with wages reported in whole dollars."""
    r, main = c.workers(rng, SIZE)
    x = c.join(main, r.exp4, c.cross(main.iloc[:, :13], r[["exp1", "exp2", "exp3", "exp4"]]))
    base = 2.95 + 0.38 * c.index(x, "cg ad exp1 -female -hsg -hsd911 -exp2 -nevermarried")
    y = Outcome(base, -0.04 - 0.006 * x.exp1.to_numpy(), 0.45, spread=0.15, link=np.exp, step=1)
    chance = ndtr(-1.27 + 0.45 * c.index(x, "-cg -ad hsg -exp1 hsd911 mw"))
    return Study("treated", 4000, x, FIVE, y, chance=chance)


@design
def wealth_survey(rng: Generator) -> Study:
    """401(k) eligibility and net assets in $1,000s, in a survey that oversamples the wealthy fourfold."""
    main = c.households(rng, SIZE)
    x = c.join(main, c.powers(main.inc, 4), c.powers(main.age, 3), c.powers(main.educ, 2), c.pairs(main))
    base = 1.4 + 1.1 * c.index(x, "inc pira age -inc^2 hown -fsize")
    y = Outcome(base, 0.5 + 0.15 * c.standard(x.age), 1.2, spread=-0.1, link=np.sinh)
    chance = 0.85 * expit(-0.4 + c.index(x, "inc -inc^2 db educ hown"))
    return Study("treated", 3000, x, FIVE[1:], y, chance=chance, keep=lambda y, d: 0.25 + 0.75 * (y > 15))


@design
def long_rehabilitation(rng: Generator) -> Study:
    """A longer course of drug treatment, chosen by the more promising, and Weibull days to relapse (UIS)."""
    main = c.patients(rng, SIZE)
    x = c.join(main, c.pairs(main), c.powers(main.AGE, 2), c.powers(main.BECK, 2))
    base = 5.2 + 0.55 * c.index(x, "-LNDT AGE -IV=3 -BECK RACE SITE")
    y = Outcome(base, 0.4 - 0.25 * x.SITE.to_numpy(), 0.8, spread=-0.15, law=c.LEFT_SKEWED, link=np.exp)
    chance = 0.05 + 0.8 * ndtr(-0.2 + 0.7 * c.index(x, "-LNDT -IV=3 AGE SITE"))
    return Study("treated", 800, x, FIVE[:4], y, chance=chance)


@design
def pension_participation(rng: Generator) -> Study:
    """401(k) participation and lognormal wealth in $1,000s, with eligibility as a one-sided instrument."""
    main = c.households(rng, SIZE)
    x = c.join(main, c.spline(main.inc, 7), c.powers(main.age, 3), c.dummies(main.educ), c.pairs(main))
    income = c.standard(np.log(main.inc.clip(lower=5000)))
    base = 2.8 + 0.55 * income + 0.55 * c.index(x, "age pira hown -fsize")
    y = Outcome(base, 0.45 - 0.1 * income, 0.9, spread=-0.15, link=np.exp)
    takers = Takers(expit(0.9 + 0.5 * c.index(x, "inc pira educ")), selection=0.4)
    chance = expit(-0.6 + 0.7 * income + 0.35 * c.index(x, "db hown"))
    return Study("compliers", 4000, x, FIVE, y, chance=chance, takers=takers)


@design
def college_nearby(rng: Generator) -> Study:
    """College and log wages as in Card, with a college in some of 50 counties as a two-sided instrument."""
    _, main = c.men(rng, SIZE)
    main = main.rename(columns={"school": "parent"})  # Real schooling stands in for a parent's.
    county = areas(rng, c.index(main, "parent -nonwhite_yes"), 300)
    census = means(main[["parent", "nonwhite_yes", "union_yes"]], county)
    x = c.join(main, census, c.powers(main.exp, 4), c.dummies(main.parent), c.pairs(main))
    base = 1.6 + 0.33 * c.index(x, "mean_parent exp parent -exp^2 union_yes married_yes -nonwhite_yes")
    y = Outcome(base, 0.25 + 0.05 * c.standard(x.exp), 0.36, spread=0.15, law=c.LOGISTIC)
    takers = Takers(0.6, always=expit(-1.4 + 0.6 * c.index(x, "parent -nonwhite_yes")), selection=0.15)
    z = 0.1 + 0.8 * expit(c.index(x, "mean_parent mean_union_yes"))
    return Study(
        "compliers", 3500, x, QUARTILES, y, chance=z, takers=takers, area=county, within=0.05, together=1
    )


@design
def insurance_lottery(rng: Generator) -> Study:
    """Medicaid and blood pressure read to 2 mmHg, with a lottery that favours large households (Oregon)."""
    main = c.households(rng, SIZE)
    x = c.join(main, c.dummies(main.fsize), c.powers(main.age, 3), c.powers(main.inc, 2), c.pairs(main))
    base = 4.8 + 0.08 * c.index(x, "age -fsize male -educ -marr -inc")
    y = Outcome(base, -0.03 - 0.015 * c.standard(x.age), 0.1, spread=-0.2, link=np.exp, step=2)
    always = expit(-2 - 0.5 * c.index(x, "inc male"))
    takers = Takers(expit(0.5 * c.index(x, "age -inc -twoearn")), always=always, selection=0.04)
    chance = 1 - 0.78 ** x.fsize.clip(upper=5).to_numpy()  # Any member's ticket wins for all.
    return Study("compliers", 4000, x, FIVE[1:], y, chance=chance, takers=takers)


DESIGNS: dict[str, Callable[[Generator], PopulationDraw]] = {
    draw.__name__: draw
    for trio in (
        (union_premium, smoke_and_height, import_exposure),
        (job_training, village_nutrition, care_management),
        (displaced_workers, wealth_survey, long_rehabilitation),
        (pension_participation, college_nearby, insurance_lottery),
    )
    for draw in trio
}
