"""How often the sensitivity interval misses, when a confounder of the stated strength is left out.

Run `python -m benchmarks.sensitivity`. Each design's two shares are measured on a large sample that has the
confounder. The target has no effect, but where the noise grows with it.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

import orthoqr

QUANTILES = (0.1, 0.5, 0.9)
LAWS = {
    "normal": lambda random, n: random.normal(size=n),
    "skewed": lambda random, n: random.exponential(size=n) - 1,
    "lognormal": lambda random, n: (random.lognormal(size=n) - 1.65) / 2.16,
    "binary": lambda random, n: (random.binomial(1, 0.3, n) - 0.3) / 0.458,
    "rare": lambda random, n: (random.binomial(1, 0.1, n) - 0.1) / 0.3,
}


@dataclass(frozen=True)
class Design:
    noise: str = "normal"
    confounder: str = "normal"
    is_binary: bool = False
    spread: str = ""  # what the controls scale: "noise", or "both" it and the confounder; or "target"
    push: float = 0.35  # the confounder's coefficient in the outcome

    def draw(self, random: np.random.Generator, n: int) -> tuple[pd.DataFrame, np.ndarray]:
        """The data with the confounder u, and the true effect at each quantile."""
        x, u = random.normal(size=(n, 10)), LAWS[self.confounder](random, n)
        x[:, 1], x[:, 2] = x[:, 1] > 1, np.abs(x[:, 2])
        index = 0.5 * x[:, 0] + 0.5 * x[:, 1] + 0.3 * u
        d = (
            1.0 * (2 * index + random.logistic(size=n) > 0)
            if self.is_binary
            else index + random.normal(size=n)
        )
        push, noise = self.push * u, LAWS[self.noise](random, n)
        scales = {"": 1.0, "target": 1 + d}.get(self.spread, 0.3 + x[:, 2])
        error = scales * noise + (push if self.spread == "noise" else scales * push)
        data = pd.DataFrame(x).add_prefix("x").assign(y=x[:, 0] + x[:, 1] + x[:, 3] + error, d=d, u=u)
        return data, np.quantile(push + noise, QUANTILES) * (self.spread == "target")


DESIGNS = {
    "normal": Design(),
    "skewed noise": Design("skewed"),
    "lognormal noise": Design("lognormal"),
    "heteroscedastic": Design(spread="noise"),
    "skewed, heteroscedastic": Design("skewed", spread="both"),
    "binary confounder": Design(confounder="binary"),
    "skewed confounder": Design(confounder="skewed"),
    "strong skewed confounder": Design(confounder="skewed", push=0.8),
    "strong rare confounder": Design(confounder="rare", push=0.8),
    "binary target": Design(is_binary=True),
    "binary target, skewed": Design("skewed", is_binary=True),
    "all binary, heteroscedastic": Design(confounder="binary", is_binary=True, spread="noise"),
    "noise grows with the target": Design(is_binary=True, spread="target"),
}


def partial_r2(response: np.ndarray, added: np.ndarray, given: np.ndarray) -> float:
    given = np.column_stack([np.ones(len(given)), given])
    both = np.column_stack([response, added])
    return float(np.corrcoef((both - given @ np.linalg.lstsq(given, both, rcond=None)[0]).T)[0, 1] ** 2)


def strengths(population: pd.DataFrame, effect: str) -> list[tuple[float, float]]:
    y, d, u = (population[name].to_numpy() for name in "ydu")
    x = population.filter(like="x").to_numpy()
    columns, found = np.column_stack([d, x]), []
    for quantile in QUANTILES:
        if effect == "conditional":
            below = y <= orthoqr.quantile_regression(columns, y, quantile).predict(columns)
        else:
            below = y <= np.quantile(y, quantile)
        found.append((partial_r2(d, u, x), partial_r2(1.0 * below, u, columns)))
    return found


def measure(design: Design, effect: str, rows: int, repetitions: int) -> dict[str, float]:
    random = np.random.default_rng(0)
    population, truths = design.draw(random, 300_000)
    shares, found = strengths(population, effect), []
    for _ in range(repetitions):
        data = design.draw(random, rows)[0].drop(columns="u")
        result = orthoqr.fit(data, "y", "d", quantiles=QUANTILES, effect=effect, draws=100)
        for row, truth, share in zip(result.table.itertuples(), truths, shares, strict=True):
            bounds = result.sensitivity(quantile=row.quantile).bounds(*share)
            misses = not row.ci_low <= truth <= row.ci_high, not bounds.ci_low <= truth <= bounds.ci_high
            found.append((*misses, row.estimate - truth, bounds.bias))
    plain, allowing, bias, bound = np.reshape(found, (repetitions, len(QUANTILES), -1)).mean(axis=0).T
    named = {f"misses {quantile}": 100 * each for quantile, each in zip(QUANTILES, allowing, strict=True)}
    ratios = {"least bias/bound": np.min(bias / bound), "most": np.max(bias / bound)}
    return {"plain misses": 100 * plain.mean(), **named, **ratios}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--effects", nargs="+", default=["conditional", "unconditional", "treatment", "treated"]
    )
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--repetitions", type=int, default=300)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    for effect in asked.effects:
        designs = {
            name: measure(design, effect, asked.rows, asked.repetitions)
            for name, design in DESIGNS.items()
            if effect == "conditional"
            or (design.spread != "target" and (design.is_binary or "treat" not in effect))
        }
        print(f"\n{effect}\n{pd.DataFrame(designs).T.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main()
