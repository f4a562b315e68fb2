"""Level, length and power on the designs of this folder: `python -m benchmarks.practice SET`.

The designs are model-written, without sight of the method. The oracle is the plain fit on the columns that
truly move the outcome's quantile. Most designs need the public tables that `ORTHOQR_TEST_DATA` names.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.random import Generator

import orthoqr
from benchmarks.practice import (
    durations,
    first,
    held_back,
    instrumented,
    joint,
    limited,
    population_first,
    population_held_back,
)
from benchmarks.practice.common import Draw
from benchmarks.practice.population import PopulationDraw
from benchmarks.practice.structural import StructuralDraw
from benchmarks.timing import markdown_table
from orthoqr.common.regions import pieces_of
from orthoqr.stats.estimands.registry import ROLES


def fit(draw: Draw, oracle: bool = False) -> orthoqr.Result:
    x, method = (draw.x[:, draw.oracle], "full") if oracle else (draw.x, "double_selection")
    return orthoqr.fit_arrays(
        draw.y, draw.d, x, draw.quantile, method, weights=draw.weights, cluster=draw.cluster
    )


def intervals(design: Callable[[Generator], Draw], generators: list[Generator]) -> dict[str, Any]:
    rows = []
    for draw in map(design, generators):
        result = fit(draw)
        own, known = result.table.iloc[0], fit(draw, oracle=True).table.iloc[0]
        missed = not own.ci_low <= draw.effect <= own.ci_high
        rows.append((missed, own.ci_high - own.ci_low, known.estimate - draw.effect, bool(result.warnings)))
    found = pd.DataFrame(rows, columns=["missed", "length", "oracle", "warned"])
    return {
        "size": "{} x {}".format(*draw.x.shape),
        "τ": f"{draw.quantile:g}",
        "misses": 100 * found.missed.mean(),
        "length": found.length.mean() / (2 * 1.96 * np.sqrt(np.mean(found.oracle**2))),
        "warned": 100 * found.warned.mean(),
    }


def tests(design: Callable[[Generator, float], Draw], generators: list[Generator]) -> dict[str, Any]:
    def p_values(draw: Draw, oracle: bool = False) -> tuple[float, float]:
        """Of all the targets, and of the first less the last."""
        result = fit(draw, oracle)
        names = result.run.targets
        try:
            return result.joint_test(names).p_value, result.contrast({names[0]: 1, names[-1]: -1}).p_value
        except orthoqr.InputError:
            return np.nan, np.nan

    null = np.array([p_values(draw := design(rng, 0.0)) for rng in generators])
    effects = [design(rng, 1.0) for rng in generators[::2]]
    return {
        "rows x tested": "{} x {}".format(*draw.d.shape),
        "τ": f"{draw.quantile:g}",
        "joint test": 100 * np.mean(null[:, 0] < 0.05),
        "contrast": 100 * np.mean(null[:, 1] < 0.05),
        "no test": 100 * np.isnan(null[:, 0]).mean(),
        "power": 100 * np.mean([p_values(each)[0] < 0.05 for each in effects]),
        "the oracle's": 100 * np.mean([p_values(each, oracle=True)[0] < 0.05 for each in effects]),
    }


def population_effects(
    design: Callable[[Generator], PopulationDraw], generators: list[Generator]
) -> dict[str, Any]:
    """Over the design's quantiles. A rounded outcome's miss is of the rounded or the latent effect."""
    missed, errors, lengths, warned, band_missed = [], [], [], [], []
    for draw in map(design, generators):
        roles = {
            name: getattr(draw, name) for name in ("effect", "instrument", "weights", "cluster", "absorb")
        }
        result = orthoqr.fit_arrays(draw.y, draw.d, draw.x, draw.quantiles, **roles)
        table, truths = (
            result.table,
            [draw.truth, draw.truth if draw.latent_truth is None else draw.latent_truth],
        )
        missed.append([(truth < table.ci_low) | (truth > table.ci_high) for truth in truths])
        band_missed.append(((draw.truth < table.band_low) | (draw.truth > table.band_high)).any())
        errors.append(table.estimate - draw.truth)
        lengths.append(table.ci_high - table.ci_low)
        warned.append([any(q in (w.quantiles or [q]) for w in result.warnings) for q in draw.quantiles])
    rates, spread = 100 * np.mean(missed, axis=0), np.sqrt(np.nanmean(np.square(errors), axis=0))
    return {
        "effect": draw.effect,
        "size": "{} x {}".format(*draw.x.shape),
        "misses": rates.mean(axis=1).max(),
        "at the worst quantile": rates.max(),
        "band": 100 * np.mean(band_missed),
        "length": np.median(np.nanmedian(lengths, axis=0) / (2 * 1.96 * spread + 1e-300)),
        "warned": 100 * np.mean(warned),
    }


def structural_effects(
    design: Callable[[Generator], StructuralDraw], generators: list[Generator]
) -> dict[str, Any]:
    """Over the design's quantiles, among those that have an estimate. With instruments, the region leads."""
    cells, band_missed = [], []
    for draw in map(design, generators):
        roles = {name: getattr(draw, name) for name in (*ROLES, "weights", "cluster")}
        result = orthoqr.fit_arrays(draw.y, draw.d, draw.x, draw.quantiles, **roles)
        table, truth = result.table, draw.truth
        missed = by_error = (truth < table.ci_low) | (truth > table.ci_high)
        if draw.instrument is not None:
            pieces = zip(map(pieces_of, table.score_region), truth, strict=True)
            missed = [not any(low <= effect <= high for low, high in each) for each, effect in pieces]
        warned = [any(q in (w.quantiles or [q]) for w in result.warnings) for q in draw.quantiles]
        cells.append(np.where(table.status == "ok", [missed, by_error & ~np.array(warned), warned], np.nan))
        band_missed.append(((truth < table.band_low) | (truth > table.band_high)).any())
    misses, unwarned, warned = 100 * np.nanmean(cells, axis=0)
    return {
        "size": "{} x {}".format(*draw.x.shape),
        "misses": misses.mean(),
        "at the worst quantile": misses.max(),
        "unwarned interval, at worst": unwarned.max(),
        "band": 100 * np.mean(band_missed),
        "warned": warned.mean(),
        "no estimate": 100 * np.isnan(cells).mean(),
    }


