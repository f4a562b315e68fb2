"""Model-written designs with right-censored log durations.

The end of follow-up never uses the duration's score u, so the two are independent given d and x.
"""

import numpy as np
from numpy.random import Generator

from . import common as c
from . import structural as s
from .structural import StructuralDraw


def drug_relapse(rng: Generator) -> StructuralDraw:
    """Hosmer and Lemeshow (1999): whole days to relapse in the UIS trial, with follow-up set by site."""
    x, u = s.patients(rng, 575), rng.normal(size=575)
    d = c.binary(rng, 0.6 * c.index(x, "-LNDT AGE SITE"))
    terms = "-LNDT AGE -IV=3 -BECK RACE SITE"
    draw = s.plant(x, d, u, terms, 0.35, level=5.1, size=0.5, law=c.LOGISTIC, scale=0.8, fan=-0.1)
    return s.follow(draw, rng.uniform(400, 750, 575) - 200 * x.SITE.to_numpy(), whole_days=True)


def reemployment_bonus(rng: Generator) -> StructuralDraw:
    """Koenker and Bilias (2001): a bonus and weeks out of work, seen until benefits end at 26 weeks."""
    x, u = s.trainees(rng, 2500), rng.normal(size=2500)
    d = c.binary(rng, -0.6 + 0.5 * c.index(x, "education re75 -black"))
    terms, scale = "age black -re75 -education u74 -married", 0.8 + 0.2 * x.black
    draw = s.plant(x, d, u, terms, -0.2, (0.2, 0.4, 0.6), level=2.8, size=0.45, scale=scale, tilt=0.25)
    return s.follow(draw, 26.0)


def job_tenure(rng: Generator) -> StructuralDraw:
    """Farber (1994): months in a job, in a weighted panel with lognormal attrition of varying scale."""
    (x, w), u = s.workers(rng, 2000), rng.normal(size=2000)
    d = c.binary(rng, -0.4 + c.index(x, "cg exp1 ad -nevermarried"))
    terms, scale = "exp1 cg -nevermarried ad -exp2 -female -hsd911", 0.8 + x.exp1 / 100
    draw = s.plant(x, d, u, terms, 0.3, level=3, size=0.6, law=c.LOGISTIC, scale=scale, fan=0.15, weights=w)
    spread = 0.5 + 0.7 * x.nevermarried.to_numpy() + 0.5 * d
    stay = 3.6 + 0.4 * d + 0.4 * c.index(x, "exp1 -so cg") + spread * rng.normal(size=2000)
    return s.follow(draw, np.exp(stay))


def registry_survival(rng: Generator) -> StructuralDraw:
    """Birkmeyer and others (2007): volume and years survived in 60 hospitals, with staggered entry."""
    x = s.claims(rng, 1800, 150)
    hospital = c.groups(rng, c.index(x, "age dx0"), 60)
    d = 0.5 * c.index(x, "-age -dx0 dx12") + s.scores(rng, hospital, 0.6)
    u, terms = s.scores(rng, hospital, 0.12), "-age -dx0 -dx12 -dx1 -dx40 -dx75 -dx90"
    draw = s.plant(x, d, u, terms, 0.2, (0.2, 0.5), level=1.3, size=0.7, law=c.LEFT_SKEWED, cluster=hospital)
    opened = rng.uniform(5, 10, 60)[hospital]  # Years from a hospital's joining to the registry's close.
    return s.follow(draw, opened * rng.uniform(0.1, 1, 1800))


def gene_signature(rng: Generator) -> StructuralDraw:
    """Rosenwald and others (2002): a marker and survival given 200 genes, with log-logistic drop-out."""
    x, u = c.arrays(rng, "riboflavin", 400, 200), rng.normal(size=400)
    d = 0.7 * c.index(x, "g3 g120 -g45") + rng.normal(size=400)
    draw = s.plant(x, d, u, "-g3 -g120 g60 g45", -0.35, (0.25, 0.5), level=1, size=0.7, scale=0.8)
    spread = 0.45 * np.exp(0.35 * np.tanh(c.index(x, "g3 g17")) + 0.2 * np.tanh(d))
    return s.follow(draw, np.exp(1.5 - 0.25 * d + spread * rng.logistic(size=400)))


def mortgage_prepayment(rng: Generator) -> StructuralDraw:
    """Deng, Quigley and Van Order (2000): months to prepay, cut short by a loan sale or the last month."""
    x, u = s.households(rng, 3000), rng.normal(size=3000)
    d = np.exp(0.3 * c.index(x, "-inc -educ fsize") + 0.4 * rng.normal(size=3000))
    terms, scale = "-inc age -educ inc^2 -pira fsize", 0.4 + x.age / 200
    draw = s.plant(
        x, d, u, terms, -0.3, (0.1, 0.25, 0.4), level=4.5, size=0.5, law=c.HEAVY, scale=scale, fan=0.08
    )
    sold = c.binary(rng, -1.2 + 0.7 * c.index(x, "inc hown") - 0.4 * (d - 1))
    return s.follow(draw, np.where(sold, rng.gamma(2, 10, 3000), rng.uniform(50, 120, 3000)))


