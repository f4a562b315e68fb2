"""A study's design, from a table or from arrays."""

import os
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import filterfalse, islice
from numbers import Real
from typing import Any

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.text import counted, in_group, listed, listed_names, status_naming
from orthoqr.inputs.design.binary import with_binary_roles
from orthoqr.inputs.design.censoring import with_censoring_checked
from orthoqr.inputs.design.checks import check_roles
from orthoqr.inputs.design.draft import Draft, Factor
from orthoqr.inputs.design.from_arrays import draft_from_arrays
from orthoqr.inputs.design.from_table import draft_from_table, open_table
from orthoqr.inputs.design.instruments import check_instruments, with_instruments_that_vary
from orthoqr.inputs.design.jitter import with_jitter
from orthoqr.inputs.design.pruning import Pruned, drop_redundant
from orthoqr.inputs.design.singletons import without_singletons
from orthoqr.inputs.design.splitting import lost_references, shared_clusters, split_by_group
from orthoqr.inputs.design.vectors import attach_vectors
from orthoqr.inputs.formulas.terms import indicator_of
from orthoqr.inputs.memory import check_size_of_fit, check_size_of_result
from orthoqr.stats.arrays import Flags, Indices
from orthoqr.stats.data.design import MOST_DESCRIBED, Absorbed, Design, GroupDesigns, Target
from orthoqr.stats.data.diagnostics import has_wild_value
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.data.storage import column
from orthoqr.stats.estimands.conditional.estimators.registry import selects_nothing
from orthoqr.stats.estimands.registry import ROLES
from orthoqr.stats.options import WITH_EFFECTS
from orthoqr.stats.records import ABSORBED, SPANNED
from orthoqr.stats.selection.span import spanning_columns
from orthoqr.study.spec.study import Study, make_study


def build_design(data: Any, study: Study) -> Design | GroupDesigns:
    """The design of a study on a DataFrame or a data file; with `by`, one for each group."""
    draft = _with_roles_checked(draft_from_table(open_table(data, study), study), study)
    if draft.groups is None:
        return finish_design(draft, study)
    designs = {}
    for level, part in split_by_group(draft, study):
        try:
            designs[level] = finish_design(part, study)
        except InputError as error:
            raise InputError(f"{in_group(draft.groups.name, level)}: {error}") from None
    notes = replace(draft.rows.notes, remarks=draft.remarks)
    return GroupDesigns(draft.groups.name, designs, notes, shared_clusters(draft))


def design_from_table(data: Any, **arguments: Any) -> tuple[Study, Design | GroupDesigns]:
    """The study and the design of `fit`, whose weights, clusters and density may also be vectors."""
    study, data = study_of_table(data, **arguments)
    return study, build_design(data, study)


def study_of_table(data: Any, **arguments: Any) -> tuple[Study, Any]:
    """The same study, and the data with those vectors as columns. No file is read yet."""
    data, arguments = attach_vectors(data, arguments)
    return make_study(data=data if isinstance(data, str | os.PathLike) else None, **arguments), data


def design_from_arrays(
    y: Any,
    d: Any,
    x: Any,
    *,
    weights: Any = None,
    cluster: Any = None,
    absorb: Any = None,
    always: Any = None,
    density: Any = None,
    frequency_weights: Any = None,
    **arguments: Any,
) -> tuple[Study, Design]:
    """The study and the design of `fit_arrays`."""
    arrays = {
        "y": y,
        "d": d,
        "x": x,
        "weights": weights,
        "frequency_weights": frequency_weights,
        "cluster": cluster,
        "absorb": absorb,
        "density": density,
    }
    for role in ROLES:  # a limit that is one number stays a key of the study
        if not (role.startswith("censored_") and isinstance(arguments.get(role), Real)):
            arrays[role] = arguments.pop(role, None)
    given = {role: values for role, values in arrays.items() if values is not None}
    study, draft = draft_from_arrays(given, always, arguments)
    return study, finish_design(_with_roles_checked(draft, study), study)


def _with_roles_checked(draft: Draft, study: Study) -> Draft:
    check_instruments(draft, study)
    return with_censoring_checked(with_binary_roles(draft, study), study)


