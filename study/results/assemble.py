"""From the stages' records to a `Result` in the user's names and order."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import asdict, fields, replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.counts import Counts
from orthoqr.common.passwords import without_password
from orthoqr.report.findings import Run
from orthoqr.report.marks import Marks
from orthoqr.stats.arrays import Flags, Indices
from orthoqr.stats.checks.cube import EstimateCube
from orthoqr.stats.checks.selection import dropped_controls
from orthoqr.stats.data.design import Design
from orthoqr.stats.estimands.seam import Columns, Estimand
from orthoqr.stats.inference.effect import DETAIL, Effect
from orthoqr.stats.records import OK, CommonFit, Density, Reason
from orthoqr.study.result import Result
from orthoqr.study.review import frames
from orthoqr.study.review.prediction import kept_for_prediction
from orthoqr.study.spec.study import Study
from orthoqr.study.warnings.rules import find_warnings

_BAND_COLUMNS = ("ci_low", "ci_high", "p_value", "band_low", "band_high", "p_adjusted")
_SCORE_COLUMNS = ("score_low", "score_high", "score_p_value")
# Indexed by a control's `Reason` flags.
_REASON_NAMES = [
    "+".join(str(each.name).lower() for each in Reason if flags & each) for flags in range(2 ** len(Reason))
]


def assemble_result(
    study: Study, design: Design, records: Sequence[object], stages: Counts, data_digest: str
) -> Result:
    """The stages' records may come in any order."""
    estimand: Estimand = study.estimand.load()
    asked = study.method, np.array(study.quantiles), study.options, study.preset
    cube = EstimateCube(design, *asked, estimand.record, records)
    sample, marks, own = design.sample, Marks(study.preset), fields(estimand.record)
    remarks = [*design.notes.remarks, *dropped_controls(cube), *estimand.remarks(cube)]
    controls, descriptives = _controls(cube, design), frames.descriptives(cube)
    benchmarks, balance = frames.benchmarks(cube), frames.balance(cube)
    named = [each["control"] for each in (controls, benchmarks, balance) if each is not None]
    return Result(
        table=_table(cube, marks, estimand.columns(cube)),
        tests=_tests(cube, marks),
        controls=controls,
        densities=_densities(cube.of_kind(Density)),
        details=_details(cube, [field.name for field in own if field.metadata == DETAIL]),
        warnings=find_warnings(estimand, cube),
        stages={stage: dict(counts) for stage, counts in stages.items()},
        run=Run(
            outcome=design.outcome,
            methods=list(cube.methods),
            targets=[target.name for target in cube.targets],
            quantiles=cube.quantiles.tolist(),
            columns=sample.p,
            clusters=None if sample.clusters is None else sample.n_clusters,
            critical_values=_critical_values(cube),
            data=replace(design.notes, remarks=remarks),
            data_digest=data_digest,
            study=_without_passwords(study.settings()),
            options=asdict(study.options),
            versions=dict(versions()),
            second_clusters=None if sample.second_clusters is None else int(sample.second_clusters.max()) + 1,
            absorbed={factor.name: len(factor.levels) for factor in design.absorbed} or None,
            labels=_labels(design, pd.concat([*named, descriptives["name"]]).unique()),
            parts={t.name: [*design.parts[t.name]] for t in cube.targets if t.name in design.parts},
        ),
        _correlation=cube.from_bands("correlation", quantile_axes=2),
        _degrees_of_freedom=cube.from_estimates("degrees_of_freedom"),
        _kernel_rows=cube.from_estimates("kernel_rows"),
        effects=_effects(cube, design)
        if design.absorbed and "level_effects" in (f.name for f in own)
        else None,
        _roots=cube.roots(),
        _root_draws=max((each.root_draws for each in cube.bands.values()), default=0),
        _common_fits=_in_users_order(cube.of_kind(CommonFit), cube),
        profile=_profile(cube, estimand.profile(cube)),
        _kept_rows=_in_users_rows(estimand.kept_rows(cube), design),
        mean_effects=frames.mean_effects(cube) if study.mean_effect else None,
        descriptives=descriptives,
        _benchmarks=benchmarks,
        _balance=balance,
        _overlap=frames.overlap(cube),
        **kept_for_prediction(cube),
    )


def _labels(design: Design, shown: Iterable[str]) -> dict[str, str]:
    """Less those of the controls that no table shows, which may be very many."""
    unseen = set(design.names).difference(shown, (target.name for target in design.targets))
    return {name: label for name, label in design.labels.items() if name not in unseen}


def _in_users_rows(kept: Flags | None, design: Design) -> Flags | None:
    if kept is None or design.table_rows is None:
        return None
    flags = np.zeros((len(kept), design.table_rows.max() + 1), np.bool_)
    quantiles, rows = np.nonzero(kept)
    flags[quantiles, design.table_rows[rows]] = True
    return flags


def _profile(cube: EstimateCube, own: Columns) -> pd.DataFrame | None:
    columns = dict(own)
    return pd.DataFrame(_keys(cube, columns.pop("cell")) | columns) if columns else None


def _in_users_order(common_fits: Sequence[CommonFit], cube: EstimateCube) -> tuple[CommonFit, ...]:
    """Those that succeeded, with their targets as places in the table."""
    places = {target.column: place for place, target in enumerate(cube.targets)}
    found = sorted(common_fits, key=lambda fit: (fit.method, fit.quantile))
    return tuple(
        replace(fit, targets=np.array([places[column] for column in fit.targets.tolist()]))
        for fit in found
        if fit.status == OK
    )


def _text(values: Sequence[str]) -> Any:
    return pd.Series(values, dtype="str").array  # pandas 3 has a type for text; pandas 2 uses objects


