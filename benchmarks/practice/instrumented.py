"""Model-written designs with an endogenous target. u is the outcome's score, and v the first stage's."""

import numpy as np
from numpy.random import Generator

from . import common as c
from . import structural as s
from .structural import StructuralDraw


def pension_participation(rng: Generator) -> StructuralDraw:
    """Chernozhukov and Hansen (2004): 401(k) eligibility is a valid instrument only given income."""
    x, (u, v) = s.households(rng, 2500), s.confounded(rng, 2500, 0.5)
    z = c.binary(rng, -0.6 + 1.2 * c.index(x, "inc -inc^2 db educ hown"))
    d = z * (0.5 + 0.4 * c.index(x, "inc pira") + v > 0)
    terms, scale = "inc pira age inc:age hown -fsize -db", 0.6 + x.inc / 80_000
    return s.plant(x, d, u, terms, 0.8, size=2, law=c.LOGNORMAL, scale=scale, fan=0.3, z=z)


def training_offer(rng: Generator) -> StructuralDraw:
    """Abadie, Angrist and Imbens (2002): a random offer of training, which few take up at low ranks."""
    x, (u, v) = s.trainees(rng, 2000), s.confounded(rng, 2000, 0.8)
    z = (rng.random(2000) < 2 / 3).astype(float)
    d = z * (0.3 * c.index(x, "education -re75 black") + v > 0.1)
    terms, scale = "re75 re74 education age -black married", 1 + 0.4 * x.u75
    return s.plant(x, d, u, terms, 0.5, (0.15, 0.5, 0.85), law=c.RIGHT_SKEWED, scale=scale, tilt=0.6, z=z)


def quarter_of_birth(rng: Generator) -> StructuralDraw:
    """Angrist and Krueger (1991): three quarters of birth are weak instruments for years of schooling."""
    r, base = c.men(rng, 3000)
    x = c.join(base.iloc[:, 2:], c.dummies(r.age), c.cross(base.iloc[:, 2:], c.spline(r.age, 5)), r.age)
    z, (u, v) = np.eye(4)[rng.integers(4, size=3000), 1:], s.confounded(rng, 3000, 0.5)
    years = 12.5 + 0.8 * c.index(x, "-nonwhite_yes -age married_yes") + z @ [0.12, 0.28, 0.36] + 2.5 * v
    d, terms = np.clip(np.rint(years), 0, 20), "age married_yes -nonwhite_yes union_yes"
    return s.plant(x, d, u, terms, 0.08, size=0.3, law=c.LOGISTIC, scale=0.6, fan=-0.01, z=z)


def college_proximity(rng: Generator) -> StructuralDraw:
    """Card (1995): a nearby two-year college barely moves schooling, so the first-stage F is near 2."""
    x, (u, v) = s.households(rng, 1500), s.confounded(rng, 1500, 0.6)
    z = c.binary(rng, 0.5 * c.index(x, "inc educ -fsize"))
    d = 13 + c.index(x, "educ inc -fsize hown") + 0.11 * z + 2 * v
    return s.plant(x, d, u, "inc educ age -age^2 marr", 0.1, (0.25, 0.5), size=0.3, scale=0.4, z=z)


def fish_demand(rng: Generator) -> StructuralDraw:
    """Graddy (1995): three measures of weather at sea shift the price of fish, given weather on shore."""
    x, (u, v) = c.numbered("w", c.autoregressive(rng, 400, 40, 0.7)), s.confounded(rng, 400, 0.6)
    sea = c.autoregressive(rng, 400, 3, 0.4) + 0.4 * c.index(x, "w0 w5")[:, None]
    z = np.c_[sea[:, 0] > 0.5, np.exp(0.4 * sea[:, 1]), sea[:, 2]]
    d = z @ [0.25, 0.2, 0.08] + 0.15 * c.index(x, "w0 w12 -w20") + 0.3 * v
    return s.plant(x, d, u, "w0 -w5 w12 w30", -1.0, size=0.5, law=c.HEAVY, scale=0.4, z=z)


