"""A scan's design: the table's controls as a study's sample, and the features' rows in that order."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import counted
from orthoqr.inputs.arrays import check_same_labels
from orthoqr.inputs.design.build import finish_design
from orthoqr.inputs.design.from_table import draft_from_table, open_table
from orthoqr.inputs.design.groupings import with_bar_as_absorb
from orthoqr.inputs.design.vectors import attach_vectors
from orthoqr.inputs.features.blocks import Block, blocks_of
from orthoqr.inputs.features.ids import match_by_id, match_by_position
from orthoqr.inputs.features.opening import labelled, open_features
from orthoqr.inputs.features.source import Features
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
    data: Any, features: Any, feature_names: Any = None, feature_ids: Any = None, **arguments: Any
) -> ScanDesign:
    """From the arguments of `scan`."""
    refuse_other_keys(arguments)
    data, arguments = attach_vectors(data, arguments)
    id_column, ids = (feature_ids, None) if isinstance(feature_ids, str) else (None, feature_ids)
    path = data if isinstance(data, str | os.PathLike) else None
    study = make_scan_study(data=path, feature_ids=id_column, **arguments)
    if feature_ids is not None and study.id is None:
        raise InputError("feature_ids needs id, the column of the data to match them with.")
    table = open_table(data, study)
    if with_bar_as_absorb(table, study).absorb:
        raise InputError(REFUSED["absorb"])
    name = None if study.id is None else table.require(study.id, "id")
    parts = labelled(
        open_features(features, [*filter(None, [id_column or name])], study.transposed), feature_names, ids
    )
    if name is None and isinstance(features, pd.DataFrame | pd.Series):
        check_same_labels(data=data, features=features)

    draft = draft_from_table(table, study, [name] if name else [])
    places = np.zeros((len(parts), draft.rows.notes.rows_read), np.int64)
    for part, of_part in zip(parts, places, strict=True):
        of_part[draft.rows.kept] = (
            match_by_id(table, name, draft.rows, part) if name else match_by_position(table, draft.rows, part)
        )
    blocks = blocks_of(parts, study.block_size, study.missing_call)
    draft = replace(draft, remarks=[*draft.remarks, *_remarks(parts, blocks, draft.rows.notes.rows_read)])
    # Rows with equal content stay in the order in which they come, which must not be the table's.
    design = finish_design(draft.on_rows(np.argsort(places[0, draft.rows.kept])), study)
    return ScanDesign(study, design, parts, [of_part[design.table_rows] for of_part in places], blocks)


def _remarks(parts: list[Features], blocks: list[Block], rows_read: int) -> Iterator[str]:
    if (others := max(part.rows for part in parts) - rows_read) > 0:
        yield f"The features have {counted(others, 'row')} more than the data, and those were left out."
    for block in blocks:
        part = parts[block.part]
        if block.start == 0 and (times := min(part.stored_together, part.count) // block.stop) > 1:
            yield (
                f"{part.title} are in chunks so wide that each is decompressed {times:,} times. "
                f"Chunks of at most {block.stop:,} features would be read faster."
            )
