"""Twelve more model-written designs for effects on population quantiles, to be kept out of tuning."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import expit, ndtr

from . import common as c
from .population import SIZE, Outcome, PopulationDraw, Study, Takers, areas, design, means

FIVE = (0.1, 0.3, 0.5, 0.7, 0.9)
LOWER = (0.1, 0.25, 0.5, 0.75)
MIDDLE = (0.2, 0.5, 0.8)


@design
def performance_pay(rng: Generator) -> Study:
    """Performance pay and log wages within 50 firms, which differ in their pay and in the premium."""
    _, main = c.workers(rng, SIZE)
    x = c.join(main, c.cross(main[["female", "cg", "ad", "nevermarried"]], main))
    firm = areas(rng, c.index(x, "ad cg -hsg -female"), 200)
    level = (np.linspace(-1, 1, 200) + 0.8 * rng.normal(size=200))[firm]
    base = 2.7 + 0.2 * level + 0.3 * c.index(x, "exp1 ad cg -female -exp2 -hsd911 -female:exp1")
    gain = 0.1 + 0.08 * x.ad.to_numpy() + 0.08 * rng.normal(size=200)[firm]
    y = Outcome(base, gain, 0.28, spread=0.25, law=c.HEAVY)
    chance = ndtr(-0.3 + 0.4 * level + 0.4 * c.index(x, "ad -female cg exp1"))
    return Study("unconditional", 3000, x, FIVE, y, chance=chance, area=firm, absorb=firm)


@design
def financial_literacy(rng: Generator) -> Study:
    """A bounded literacy score and lognormal spending in $1,000s, in a survey that oversamples the poor."""
    main = c.households(rng, SIZE)
    x = c.join(main, c.spline(main.inc, 8), c.dummies(main.age), c.dummies(main.fsize), c.pairs(main))
    income = np.log(main.inc.clip(lower=6000).to_numpy() / 30_000)
    base = 2.8 + 0.5 * income + 0.2 * c.index(x, "fsize educ hown marr")
    y = Outcome(base, 0.5 - 0.15 * income, 0.45, spread=-0.3, link=np.exp)
    dose = 0.6 * income + 0.6 * c.index(x, "educ pira male age")

    def keep(y: c.Array, d: c.Array) -> c.Array:
        return np.where(y < 14, 0.9, 0.3)

    return Study("unconditional", 2000, x, LOWER, y, dose=dose, dose_link=expit, keep=keep)


@design
def expression_and_yield(rng: Generator) -> Study:
    """One gene's expression and the yield of 1,000 cultures, given 360 strongly correlated other genes."""
    x = c.arrays(rng, "riboflavin", SIZE, 360)
    x += 0.5 * x.to_numpy().std(axis=0) * c.autoregressive(rng, SIZE, 360, 0.5)  # Variation between cultures.
    base = 10 + 1.3 * c.index(x, "g7 g130 -g52 g211 g18 -g305")
    y = Outcome(base, 0.35 + 0.1 * c.standard(x.g7), 1.0, spread=0.08, law=c.LOGISTIC)
    return Study("unconditional", 1000, x, MIDDLE, y, dose=0.9 * c.index(x, "g130 g7 g90 -g52"))


@design
def antenatal_care(rng: Generator) -> Study:
    """Antenatal care and birth weight in India, recorded to 100 grams, with a long lower tail."""
    main = c.children(rng, SIZE).drop(columns=["cage", "breastfeeding"])
    x = c.join(main, c.powers(main.mage, 3), c.cross(main[["mbmi", "medu", "mresidence_rural"]], main))
    base = 2850 + 220 * c.index(x, "mbmi medu -ctwin_twin wealth_richest -csex_female mage television_yes")
    y = Outcome(base, 110 - 40 * c.standard(x.medu), 430, spread=-0.15, law=c.LEFT_SKEWED, step=100)
    score = c.index(x, "medu mbmi -mresidence_rural -cbirthorder_5 television_yes")
    chance = 0.93 - 0.88 * np.exp(-np.exp(-0.3 + 0.7 * score))
    return Study("treatment", 3500, x, LOWER, y, chance=chance)