def finish_design(draft: Draft, study: Study) -> Design:
    check_roles(draft, study)
    check_size_of_result(len(draft.targets), study)
    keeps_all = any(map(selects_nothing, study.method))
    check_size_of_fit(len(draft.outcome), len(draft.names if keeps_all else draft.always), study)
    if study.options.drop_singletons and (fewer := without_singletons(draft)) is not draft:
        check_roles(draft := fewer, study)
    filled = _filled_gaps(draft)
    pruned = drop_redundant(draft, study.outcome)
    if draft.targets and not len(pruned.kept):
        raise InputError(f"There is nothing to estimate: {_why_not(draft.targets[0], draft, pruned)}.")
    stand_ins = [pruned.duplicates.get(j, j) for j in draft.always]
    sample = prepare_sample(
        draft.outcome,
        pruned.matrix,
        weights=None if draft.weights is None else draft.weights / draft.weights.max(),
        clusters=np.array([*draft.clusters.values()]) if draft.clusters else None,
        absorb=[factor.codes for factor in draft.absorbed],
        always=np.flatnonzero(np.isin(pruned.kept, stand_ins)).tolist() if stand_ins else (),
        targets=np.flatnonzero(np.isin(pruned.kept, draft.targets)).tolist() if stand_ins else (),
        roles=draft.roles,
        overwrite=True,
    )
    unjittered, remarks = None, [*draft.remarks, *lost_references(draft)]
    if study.options.jitter:
        unjittered, (sample, remark) = sample.outcome, with_jitter(sample, study)
        remarks = [*remarks, remark]
    origins = pruned.kept[sample.column_order]
    if draft.absorbed:
        remarks = [*remarks, *_absorption_remarks(draft, np.setdiff1d(pruned.kept, origins), study)]
    names = tuple(draft.names[j] for j in origins.tolist())
    spans = spanning_columns(sample)
    targets = tuple(_unless_spanned(target, spans, names) for target in _targets(draft, pruned, origins))
    if draft.instruments and targets[0].column is not None:
        sample = with_instruments_that_vary(sample, targets[0].column, draft.instruments, names)
    return Design(
        sample=replace(sample, scale=np.ldexp(sample.scale, pruned.exponents[origins])),
        outcome=study.outcome,
        names=names,
        targets=targets,
        densities={quantile: values[sample.row_order] for quantile, values in draft.densities.items()},
        notes=replace(
            draft.rows.notes,
            constant=[draft.names[j] for j in pruned.constant],
            duplicates={draft.names[j]: draft.names[k] for j, k in pruned.duplicates.items()},
            remarks=remarks,
        ),
        table_rows=draft.rows.kept[sample.row_order],
        unjittered=unjittered,
        absorbed=tuple(_absorbed(factor, k, sample) for k, factor in enumerate(draft.absorbed)),
        warnings=tuple(draft.warnings),
        wild_ingredients=_wild_ingredients(draft),
        ingredients={name: draft.ingredients[name][sample.row_order] for name in _described(draft)},
        filled={name: gaps[sample.row_order] for name, gaps in filled.items()},
        constants={draft.names[j]: value for j, value in pruned.constant.items()},
        labels=draft.labels,
        parts=draft.recipe.parts(),
        recipe=draft.recipe,
    )


def _filled_gaps(draft: Draft) -> dict[str, Flags]:
    pieces = ((j, draft.recipe.pieces.get(name, ())) for j, name in enumerate(draft.names))
    atoms = ((j, own[0].atom) for j, own in pieces if len(own) == 1)
    return {a.columns[0]: column(draft.matrix, j) > 0 for j, a in atoms if a == indicator_of(a.columns[0])}


def _described(draft: Draft) -> list[str]:
    """The first of the table's columns that the model has only inside other terms."""
    inside = dict.fromkeys(name for names in draft.made_of.values() for name in names)
    return [*islice(filterfalse(set(draft.names).__contains__, inside), MOST_DESCRIBED)]


def _wild_ingredients(draft: Draft) -> dict[str, list[str]]:
    wild = {name for name, values in draft.ingredients.items() if has_wild_value(values)}
    return {made: [name for name in names if name in wild] for made, names in draft.made_of.items()}


def _absorbed(factor: Factor, number: int, sample: Sample) -> Absorbed:
    assert sample.effects is not None
    place = list(sample.factor_order).index(number)
    present, rows = np.unique(factor.codes[sample.row_order], return_index=True)
    positions = sum(sample.effects.levels[:place]) + sample.effects.codes[place][rows]
    return Absorbed(factor.name, [factor.levels[code] for code in present.tolist()], positions)


def _absorption_remarks(draft: Draft, absorbed: Indices, study: Study) -> Iterator[str]:
    if controls := [draft.names[j] for j in absorbed.tolist() if j not in draft.targets]:
        yield f"The fixed effects absorb {counted(len(controls), 'control')}: {listed_names(controls, 12)}."
    if changed := [f"{name}={v!r}" for name, v in WITH_EFFECTS.items() if getattr(study.options, name) != v]:
        yield f"With fixed effects, the fits must use {listed(changed)}, and did."


def _targets(draft: Draft, pruned: Pruned, origins: Indices) -> tuple[Target, ...]:
    columns = {j: position for position, j in enumerate(origins.tolist())}
    copied = set(pruned.duplicates.values())
    return tuple(
        Target(draft.names[j], columns[j])
        if j in columns and j not in copied
        else Target(draft.names[j], None, _why_not(j, draft, pruned, columns))
        for j in draft.targets
    )


def _unless_spanned(target: Target, spans: Mapping[int, Indices], names: Sequence[str]) -> Target:
    if target.column is None or target.column not in spans:
        return target
    return Target(target.name, None, status_naming(SPANNED, (names[j] for j in spans[target.column])))


def _why_not(j: int, draft: Draft, pruned: Pruned, columns: Container[int] = ()) -> str:
    if j in pruned.constant:
        return f"{draft.names[j]!r} is constant in the rows used, so it has no effect to estimate"
    kept = pruned.duplicates.get(j, j)
    if kept not in columns:
        return ABSORBED
    group = [kept, *(copy for copy, original in pruned.duplicates.items() if original == kept)]
    others = listed_names(draft.names[k] for k in group if k != j)
    return (
        f"{draft.names[j]!r} duplicates {others} up to units and origin, "
        "so their effects cannot be told apart"
    )
