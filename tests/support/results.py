"""Results assembled from made-up records, so that a test knows every number and needs no solver."""

from dataclasses import replace

import numpy as np
from scipy import stats

from orthoqr.common.notes import DataNotes
from orthoqr.stats.data.design import Design, Target
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.estimands.conditional.outcome_checks import limits_of, limits_reached
from orthoqr.stats.estimands.conditional.records import Estimate
from orthoqr.stats.records import OK, Bands, Density, Reason
from orthoqr.study.results.assemble import assemble_result
from orthoqr.study.spec.study import make_study

HOSTILE_NAMES = (
    "<script>alert(1)</script>",
    "=1+1",
    "[red]",
    "[/bold]",
    "a_b%$",
    "$x$",
    r"$\frac{$",
    "a|b",
    "two\nlines",
    "\x1b[2Jwipe",
    "\u202eflip",
    r"\input{secret}",
    '#&~^{}"*`--',
    "{{ 7*7 }}",
    "größe β 年齢",
    "NA",
    "None",
    "007",
    "@SUM(A1)",
    "-minus",
    "x;+1",
    "long_" * 80 + "end",
)
STAGES = {"penalized_qr": {"computed": 3, "cached": 6}, "bands": {"computed": 1, "cached": 0}}


def make_design(targets=("d",), controls=("a", "b", "c"), *, n=2000, values=None, unusable=None, **changes):
    """`values` replaces random columns by name, "y" too. `unusable` gives targets a status and no column."""
    values, unusable, rng = values or {}, unusable or {}, np.random.default_rng(0)
    given = [name for name in (*targets, *controls) if name not in unusable]
    outcome, *columns = (values.get(name, rng.normal(size=n)) for name in ("y", *given))
    arrays = {role: changes.pop(role, None) for role in ("weights", "clusters")}
    sample = prepare_sample(outcome, np.column_stack(columns).astype(float), **arrays)
    names = tuple(given[j] for j in sample.column_order)
    wanted = tuple(
        Target(name, None, unusable[name]) if name in unusable else Target(name, names.index(name))
        for name in targets
    )
    return replace(Design(sample, "y", names, wanted, {}, DataNotes(n, n)), **changes)


def made_up_effect(method_place, target_place, quantile):
    return 10 * method_place + target_place + quantile


def make_result(
    design=None, quantiles=(0.25, 0.5, 0.75), *, edit=None, density=None, bands=None, **arguments
):
    """`edit(method, name, quantile)` returns changes to that Estimate; `density` and `bands` are changes."""
    design = design or make_design()
    study = make_study(outcome="y", targets=["d"], quantiles=quantiles, **arguments)
    by_method = [_estimates(design, study, method, edit) for method in study.method]
    has_density = set(study.method) - {"naive", "full"}
    records = [
        *(Density(q, 0.1, **(density or {})) for q in study.quantiles if has_density),
        *(estimate for own in by_method for estimate in own),
        *(replace(_bands(own, study), **(bands or {})) for own in by_method if own),
    ]
    if limits := limits_of(design.sample.outcome, design.sample):
        targets = [target.column for target in design.targets]
        at_each = ([each for each in by_method[0] if each.quantile == q] for q in study.quantiles)
        records += [limits_reached(design.sample, limits, targets, own) for own in at_each]
    return assemble_result(study, design, records[::-1], STAGES, "0123abcd")


def _estimates(design, study, method, edit):
    """Sorted as `Bands` is. Each uses the user's last two columns."""
    last_two, estimates = np.argsort(design.sample.column_order)[:-3:-1], []
    for place, target in enumerate(design.targets):
        for quantile in study.quantiles if target.column is not None else ():
            changes = (edit and edit(method, target.name, quantile)) or {}
            numbers = {
                "estimate": made_up_effect(study.method.index(method), place, quantile),
                "std_error": quantile / 3,
                "controls": last_two,
                "chosen_by": np.array([Reason.OUTCOME | Reason.TARGET, Reason.OUTCOME]),
                "unexplained": 0.5,
                "outcome_coef": np.zeros(4),
            }
            fields = changes if "status" in changes else numbers | changes
            estimates.append(Estimate(method, quantile, target.column, **fields))
    return sorted(estimates, key=lambda estimate: (estimate.target, estimate.quantile))


def _bands(estimates, study):
    value, error, quantile = np.array([(e.estimate, e.std_error, e.quantile) for e in estimates]).T
    size, p_value = len(study.quantiles), 2 * stats.norm.sf(np.abs(value / error))
    grid = np.array(study.quantiles)
    # One target's correlations fall with the distance, at a rate that its first estimate sets.
    correlation = [np.exp(-np.abs(np.subtract.outer(grid, grid)) * (1 + abs(v))) for v in value[::size]]
    bands = Bands(
        estimates[0].method,
        2.5 if any(estimate.status == OK for estimate in estimates) else np.nan,
        np.array([estimate.target for estimate in estimates]),
        quantile,
        ci_low=value - 2 * error,
        ci_high=value + 2 * error,
        p_value=p_value,
        band_low=value - 2.5 * error,
        band_high=value + 2.5 * error,
        p_adjusted=np.minimum(3 * p_value, 1),
        p_no_effect=1 / (2 + np.abs(value[::size])),
        p_same_effect=1 / (3 + np.abs(value[::size])),
        correlation=np.ravel(correlation),
    )
    if not study.options.score_region:
        return bands
    return replace(
        bands,
        score_low=value - 1.5 * error,
        score_high=value + 2.2 * error,
        score_p_value=p_value / 2,
        score_pieces=np.isfinite(value).astype(np.int64),
        score_at_edge=np.zeros(len(value), bool),
    )


def hostile_result(quantiles=(0.25, 0.75), **arguments):
    """Hostile names as the outcome, targets and controls, and in statuses, notes and warnings."""
    missing = dict.fromkeys(HOSTILE_NAMES, 3000)
    notes = DataNotes(5000, 2000, missing, 0, list(HOSTILE_NAMES), {"<b>": "[blink]"}, ["<i>\x1b[1m $a$"])
    design = make_design(
        HOSTILE_NAMES, ("<img src=x onerror=1>", "</td>\x07"), outcome="<u>$y_%[red]\n$", notes=notes
    )

    def edit(method, name, quantile):
        if (name, quantile) == ("=1+1", 0.75):
            return {"status": "=spanned <em>[red]", "controls": np.arange(design.sample.p)}
        return {"unexplained": 1e-4}

    return make_result(design, quantiles, edit=edit, **arguments)


def large_result(targets=500, **arguments):
    design = make_design([f"gene_{k}" for k in range(targets)], n=300)
    return make_result(design, np.arange(1, 10) / 10, **arguments)
