"""Names and ids from the coordinates of xarray's data, in a store or in an object."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.inputs.features.source import Features
from orthoqr.inputs.features.table_ids import with_people
from orthoqr.inputs.readers.source import FrameSource
from orthoqr.inputs.readers.table import Table


def only_matrix(variables: Mapping[str, Any], subject: str) -> str:
    """The name of the one variable with two dimensions."""
    matrices = [name for name, variable in variables.items() if variable.ndim == 2]
    if len(matrices) != 1:
        held = listed_names(sorted(map(str, matrices or variables))) or "none"
        raise InputError(f"{subject}. Name one array in it, of two dimensions; it has {held}.")
    return matrices[0]


def with_coordinates(
    features: Features,
    dimensions: Iterable[Any],
    along: Callable[[Any, Any], Any],
    id_columns: Sequence[str],
) -> Features:
    """`dimensions` are the people's and the features'. `along` gives a name's values on one, or None."""
    of_people, of_features = dimensions

    def labels(name: Any, dimension: Any) -> list[Any] | None:
        if (values := along(name, dimension)) is None:
            return None
        return [each.decode() if isinstance(each, bytes) else each for each in np.asarray(values).tolist()]

    if features.names is None:
        features = replace(features, names=labels(of_features, of_features))
    if features.ids is not None:
        return features
    columns = {name: cells for name in (*id_columns, "FID", "IID") if (cells := labels(name, of_people))}
    own = labels(of_people, of_people)
    frame = pd.DataFrame(columns, None if own is None else pd.Index(own, name=of_people))
    return (
        features
        if own is None and not columns
        else with_people(features, Table(FrameSource(frame)), id_columns)
    )