@design
def public_sector(rng: Generator) -> Study:
    """Public pay in dollars with CPS weights, and thin overlap: few without schooling work for the state."""
    r, main = c.men(rng, SIZE)
    x = c.join(main, c.dummies(main.school), r.filter(like="experience_"), c.cross(main, c.pairs(main)))
    base = 1.8 + 0.33 * c.index(x, "school exp union_yes married_yes -experience_0-4 -nonwhite_yes")
    y = Outcome(base, 0.06 - 0.06 * c.standard(x.school), 0.43, spread=-0.3, link=np.exp)
    chance = 0.03 + 0.92 * ndtr(-0.55 + 0.85 * c.index(x, "school union_yes exp nonwhite_yes"))
    return Study("treatment", 3000, x, FIVE, y, chance=chance, weights=r.weights.to_numpy())


@design
def exporting_firms(rng: Generator) -> Study:
    """Exporting and firms' lognormal sales, given skewed accounts and 60 industries of very unequal size."""
    logs = c.numbered("log", c.autoregressive(rng, SIZE, 20, 0.7))
    shares = 1 / np.arange(2, 62)
    industry = c.numbered("sic", np.eye(60)[rng.choice(60, SIZE, p=shares / shares.sum())][:, 1:])
    x = c.join(logs, np.exp(0.8 * logs).add_prefix("exp_"), industry, c.pairs(logs.iloc[:, :6]))
    base = 1 + 0.8 * c.index(x, "log0 log3 log8 sic0 -sic2 log0:log3 log14")
    y = Outcome(base, 0.25 + 0.1 * x.log3.to_numpy(), 0.6 * np.exp(-0.15 * x.log0.to_numpy()), link=np.exp)
    chance = 0.5 + np.arctan(-0.4 + 0.8 * c.index(x, "log0 log8 sic0 log11 -sic4")) / np.pi
    return Study("treatment", 1500, x, LOWER, y, chance=chance)


@design
def wage_floor(rng: Generator) -> Study:
    """A higher minimum wage, adopted by the better educated of 50 states, and log wages in those states."""
    _, main = c.workers(rng, SIZE)
    state = areas(rng, c.index(main, "cg ad -so -hsg"), 150)
    census = means(main[["cg", "ad", "so", "female", "exp1"]], state)
    x = c.join(main, census, c.cross(main[["female", "exp1", "exp2"]], main))
    skill = c.index(x, "cg ad mean_cg exp1 -female mean_ad -hsd911 -exp2")
    y = Outcome(2.1 + 0.38 * skill, 0.16 * expit(-1.5 * skill) + 0.08, 0.42, spread=-0.12, law=c.RIGHT_SKEWED)
    chance = 0.1 + 0.65 * expit(-0.2 + 1.3 * c.index(x, "mean_cg mean_ad -mean_so"))
    return Study("treated", 4000, x, LOWER, y, chance=chance, area=state, within=0.04, together=1)


@design
def retraining_register(rng: Generator) -> Study:
    """Retraining and earnings in $1,000s, from a register's participants and a quarter of everyone else."""
    main = c.trainees(rng, SIZE)
    roots = np.sqrt(main[["re74", "re75"]]).add_prefix("root_")
    x = c.join(main, roots, c.dummies(main.education), c.spline(main.age, 6), c.cross(roots, main))
    base = 2.5 + 0.5 * c.index(x, "root_re75 root_re74 education -black married")
    y = Outcome(base, 0.12 + 0.15 * x.nodegree.to_numpy(), 0.5, spread=0.15, law=c.LOGISTIC, link=np.exp)
    chance = 0.6 * expit(-1.7 + c.index(x, "-root_re75 -age nodegree black -married"))
    return Study("treated", 1600, x, MIDDLE, y, chance=chance, keep=lambda y, d: 0.25 + 0.75 * d)


