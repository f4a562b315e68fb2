"""Features in xarray's DataArray or Dataset, which may be lazy. xarray is never imported."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orthoqr.inputs.features.coordinates import only_matrix, with_coordinates
from orthoqr.inputs.features.decoding import Decoding, decoding_of
from orthoqr.inputs.features.source import Features, Values, check_matrix, digest_of_values, reading


@dataclass(frozen=True, eq=False)
class XarraySource:
    variable: Any
    axis: int  # along which the features lie
    decoding: Decoding  # of one that was opened with mask_and_scale=False
    location: None = None

    def read(self, start: int, stop: int) -> Values:
        with reading("the xarray object"):
            block = self.variable[:, start:stop] if self.axis else self.variable[start:stop]
            # A task that waited for other tasks of its own cluster might wait for ever.
            values = self.decoding.apply(np.asarray(block.compute(scheduler="synchronous")))
        return values if self.axis else values.T

    def fingerprint(self, start: int, stop: int, values: Values | None = None) -> str:
        return digest_of_values(self.read(start, stop) if values is None else values, self.axis == 1)


def open_xarray(given: Any, id_columns: Sequence[str], transposed: bool) -> Features:
    title, axis = "The features", 0 if transposed else 1
    is_dataset = hasattr(type(given), "data_vars")
    array = given[only_matrix(given.data_vars, f"{title} are an xarray Dataset")] if is_dataset else given
    if array.ndim == 1:
        array = array.expand_dims(axis=axis, dim="one feature")
    check_matrix(array.shape, array.dtype, title)
    variables = given.variables if is_dataset else given.coords

    def along(name: Any, dimension: Any) -> Any:
        return variables[name] if name in variables and variables[name].dims == (dimension,) else None

    decoding, of_features = decoding_of(array.attrs, title), array.dims[axis]
    as_stored = array.encoding.get("preferred_chunks", {}).get(of_features, 1)
    features = Features(
        XarraySource(array.variable, axis, decoding),
        title,
        rows=array.shape[1 - axis],
        count=array.shape[axis],
        itemsize=decoding.type_for(array.dtype).itemsize,
        stored_together=max(1, *array.chunks[axis]) if array.chunks else as_stored,
    )
    return with_coordinates(features, (array.dims[1 - axis], of_features), along, id_columns)
