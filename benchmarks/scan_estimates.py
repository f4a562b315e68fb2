"""How near a scan's estimates of real effects are to exact fits, and how often their intervals miss.

python -m benchmarks.scan_estimates
"""

import warnings

import numpy as np
import pandas as pd

import orthoqr
from benchmarks.scan_level import People
from benchmarks.timing import markdown_table

ROWS, SAMPLES, QUANTILES = 2000, 400, (0.1, 0.5, 0.9)
#: For each copy of an allele, in standard deviations of the noise.
EFFECTS = (0.0, 0.1, 0.3, 2.0)


def one_sample(effect: float, seed: int) -> pd.DataFrame:
    people = People.draw(np.random.default_rng([seed, round(10 * effect)]), ROWS, 10)
    calls = people.genotypes(1, 0.02, 0.5, drift=0.01)
    y = people.table.eval("2 * ancestry + x0") + effect * calls[:, 0] + people.noise()
    table = orthoqr.scan(people.table.assign(y=y), "y", calls, None, QUANTILES, weighting="none").table
    columns = np.column_stack([calls, people.table])
    return table.assign(exact=orthoqr.quantile_process(columns, y, QUANTILES).coef[:, 0]).dropna()


def main() -> None:
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    lines = []
    for effect in EFFECTS:
        rows = pd.concat([one_sample(effect, seed) for seed in range(SAMPLES)])
        gaps = ((rows.estimate - rows.exact) / rows.std_error).abs()
        misses = (rows.estimate - effect).abs() > 1.96 * rows.std_error
        cells = f"{gaps.median():.2f}", f"{gaps.quantile(0.95):.2f}", f"{misses.mean():.1%}"
        lines.append([f"{effect:g}", f"{rows.refitted.mean():.0%}", *cells])
    header = ["effect", "fitted exactly", "median gap", "95th percentile", "95% interval misses"]
    print(markdown_table(header, lines))


if __name__ == "__main__":
    main()