@design
def private_school(rng: Generator) -> Study:
    """Private schooling, which about a ninth of children get, and marks in whole points out of 100."""
    main = c.children(rng, SIZE)
    assets = main.filter(like="_yes")
    x = c.join(main, c.pairs(assets), c.dummies(main.medu), c.dummies(main.edupartner))
    base = 0.55 * c.index(x, "medu edupartner wealth_richest cage -mresidence_rural -cbirthorder_5")
    y = Outcome(base, 0.3 - 0.1 * x.wealth_richest.to_numpy(), 0.7, link=lambda t: 100 * expit(t), step=1)
    chance = expit(-2.4 + 0.9 * c.index(x, "wealth_richest medu -mresidence_rural -csex_female car_yes"))
    return Study("treated", 3200, x, FIVE, y, chance=chance)


@design
def lenient_examiner(rng: Generator) -> Study:
    """Disability awards and lognormal earnings, with lenient examiners given more of the older claimants."""
    main = c.trainees(rng, SIZE)
    x = c.join(main, c.powers(main.age, 4), c.powers(main.re74, 3), c.powers(main.re75, 3), c.pairs(main))
    base = 2.3 + 0.5 * np.arcsinh(1.5 * c.index(x, "re74 age education re75 -black -u75"))
    y = Outcome(base, -0.4 - 0.1 * c.standard(x.age), 0.6, spread=0.2, link=np.exp)
    always = 0.5 * expit(0.8 * c.index(x, "age -education u75"))
    takers = Takers(expit(0.2 - 0.4 * c.index(x, "re75 -nodegree")), always=always, selection=-0.35)
    chance = 0.15 + 0.7 * ndtr(0.8 * c.index(x, "age re74 married"))
    return Study("compliers", 3500, x, LOWER, y, chance=chance, takers=takers)


@design
def iron_vouchers(rng: Generator) -> Study:
    """Iron supplements and haemoglobin to 0.1 g/dl, with vouchers aimed at the poor within 50 clinics."""
    main = c.children(rng, SIZE)
    x = c.join(main, c.spline(main.cage, 6), c.spline(main.mbmi, 5), c.cross(main[["cage"]], main))
    clinic = areas(rng, c.index(x, "-mresidence_rural wealth_richest mreligion_muslim"), 240)
    base = 10.3 + 0.8 * c.index(x, "cage wealth_richest medu mbmi wealth_richer -breastfeeding")
    y = Outcome(base, 0.6 - 0.2 * c.standard(x.cage), 1.2, spread=-0.25, law=c.LEFT_SKEWED, step=0.1)
    takers = Takers(ndtr(0.3 + 0.4 * c.index(x, "medu -cage radio_yes")), selection=0.4)
    chance = (0.7 - 0.4 * x.wealth_richest - 0.2 * x.wealth_richer - 0.1 * (x.cage > 36)).to_numpy()
    return Study("compliers", 2400, x, LOWER, y, chance=chance, takers=takers, area=clinic, within=0.12)


@design
def draft_lottery(rng: Generator) -> Study:
    """Military service and log wages as in Angrist, with CPS weights and draft odds that vary by cohort."""
    r, main = c.workers(rng, SIZE)
    cohort = c.dummies((r.exp1 // 2).clip(upper=18).rename("cohort"))
    x = c.join(main, cohort, c.cross(main[["hsg", "cg", "ad"]], main))
    base = 2.8 + 0.36 * c.index(x, "exp1 cg ad -hsg -female -nevermarried -so")
    y = Outcome(base, -0.12 - 0.1 * x.cg.to_numpy(), 0.33 + 0.004 * x.exp1.to_numpy(), spread=-0.15)
    always = expit(-1.8 + 0.5 * c.index(x, "hsg so -ad"))
    takers = Takers(expit(-0.3 - 0.5 * c.index(x, "ad cg")), always=always, selection=-0.12)
    chance = (0.2 + 0.05 * (r.exp1 // 4).clip(upper=9)).to_numpy()
    return Study("compliers", 4000, x, MIDDLE, y, chance=chance, takers=takers, weights=r.weight.to_numpy())


DESIGNS: dict[str, Callable[[Generator], PopulationDraw]] = {
    draw.__name__: draw
    for trio in (
        (performance_pay, financial_literacy, expression_and_yield),
        (antenatal_care, public_sector, exporting_firms),
        (wage_floor, retraining_register, private_school),
        (lenient_examiner, iron_vouchers, draft_lottery),
    )
    for draw in trio
}