def _keys(cube: EstimateCube, cells: Indices) -> dict[str, Any]:
    """The method, target and quantile of each cell, given its place in the flattened cube."""
    method, target, quantile = np.unravel_index(cells, cube.ok.shape)
    return {
        "method": _text(cube.methods).take(method),
        "target": _text([target.name for target in cube.targets]).take(target),
        "quantile": cube.quantiles[quantile],
    }


def _table(cube: EstimateCube, marks: Marks, own: Columns) -> pd.DataFrame:
    columns, score_region = _keys(cube, np.arange(cube.ok.size)), cube.options.score_region
    columns |= {name: cube.from_estimates(name).ravel() for name in ("estimate", "std_error")}
    columns |= {name: cube.from_bands(name).ravel() for name in _BAND_COLUMNS}
    columns |= {"n_controls": cube.n_controls.ravel(), "status": _text(cube.status.ravel().tolist())}
    columns |= {
        name: _text(each.tolist()) if each.dtype.kind == "U" else each.ravel() for name, each in own.items()
    }
    if score_region:
        columns |= {name: cube.from_bands(name).ravel() for name in _SCORE_COLUMNS}
    if score_region or any(map(marks.flaw, cube.methods)):
        columns["note"] = _text(_notes(cube, marks))
    columns["baseline"] = np.resize(frames.baselines(cube), cube.ok.size)
    return pd.DataFrame(columns, copy=False)


def _details(cube: EstimateCube, names: Sequence[str]) -> pd.DataFrame:
    columns = {name: cube.from_estimates(name).ravel() for name in names}
    return pd.DataFrame(_keys(cube, np.arange(cube.ok.size)) | columns, copy=False)


def _notes(cube: EstimateCube, marks: Marks) -> list[str]:
    pieces, at_edge = cube.from_bands("score_pieces").ravel(), cube.from_bands("score_at_edge").ravel()
    return [_note(marks, *cell) for cell in zip(cube.records, pieces.tolist(), at_edge.tolist(), strict=True)]


def _note(marks: Marks, record: Effect, pieces: float, at_edge: float) -> str:
    remarks = [marks.note(record.method)] if marks.flaw(record.method) else []
    if pieces == 0:
        remarks.append("the score region is empty")
    if pieces > 1:
        remarks.append("the score region has holes")
    if at_edge == 1:
        remarks.append("the score region reaches the edge of the search and may go on")
    return "; ".join(remarks)


def _tests(cube: EstimateCube, marks: Marks) -> pd.DataFrame:
    columns = _keys(cube, np.arange(0, cube.ok.size, len(cube.quantiles)))
    del columns["quantile"]
    for name in ("p_no_effect", "p_same_effect"):
        columns[name] = cube.from_bands(name, quantile_axes=0).ravel()
    if any(map(marks.flaw, cube.methods)):
        columns["note"] = _text([marks.note(method) for method in columns["method"]])
    return pd.DataFrame(columns, copy=False)


def _controls(cube: EstimateCube, design: Design) -> pd.DataFrame:
    fitted = [record for record in cube.records if record.status == OK]
    none = np.empty(0, np.int64)
    controls = np.concatenate([none, *(record.controls for record in fitted)])
    flags = np.concatenate([none, *(record.chosen_by for record in fitted)])
    cells = np.repeat(np.arange(cube.ok.size), cube.n_controls.ravel())
    # Within a cell, the order of the user's columns.
    order = np.argsort(cells * design.sample.p + design.sample.column_order[controls], kind="stable")
    names, steps = _text(design.names).take(controls[order]), _text(_REASON_NAMES).take(flags[order])
    return pd.DataFrame(_keys(cube, cells) | {"control": names, "chosen_by": steps}, copy=False)


def _effects(cube: EstimateCube, design: Design) -> pd.DataFrame:
    fitted, factors = np.flatnonzero(cube.ok), design.absorbed
    positions = np.concatenate([factor.positions for factor in factors])
    places = np.tile(np.arange(len(positions)), len(fitted))
    columns = _keys(cube, np.repeat(fitted, len(positions)))
    columns["factor"] = _text([factor.name for factor in factors for _ in factor.levels]).take(places)
    columns["level"] = _text([level for factor in factors for level in factor.levels]).take(places)
    columns["effect"] = np.ravel([cube.records[cell].level_effects[positions] for cell in fitted])
    return pd.DataFrame(columns, copy=False)


def _densities(densities: Sequence[Density]) -> pd.DataFrame:
    records = sorted(densities, key=lambda density: density.quantile)
    kinds = {"quantile": np.float64, "bandwidth": np.float64, "crossed": np.int64, "clipped": np.int64}
    columns = {name: np.array([getattr(r, name) for r in records], kind) for name, kind in kinds.items()}
    return pd.DataFrame(columns | {"status": _text([record.status for record in records])}, copy=False)


def _critical_values(cube: EstimateCube) -> dict[str, float]:
    values = {method: cube.bands[method].critical_value for method in cube.methods if method in cube.bands}
    return {method: float(value) for method, value in values.items() if np.isfinite(value)}


def _without_passwords(settings: dict[str, Any]) -> dict[str, Any]:
    """A run folder gets passed around, and a URL can hold `user:password@`."""
    return settings | {key: without_password(settings[key]) for key in ("data", "cache") if settings[key]}


@cache
def versions() -> dict[str, str]:
    """The releases that can move a number."""
    packages = {name: metadata.version(name) for name in ("orthoqr", "numba", "scipy", "formulaic")}
    return packages | {"numpy": np.__version__, "pandas": pd.__version__, "python": platform.python_version()}
