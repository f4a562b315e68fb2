"""From stored numbers to real ones, by the CF conventions that xarray writes."""

import struct
from base64 import b64decode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.inputs.features.source import Values


@dataclass(frozen=True)
class Decoding:
    missing: tuple[float, ...]  # as they are stored
    scale: float
    offset: float
    is_unsigned: bool  # although the type is signed

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def type_for(self, stored: np.dtype[Any]) -> np.dtype[Any]:
        """The widest that a block may have."""
        if self.is_scaled:
            return np.dtype(np.float64)
        return np.result_type(stored, np.float32) if self.missing else stored

    def apply(self, stored: Values) -> Values:
        """Whole numbers stay as they are where they can, since calls are scanned faster."""
        values = stored.view(stored.dtype.str.replace("i", "u")) if self.is_unsigned else stored
        gaps = [gap for code in self.missing if (gap := stored == code).any()]
        if not gaps and not self.is_scaled:
            return values
        values = values.astype(self.type_for(stored.dtype))
        if self.is_scaled:
            values *= self.scale
            values += self.offset
        for gap in gaps:
            np.copyto(values, np.nan, where=gap)
        return values


def decoding_of(attributes: Mapping[str, Any], title: str) -> Decoding:
    def numbers(name: str) -> list[float]:
        given = attributes.get(name)
        try:
            return [] if given is None else [*map(_number, np.ravel(given).tolist())]
        except (TypeError, ValueError, struct.error):
            raise InputError(f"{title} have the attribute {name} = {given!r}, which is no number.") from None

    scale, offset = numbers("scale_factor") or [1], numbers("add_offset") or [0]
    if len(scale) > 1 or len(offset) > 1:
        raise InputError(f"{title} must have one scale_factor and one add_offset, not several.")
    missing = tuple(code for code in numbers("_FillValue") + numbers("missing_value") if not np.isnan(code))
    return Decoding(missing, scale[0], offset[0], attributes.get("_Unsigned") == "true")


def _number(given: Any) -> float:
    if isinstance(given, str) and given.endswith("="):  # JSON has no NaN, so xarray writes a float's bytes
        return float(*struct.unpack("<d", b64decode(given)))
    return given if isinstance(given, int) else float(given)
