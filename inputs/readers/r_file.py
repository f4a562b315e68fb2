"""An R file as a tree of values. No text is decoded until it is asked for."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.common.errors import InputError
from orthoqr.inputs.readers.r_parser import Characters, Kind, Node, parse

_VECTORS = (Kind.LOGICAL, Kind.INTEGER, Kind.DOUBLE, Kind.COMPLEX, Kind.TEXT)


@dataclass(frozen=True, eq=False)
class RValue:
    node: Node
    stated_encoding: str | None
    native_encoding: str | None

    @property
    def is_vector(self) -> bool:
        """Matrices are vectors too."""
        return self.node.kind in _VECTORS

    @property
    def is_list(self) -> bool:
        return self.node.kind == Kind.LIST

    @cached_property
    def attributes(self) -> dict[str, "RValue"]:
        return dict(self.pairs(self.node.attributes))

    def attribute(self, name: str) -> list[Any]:
        """Its values, or none."""
        found = self.attributes.get(name)
        return list(found.values().tolist()) if found and found.is_vector else []

    def values(self) -> NDArray[Any]:
        """Of a vector. NA is None among text, and is masked among whole numbers and truth values."""
        if self.node.kind == Kind.TEXT:
            return np.array([self._text(cell) for cell in self.node.value], dtype=object)
        numbers: NDArray[Any] = self.node.value
        return numbers

    def members(self) -> list["RValue"]:
        """Of a list."""
        return [replace(self, node=node) for node in self.node.value]

    def pairs(self, chain: Node | None) -> Iterator[tuple[str, "RValue"]]:
        if chain is not None and chain.kind == Kind.PAIRS:
            for symbol, node in zip(chain.tags, chain.value, strict=True):
                if symbol is not None:
                    yield str(self._text(symbol.value)), replace(self, node=node)

    def _text(self, cell: Characters) -> str | None:
        raw, marked = cell
        if raw is None or raw.isascii():
            return None if raw is None else raw.decode()
        with suppress(UnicodeError):
            return raw.decode(self.stated_encoding or marked or self.native_encoding or "utf-8")
        return raw.decode(errors="backslashreplace")


def load_objects(content: bytes, encoding: str | None) -> dict[str, RValue]:
    """A workspace's objects by name. The one object of an .rds file is called x, unless it is a list."""
    try:
        node, native_encoding = parse(content)
    except (ValueError, LookupError, RecursionError) as error:
        raise InputError(
            "It is cut short, or holds an object that only R can read. In R, save the data frame alone: "
            'saveRDS(data, "data.rds").'
        ) from error
    root = RValue(node, encoding, native_encoding)
    if content.startswith(b"RD"):
        return dict(root.pairs(root.node))
    if root.is_list and "data.frame" not in root.attribute("class") and (names := root.attribute("names")):
        return dict(zip(map(str, names), root.members(), strict=True))
    return {"x": root}
