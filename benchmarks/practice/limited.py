"""Model-written designs with an outcome censored at known limits. The truth is for the latent outcome."""

import numpy as np
from numpy.random import Generator

from . import common as c
from . import structural as s
from .structural import StructuralDraw


def top_coded_wages(rng: Generator) -> StructuralDraw:
    """Buchinsky (1994): log wages under one top code, with survey weights."""
    (x, w), u = s.workers(rng, 2500), rng.normal(size=2500)
    d = c.binary(rng, -0.5 + c.index(x, "cg ad -female exp1 -so"))
    terms, scale = "cg ad exp1 -female -hsg -exp2 -hsd911 cg:exp1", 0.4 + 0.1 * x.cg + 0.15 * x.ad
    draw = s.plant(x, d, u, terms, 0.2, level=2.8, size=0.4, law=c.LOGISTIC, scale=scale, fan=0.08, weights=w)
    return s.limit(draw, above=3.5)


def charitable_giving(rng: Generator) -> StructuralDraw:
    """Fack and Landais (2010): half of all households give nothing, and gifts fan out with income."""
    x, u = s.households(rng, 2500), rng.normal(size=2500)
    d = np.exp(0.3 * c.index(x, "inc hown marr -inc^2") + 0.35 * rng.normal(size=2500))
    terms, scale = "inc age educ pira inc:age hown", 0.6 + x.inc / 90_000
    draw = s.plant(x, d, u, terms, 0.6, (0.6, 0.75, 0.9), level=-0.7, law=c.LOGNORMAL, scale=scale, fan=0.15)
    return s.limit(draw, below=0.0)


def earnings_after_training(rng: Generator) -> StructuralDraw:
    """LaLonde (1986): earnings in dollars, zero for a quarter, after training that the poorer take up."""
    x, u = s.trainees(rng, 1200), rng.normal(size=1200)
    d = c.binary(rng, -1.2 + c.index(x, "-re75 black -married u74"))
    terms, scale = "re75 re74 education -u75 age -black", 5000 + 0.08 * x.re75
    draw = s.plant(x, d, u, terms, 2000, level=7500, size=9000, law=c.HEAVY, scale=scale, tilt=2000)
    return s.limit(draw, below=0.0)


def contribution_ceiling(rng: Generator) -> StructuralDraw:
    """Card, Heining and Kline (2013): log wages in 70 firms, under a ceiling set by year and region."""
    x, _ = s.men(rng, 2100)
    firm = c.groups(rng, x.school.to_numpy(), 70)
    d = 0.7 * c.index(x, "school exp union_yes") + s.scores(rng, firm, 0.5)
    u, terms = s.scores(rng, firm, 0.2), "school exp -exp^2 union_yes married_yes -nonwhite_yes"
    draw = s.plant(x, d, u, terms, 0.1, level=4.5, size=0.35, scale=0.3 + x.exp / 200, cluster=firm)
    east, year = rng.random(70) < 0.25, rng.integers(5, size=2100)
    return s.limit(draw, above=4.8 + 0.03 * year - 0.2 * east[firm])


def equity_share(rng: Generator) -> StructuralDraw:
    """Rosen and Wu (2004): poor health and the share of a portfolio in stocks, piled up at zero and one."""
    x, u = s.households(rng, 1500), rng.normal(size=1500)
    d = c.binary(rng, -1 + 0.8 * c.index(x, "age -educ -inc"))
    terms, scale = "educ inc pira -age hown -inc^2", 0.4 + 0.1 * x.male
    draw = s.plant(x, d, u, terms, -0.15, (0.35, 0.5, 0.7), level=0.4, size=0.3, law=c.LOGISTIC, scale=scale)
    return s.limit(draw, below=0.0, above=1.0)


def detection_limit(rng: Generator) -> StructuralDraw:
    """Lubin and others (2004): a log concentration under the detection limits of three laboratories."""
    x, u = c.arrays(rng, "eyedata", 500, 200), rng.normal(size=500)
    d = rng.gamma(3, np.exp(0.35 * c.index(x, "g152 g86 g10")) / 3)
    terms = "g152 g179 g86 -g61 g10"
    draw = s.plant(x, d, u, terms, 0.5, (0.5, 0.75), law=c.RIGHT_SKEWED, scale=0.7, fan=0.2)
    return s.limit(draw, below=rng.choice([-0.5, 0.0, 0.5], 500))