def village_latrines(rng: Generator) -> StructuralDraw:
    """Clasen and others (2014): a campaign assigned to 80 villages raises the use of latrines."""
    x = s.children(rng, 2000)
    village = c.groups(rng, c.index(x, "medu electricity_yes television_yes"), 80)
    z, u = (rng.permutation(80) < 40)[village].astype(float), s.scores(rng, village, 0.15)
    v = 0.5 * u + 0.85 * s.scores(rng, village, 0.15)
    d = (-0.9 + 1.5 * z + 0.5 * c.index(x, "wealth_richest medu -mresidence_rural") + v > 0).astype(float)
    terms, scale = "-cage medu wealth_richest mbmi -ctwin_twin", 0.7 + x.cage / 90
    return s.plant(x, d, u, terms, 0.4, law=c.LEFT_SKEWED, scale=scale, fan=-0.15, z=z, cluster=village)


def third_child(rng: Generator) -> StructuralDraw:
    """Angrist and Evans (1998): two children of one sex lead to a third, in a survey with weights."""
    (x, w), (u, v) = s.workers(rng, 3000), s.confounded(rng, 3000, -0.4)
    z = c.binary(rng, np.zeros(3000))
    d = (-0.6 + 0.7 * z + 0.4 * c.index(x, "exp1 -cg -ad -nevermarried") + v > 0).astype(float)
    terms, scale = "cg ad exp1 -female -exp2 -hsg -nevermarried", 0.5 + 0.15 * x.ad
    return s.plant(x, d, u, terms, -0.2, size=0.4, law=c.LOGISTIC, scale=scale, fan=0.1, z=z, weights=w)


def hospital_distance(rng: Generator) -> StructuralDraw:
    """McClellan, McNeil and Newhouse (1994): distance decides catheterisation, given 300 claims columns."""
    x, (u, v) = s.claims(rng, 1500, 300), s.confounded(rng, 1500, -0.5)
    z = rng.gamma(2, 10 * np.exp(0.2 * c.index(x, "age dx0 dx40")))
    d = (2.4 - 0.9 * np.log(z) - 0.5 * c.index(x, "age dx0 dx12 dx90") + v > 0).astype(float)
    terms = "age^2 dx0 dx12 dx1 dx40 dx75 dx90 dx130"
    return s.plant(x, d, u, terms, 0.6, (0.5, 0.8), size=1.5, law=c.RIGHT_SKEWED, fan=0.2, z=z)


def medicaid_lottery(rng: Generator) -> StructuralDraw:
    """Finkelstein and others (2012): a lottery for Medicaid, in a survey that oversamples high spenders."""
    x, (u, w) = s.households(rng, 2400), s.oversampled(rng, 2400, 0.7, 1, 2.5)
    z = c.binary(rng, -1 + 0.3 * x.fsize.to_numpy())  # Each member of a household holds a ticket.
    d = (-1.1 + 1.2 * z + 0.4 * c.index(x, "-inc age -marr") + s.related(rng, u, 0.4) > 0).astype(float)
    terms = "age -inc fsize -male educ inc:age"
    return s.plant(x, d, u, terms, 0.5, (0.3, 0.6, 0.8), law=c.RIGHT_SKEWED, tilt=0.5, z=z, weights=w)


def prenatal_visits(rng: Generator) -> StructuralDraw:
    """Evans and Lien (2005): a bus strike barely lowers prenatal visits, so the first-stage F is near 2."""
    x, (u, v) = s.children(rng, 1200), s.confounded(rng, 1200, -0.6)
    z = c.binary(rng, -1 + 0.4 * c.index(x, "-mresidence_rural -car_yes"))
    d = np.rint(np.exp(1.7 + 0.2 * c.index(x, "medu wealth_richest mage") - 0.03 * z + 0.4 * v))
    terms = "mbmi medu -ctwin_twin mage wealth_richest"
    return s.plant(x, d, u, terms, 0.1, (0.2, 0.5), law=c.LEFT_SKEWED, scale=0.8 + 0.2 * x.csex_female, z=z)


def cigarette_taxes(rng: Generator) -> StructuralDraw:
    """Mullahy (1997): three instruments, a price, a law and their product, for the amount smoked."""
    x, (u, v) = s.trainees(rng, 1200), s.confounded(rng, 1200, 0.5)
    price, ban = rng.normal(size=1200) + 0.3 * c.index(x, "re75 education"), rng.random(1200) < 0.3
    z = np.c_[price, ban, price * ban]
    d = np.exp(0.3 * c.index(x, "-education age -married") - z @ [0.17, 0.25, 0.08] + 0.5 * v)
    return s.plant(x, d, u, "education -age re75 married -black", -0.4, law=c.HEAVY, scale=0.6, fan=0.1, z=z)


