"""When to doubt the method or the model behind a conditional effect."""

import numpy as np

from orthoqr.common import warnings
from orthoqr.common.text import listed_names, listed_quantiles, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.outcome import FEWEST_TAIL_ROWS_PER_COEFFICIENT, crossed_quantiles, few_tail_rows
from orthoqr.stats.checks.panels import short_panel
from orthoqr.stats.checks.rare_targets import rare_target
from orthoqr.stats.checks.selection import nearly_spanned
from orthoqr.stats.estimands.conditional.estimators.registry import selects_nothing
from orthoqr.stats.inference.simultaneous.multiplicity import discoveries
from orthoqr.stats.options import PRESETS
from orthoqr.stats.records import Density


def of_method(cube: EstimateCube) -> list[OrthoqrWarning | None]:
    rules = _naive_method, _paper_preset, short_panel, _weighting, _search_edge, nearly_spanned
    return [*(rule(cube) for rule in rules), crossed_quantiles(cube.sample, cube.of_kind(Density))]


def of_rows(cube: EstimateCube) -> list[OrthoqrWarning | None]:
    return [few_tail_rows(cube, FEWEST_TAIL_ROWS_PER_COEFFICIENT), rare_target(cube)]


def _naive_method(cube: EstimateCube) -> OrthoqrWarning | None:
    if "naive" not in cube.methods:
        return None
    return warnings.NaiveMethodWarning(
        "The naive method is invalid: it ignores that the controls were selected from the same data, so "
        "its estimates can be biased and its intervals can miss far more often than stated. Use it only "
        "for comparison, and report double_selection."
    )


def _paper_preset(cube: EstimateCube) -> OrthoqrWarning | None:
    if cube.preset != "paper" or all(map(selects_nothing, cube.methods)):
        return None
    return warnings.PaperPresetWarning(
        "The paper preset is invalid at ordinary sample sizes: its penalties drop real confounders and its "
        "standard errors are too small, so its intervals can miss far more often than stated. Use it to "
        "replicate the paper, and report the robust preset."
    )


def _weighting(cube: EstimateCube) -> OrthoqrWarning | None:
    own, other = cube.from_estimates("estimate"), cube.from_estimates("other_weighting")
    gap = np.abs(own - other) / cube.from_estimates("std_error")
    differ = discoveries(cube.from_estimates("weighting_p_value")) & (gap > 1)
    if not differ.any():
        return None
    _, target, quantile = widest = np.unravel_index(np.argmax(np.where(differ, gap, 0)), gap.shape)
    weighted, plain = (own, other) if cube.options.weighting == "density" else (other, own)
    effect = f"{quoted(cube.targets[target].name)} at {listed_quantiles([cube.quantiles[quantile]])}"
    return warnings.WeightingWarning(
        f"The effect of {effect} is "
        f"{weighted[widest]:.4g} with density weights and {plain[widest]:.4g} without, a gap beyond noise. "
        "So the effect varies between rows, or the model is not linear, and the two are different averages: "
        "weighting='density' favours the rows whose outcome is least spread out, and weighting='none' gives "
        f"what a plain quantile regression does. The table has weighting={cube.options.weighting!r}.",
        *cube.where(differ),
    )


def _search_edge(cube: EstimateCube) -> OrthoqrWarning | None:
    at_edge = cube.from_estimates("at_edge") == 1
    if not at_edge.any():
        return None
    targets = cube.targets_where(at_edge)
    return warnings.SearchEdgeWarning(
        f"The score for {listed_names(targets)} is least at an end of the paper's search interval, so the "
        "estimate has stopped short and its interval is not valid. That interval is fixed in the units "
        "of the outcome. Rescale the outcome, or use the robust preset.",
        targets,
        cube.quantiles_where(at_edge),
    )


def retired_option(cube: EstimateCube) -> list[str]:
    if cube.options.reselect == PRESETS[cube.preset].get("reselect", True):
        return []
    return ["The option reselect no longer does anything. The search of joint_check finds what it found."]