def recidivism(rng: Generator) -> StructuralDraw:
    """Rossi, Berk and Lenihan (1980): aid and whole days to arrest, with the aided arm followed longer."""
    x, u = s.trainees(rng, 900), rng.normal(size=900)
    d = c.binary(rng, 0.5 * c.index(x, "age -re75 married"))
    terms = "age education re75 married -u74 -black"
    draw = s.plant(x, d, u, terms, 0.3, (0.15, 0.35), level=6.1, size=0.5, law=c.LEFT_SKEWED, fan=-0.15)
    return s.follow(draw, 365 * (1 + d), whole_days=True)


def breastfeeding(rng: Generator) -> StructuralDraw:
    """Jayachandran and Kuziemko (2011): months to weaning in 90 villages, seen up to the age at interview."""
    x = s.children(rng, 2700)
    village = c.groups(rng, c.index(x, "mresidence_rural -medu"), 90)
    d = (0.5 * c.index(x, "medu wealth_richest mage") + s.scores(rng, village, 0.4) > 0.3).astype(float)
    u, terms = s.scores(rng, village, 0.15), "-medu mresidence_rural -wealth_richest -csex_female mage"
    draw = s.plant(
        x, d, u, terms, -0.2, level=2.8, size=0.3, law=c.LEFT_SKEWED, scale=0.6, tilt=0.2, cluster=village
    )
    # The child's age is a control, so the controls all but fix the end of follow-up.
    return s.follow(draw, x.cage.to_numpy() + rng.uniform(0.5, 1.5, 2700))


def unemployment_spells(rng: Generator) -> StructuralDraw:
    """Meyer (1990): benefits and weeks out of work, with weights, log-logistic attrition and a last wave."""
    (x, w), u = s.men(rng, 2000), rng.normal(size=2000)
    d = np.clip(0.5 + 0.08 * c.index(x, "-school union_yes -exp") + 0.15 * rng.normal(size=2000), 0.1, 0.9)
    terms = "exp -school nonwhite_yes -married_yes union_yes -exp^2"
    draw = s.plant(x, d, u, terms, 0.9, level=2.1, size=0.45, law=c.LOGISTIC, scale=0.6, fan=0.4, weights=w)
    spread = 0.8 - 0.45 * x.married_yes.to_numpy()
    stay = 3 + d + 0.3 * c.index(x, "school exp") + spread * rng.logistic(size=2000)
    return s.follow(draw, np.minimum(np.exp(stay), 78))


def drug_cohort(rng: Generator) -> StructuralDraw:
    """Schneeweiss and others (2009): a newer drug, whose users entered later, given 300 claims columns."""
    x, u = s.claims(rng, 1500, 300), rng.normal(size=1500)
    d = c.binary(rng, -0.5 + 0.8 * c.index(x, "age dx0 dx12 dx40 dx90"))
    terms, scale = "-age^2 -dx0 -dx12 -dx1 -dx40 -dx130", 0.9 + 0.25 * x.dx0
    draw = s.plant(x, d, u, terms, 0.35, (0.15, 0.3, 0.45), level=0.8, size=0.7, scale=scale)
    return s.follow(draw, 0.25 + 6 * rng.beta(2 - 0.8 * d, 1.5 + 0.7 * d))


def dose_trial(rng: Generator) -> StructuralDraw:
    """Strain and others (1999): dose and days to relapse, with early withdrawals and lognormal drop-out."""
    x, u = s.patients(rng, 600), rng.normal(size=600)
    d = np.digitize(0.6 * c.index(x, "LNDT IV=3 BECK") + rng.normal(size=600), [-0.5, 0.5]) / 2
    terms, scale = "-LNDT -IV=3 AGE -BECK SITE", 0.5 + x.BECK / 100
    draw = s.plant(x, d, u, terms, 0.5, (0.3, 0.6), level=4, size=0.5, law=c.RIGHT_SKEWED, scale=scale)
    early = c.binary(rng, -2.6 + 1.2 * d + 0.5 * c.index(x, "BECK -AGE"))
    late = np.exp(5.5 + (0.4 + 0.6 * x.SITE.to_numpy()) * rng.normal(size=600))
    return s.follow(draw, np.where(early, rng.uniform(3, 30, 600), late))


def firm_survival(rng: Generator) -> StructuralDraw:
    """Holtz-Eakin, Joulfaian and Rosen (1994): capital and a firm's years, seen for five yearly cohorts."""
    x, u = s.households(rng, 1500), rng.normal(size=1500)
    d = np.exp(0.35 * c.index(x, "inc age hown pira") + 0.5 * rng.normal(size=1500))
    terms, scale = "age inc educ -age^2 marr hown", 0.5 + x.inc / 200_000
    draw = s.plant(x, d, u, terms, 0.2, level=1.0, size=0.5, law=c.HEAVY, scale=scale, tilt=0.15)
    return s.follow(draw, 6.0 + rng.binomial(4, c.NORMAL.cdf(0.6 * c.index(x, "age -educ"))))


FIRST = s.by_name(
    drug_relapse, reemployment_bonus, job_tenure, registry_survival, gene_signature, mortgage_prepayment
)
HELD_BACK = s.by_name(recidivism, breastfeeding, unemployment_spells, drug_cohort, dose_trial, firm_survival)