def minimum_wage(rng: Generator) -> StructuralDraw:
    """DiNardo, Fortin and Lemieux (1996): log wages between the minimum in 50 states and a top code."""
    x, _ = s.men(rng, 2500)
    state = c.groups(rng, c.index(x, "school union_yes"), 50)
    d = (-0.3 + 0.5 * c.index(x, "exp school -nonwhite_yes") + s.scores(rng, state, 0.3) > 0).astype(float)
    u, terms = s.scores(rng, state, 0.1), "school exp -exp^2 married_yes union_yes school=16"
    draw = s.plant(
        x, d, u, terms, 0.2, level=1.7, size=0.35, law=c.HEAVY, scale=0.35, fan=-0.08, cluster=state
    )
    return s.limit(draw, below=rng.choice([1.2, 1.3, 1.45], 50)[state], above=2.7)


def medical_spending(rng: Generator) -> StructuralDraw:
    """Manning and others (1987): coinsurance and spending, often zero, given 250 claims columns."""
    x, u = s.claims(rng, 1600, 250), rng.normal(size=1600)
    plan = np.digitize(0.6 * c.index(x, "-age -dx0 -dx12") + rng.normal(size=1600), [-0.5, 0.3, 1])
    d, terms = np.array([0, 0.25, 0.5, 0.95])[plan], "age^2 dx0 dx12 dx1 dx40 dx75 dx130"
    scale = 1.1 + 0.4 * x.dx0
    draw = s.plant(x, d, u, terms, -0.8, (0.5, 0.7, 0.9), level=0.6, law=c.LOGNORMAL, scale=scale, fan=-0.3)
    return s.limit(draw, below=0.0)


def capped_contributions(rng: Generator) -> StructuralDraw:
    """Engelhardt and Kumar (2007): a match and 401(k) saving, from zero to a cap that depends on pay."""
    x, (u, w) = s.households(rng, 2000), s.oversampled(rng, 2000, 0.75, 1, 2)
    d = c.binary(rng, c.index(x, "inc educ -db")) * rng.choice([0.25, 0.5, 1], 2000)
    terms, scale = "inc age pira educ -fsize", 1200 + x.inc / 60
    draw = s.plant(
        x, d, u, terms, 1200, (0.4, 0.6), level=1600, size=1800, law=c.RIGHT_SKEWED, scale=scale, weights=w
    )
    return s.limit(draw, below=0.0, above=np.clip(0.18 * x.inc.to_numpy(), 2000, 8500))


def hours_of_work(rng: Generator) -> StructuralDraw:
    """Mroz (1987): other income and the yearly hours of married women, of whom over half do not work."""
    x, u = s.children(rng, 900), rng.normal(size=900)
    d = np.exp(2.8 + 0.3 * c.index(x, "edupartner wealth_richest medu") + 0.4 * rng.normal(size=900))
    terms = "medu cage mage -cbirthorder_5 wealth_richest edupartner"
    draw = s.plant(x, d, u, terms, -15, (0.65, 0.85), level=200, size=800, scale=800, fan=4)
    return s.limit(draw, below=0.0)


def score_ceiling(rng: Generator) -> StructuralDraw:
    """Koedel and Betts (2010): a rare programme and a test that is too easy, so many get full marks."""
    (x, _), u = s.workers(rng, 1500), rng.normal(size=1500)
    d = c.binary(rng, -1.9 + 0.8 * c.index(x, "hsg hsd911 -cg so"))
    terms, scale = "cg ad -hsg -hsd911 female -so -divorced", 12 + 3 * x.hsg
    draw = s.plant(
        x, d, u, terms, 4, (0.1, 0.3, 0.5), level=92, size=10, law=c.LEFT_SKEWED, scale=scale, fan=-2
    )
    return s.limit(draw, above=100.0)


def viral_load(rng: Generator) -> StructuralDraw:
    """Wang and Fygenson (2009): adherence and the log viral load, within the range of the assay."""
    x, u = s.patients(rng, 450), rng.normal(size=450)
    d = c.NORMAL.cdf(0.4 + 0.6 * c.index(x, "-BECK AGE -IV=3") + 0.8 * rng.normal(size=450))
    terms, scale = "IV=3 BECK LNDT -AGE SITE", 0.6 + x.BECK / 80
    draw = s.plant(x, d, u, terms, -1.2, (0.5, 0.75), level=3.2, size=0.7, scale=scale, tilt=0.8)
    return s.limit(draw, below=1.7, above=5.0)


FIRST = s.by_name(
    top_coded_wages,
    charitable_giving,
    earnings_after_training,
    contribution_ceiling,
    equity_share,
    detection_limit,
)
HELD_BACK = s.by_name(
    minimum_wage, medical_spending, capped_contributions, hours_of_work, score_ceiling, viral_load
)
