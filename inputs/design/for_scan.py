"""A scan's design: the table's controls as a study's sample, and the features' rows in that order."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.notes import DataNotes, blamed_columns, rows_missing, unmatched_rows
from orthoqr.common.text import counted, listed_names
from orthoqr.common.warnings import MissingRowsWarning, OrthoqrWarning
from orthoqr.inputs.arrays import check_same_labels
from orthoqr.inputs.design.build import finish_design
from orthoqr.inputs.design.covariates import join_covariates
from orthoqr.inputs.design.from_table import draft_from_table, open_table
from orthoqr.inputs.design.groupings import cluster_columns, with_bar_as_absorb
from orthoqr.inputs.design.id_columns import IdColumns, id_columns, plink_ids
from orthoqr.inputs.design.joins import Join
from orthoqr.inputs.design.offsets import offsets_for
from orthoqr.inputs.design.outcome import atom_of
from orthoqr.inputs.design.pairing import Pairing, pair_rows
from orthoqr.inputs.design.vectors import attach_vectors
from orthoqr.inputs.features.blocks import Block, blocks_of
from orthoqr.inputs.features.loco import read_predictions
from orthoqr.inputs.features.opening import labelled, open_features
from orthoqr.inputs.features.source import Features
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.arrays import Indices
from orthoqr.stats.data.design import Design
from orthoqr.study.spec.scan import REFUSED, ScanStudy, make_scan_study, refuse_other_keys


@dataclass(frozen=True, eq=False)
class ScanDesign:
    study: ScanStudy
    design: Design
    parts: list[Features]
    feature_rows: list[Indices]  # for each part, its row for each of the sample's
    blocks: list[Block]


def design_of_scan(
    data: Any,
    features: Any,
    feature_names: Any = None,
    feature_ids: Any = None,
    covariates: Any = None,
    **arguments: Any,
) -> ScanDesign:
    """From the arguments of `scan`."""
    refuse_other_keys(arguments)
    if isinstance(data, list | tuple):
        raise InputError("The data must be one table or file. Give a second one in covariates.")
    data, arguments = attach_vectors(data, arguments)
    id_column, ids = (feature_ids, None) if isinstance(feature_ids, str) else (None, feature_ids)
    study = make_scan_study(
        data=_path(data), covariates=_path(covariates), feature_ids=id_column, **arguments
    )
    table = open_table(data, study)
    table.has_plink_code = table.is_plink
    columns = id_columns(table, study)
    second = None if covariates is None else join_covariates(covariates, table, columns, study)
    whole = second.joined if second else table
    _check_names(whole, study)
    if feature_ids is not None and columns is None:
        raise InputError("feature_ids needs id, the column of the data to match them with.")
    parts = open_features(features, _their_id_columns(columns, study), study.transposed)
    parts = labelled(parts, feature_names, ids)
    pairing = pair_rows(table, study, columns, parts)
    if not pairing.joins and isinstance(features, pd.DataFrame | pd.Series):
        check_same_labels(data=data, features=features)

    joins, absent = [*pairing.joins], {"features": pairing.absent}
    reserved = [*(columns.names if columns else ()), *plink_ids(whole), *pairing.holding_ids]
    if second:
        joins.append(second.join)
        absent["covariates"] = second.join.absent
        reserved += second.others if study.controls is None else []
    loco = None
    if study.loco is not None:
        outcome = table.find(study.outcome) or study.outcome
        predictions = read_predictions(study.loco, outcome, parts, study.memory_limit)
        loco = offsets_for(predictions, [pairing.people, columns.people_in(table) if columns else None])
        joins.append(loco.join)
        absent["a prediction in loco"] = loco.absent
    draft = draft_from_table(whole, study, reserved, absent.items())
    for join in joins:
        join.require_one_row_each(draft.rows)

    blocks = blocks_of(
        parts, study.block_size, study.missing_call, loco.predictions.role_for if loco else None
    )
    remarks = [f"In covariates: {each}" for each in dict.fromkeys(second.own.remarks)] if second else []
    remarks += [*_matching_remarks(parts, pairing, joins), *_chunk_remarks(parts, blocks)]
    draft = replace(
        draft,
        roles=loco.roles(draft.rows.kept) if loco else {},
        remarks=[*draft.remarks, *remarks],
        warnings=[*draft.warnings, *_most_rows_lost(draft.rows.notes)],
    )
    # Rows with equal content stay in the order in which they come, which must not be the table's.
    design = finish_design(draft.on_rows(np.argsort(pairing.places[0][draft.rows.kept])), study)
    return ScanDesign(study, design, parts, [places[design.table_rows] for places in pairing.places], blocks)


def _path(table: Any) -> Any:
    return table if isinstance(table, str | os.PathLike) else None


def _check_names(table: Table, study: ScanStudy) -> None:
    """Before the features are opened. A file without a header would seem to lack one of their rows."""
    atom_of("outcome", table, study)
    if with_bar_as_absorb(table, study).absorb:
        raise InputError(REFUSED["absorb"])
    if len(ways := [":".join(columns) for columns in cluster_columns(table, study)]) > 1:
        raise InputError(
            f"A scan does not take two-way clusters, but cluster has {listed_names(ways)}. Name one column, "
            f"or cross them as in {':'.join(ways)!r}."
        )


def _their_id_columns(columns: IdColumns | None, study: ScanStudy) -> list[str]:
    """What a table of features would call them. A header's # is no part of a name, unless id has it."""
    names = [n if n in str(study.id) else n.removeprefix("#") for n in (columns.names if columns else ())]
    return names if study.feature_ids is None else [*names[:-1], study.feature_ids]


def _most_rows_lost(notes: DataNotes) -> Iterator[OrthoqrWarning]:
    lost = sum(notes.unmatched.values()) + (missing := rows_missing(notes))
    if notes.unmatched and 2 * lost > notes.rows_read:
        gaps = f", and {missing:,} with missing values in {blamed_columns(notes)}" if missing else ""
        yield MissingRowsWarning(
            f"MOST ROWS WERE DROPPED: {lost:,} of {notes.rows_read:,} ({lost / notes.rows_read:.0%}). "
            f"The data have {unmatched_rows(notes)}{gaps}. The {notes.rows_used:,} that remain may not be "
            "typical. Check that all the files spell the ids alike."
        )


def _matching_remarks(parts: list[Features], pairing: Pairing, joins: list[Join]) -> Iterator[str]:
    pairs = zip(parts, pairing.places, strict=True)
    if (others := max(part.rows - int(np.count_nonzero(places >= 0)) for part, places in pairs)) > 0:
        yield f"The features have {counted(others, 'row')} more than the data, and those were left out."
    yield from islice((remark for join in joins for remark in join.remarks()), 2)


def _chunk_remarks(parts: list[Features], blocks: list[Block]) -> Iterator[str]:
    for block in blocks:
        part = parts[block.part]
        if (
            block.start == 0
            and block.offset is None
            and (times := min(part.stored_together, part.count) // block.stop) > 1
        ):
            yield (
                f"{part.title} are in chunks so wide that each is decompressed {times:,} times. "
                f"Chunks of at most {block.stop:,} features would be read faster."
            )