def main() -> None:
    sets: dict[str, Any] = {"first": first.DESIGNS, "held_back": held_back.DESIGNS, "joint": joint.DESIGNS}
    sets |= {
        "population_first": population_first.DESIGNS,
        "population_held_back": population_held_back.DESIGNS,
    }
    for module in (instrumented, limited, durations):
        name = module.__name__.rpartition(".")[2]
        sets |= {f"{name}_first": module.FIRST, f"{name}_held_back": module.HELD_BACK}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=sets)
    parser.add_argument("--repetitions", type=int, default=400)
    parser.add_argument("--seed", type=int, default=21)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
    measures: dict[str, Any] = {"joint": tests, "population": population_effects}
    measures |= dict.fromkeys(["instrumented", "limited", "durations"], structural_effects)
    measure = measures.get(arguments.set.split("_")[0], intervals)
    rows = {}
    for name, design in sets[arguments.set].items():
        seeds = [[arguments.seed, crc32(name.encode()), number] for number in range(arguments.repetitions)]
        rows[f"`{name}`"] = measure(design, [*map(np.random.default_rng, seeds)])
    table = pd.DataFrame(rows).T.infer_objects()
    table.loc["mean"] = table.mean(numeric_only=True)
    for column in table.select_dtypes("number"):
        table[column] = table[column].map(("{:.2f}" if column == "length" else "{:.1f}").format)
    print(markdown_table(("design", *table.columns), [*table.fillna("").itertuples(name=None)]))


if __name__ == "__main__":
    main()