def genetic_variants(rng: Generator) -> StructuralDraw:
    """Timpson and others (2009): three weak variants for body mass, given 150 correlated measurements."""
    x, (u, v) = c.arrays(rng, "eyedata", 800, 150), s.confounded(rng, 800, 0.6)
    z = rng.binomial(2, [0.4, 0.25, 0.08], (800, 3)).astype(float)
    d = 0.7 * c.index(x, "g10 g86 -g61") + z @ [0.12, 0.1, 0.12] + c.RIGHT_SKEWED.ppf(c.NORMAL.cdf(v))
    return s.plant(x, d, u, "g86 g10 g120 -g33", 0.3, (0.5, 0.75), law=c.LOGISTIC, fan=0.08, z=z)


def import_exposure(rng: Generator) -> StructuralDraw:
    """Chetverikov, Larsen and Palmer (2016): a shift-share instrument for imports in 60 labour markets."""
    x, _ = s.men(rng, 2400)
    market = c.groups(rng, c.index(x, "school -union_yes"), 60)
    z, u = rng.gamma(3, 0.4, 60)[market], s.scores(rng, market, 0.1)
    v = 0.5 * u + 0.85 * s.scores(rng, market, 0.3)
    d = (0.5 + z) * np.exp(0.15 * c.index(x, "-school union_yes exp") + 0.35 * v)
    terms, scale = "school exp -exp^2 union_yes married_yes -nonwhite_yes", 0.35 + x.exp / 200
    return s.plant(x, d, u, terms, -0.1, size=0.4, law=c.LOGISTIC, scale=scale, tilt=0.1, z=z, cluster=market)


def microcredit_offer(rng: Generator) -> StructuralDraw:
    """Crepon and others (2015): credit is offered at random, and households of low rank rarely borrow."""
    x, u = s.children(rng, 3000), rng.normal(size=3000)
    z = c.binary(rng, np.zeros(3000))
    d = z * c.binary(rng, -0.7 + 1.8 * u + 0.5 * c.index(x, "edupartner bicycle_yes munemployed_employed"))
    terms = "wealth_richest edupartner motorcycle_yes -mresidence_rural wealth_richer bicycle_yes"
    return s.plant(x, d, u, terms, 0.3, (0.2, 0.5, 0.8), law=c.HEAVY, scale=0.7, fan=0.3, z=z)


def catholic_school(rng: Generator) -> StructuralDraw:
    """Altonji, Elder and Taber (2005): nearness to a Catholic school is valid only given background."""
    (x, _), (u, v) = s.workers(rng, 1800), s.confounded(rng, 1800, 0.5)
    z = c.index(x, "cg -so ad -we -hsg cg:exp1") + rng.logistic(0, 0.5, 1800)
    d = (-0.7 + 0.7 * z + 0.3 * c.index(x, "ad -divorced exp1") + v > 0).astype(float)
    terms, scale = "cg ad -so -hsg exp1 -hsd911 -we", 1 + 0.3 * x.so
    return s.plant(x, d, u, terms, 0.3, size=1.5, law=c.LEFT_SKEWED, scale=scale, fan=-0.2, z=z)


def judge_severity(rng: Generator) -> StructuralDraw:
    """Kling (2006): the severity of a randomly assigned judge moves years in prison, often from zero."""
    x, (u, v) = s.patients(rng, 900), s.confounded(rng, 900, -0.5)
    z = rng.normal(size=40)[rng.integers(40, size=900)] + 0.5 * x.SITE.to_numpy()
    d = np.maximum(1 + 0.5 * z + 0.6 * c.index(x, "LNDT IV=3 -AGE") + 1.2 * v, 0)
    return s.plant(x, d, u, "-LNDT AGE -IV=3 SITE -BECK", -0.25, (0.4, 0.7), law=c.LOGNORMAL, tilt=0.2, z=z)


FIRST = s.by_name(
    pension_participation,
    training_offer,
    quarter_of_birth,
    college_proximity,
    fish_demand,
    village_latrines,
    third_child,
    hospital_distance,
)
HELD_BACK = s.by_name(
    medicaid_lottery,
    prenatal_visits,
    cigarette_taxes,
    genetic_variants,
    import_exposure,
    microcredit_offer,
    catholic_school,
    judge_severity,
)
