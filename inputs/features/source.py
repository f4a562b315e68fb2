"""What a scan needs of its features, however they are stored."""

import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from xxhash import xxh3_128

from orthoqr.common.errors import InputError
from orthoqr.common.passwords import hiding_password, without_password
from orthoqr.stats.estimands.scan.packed import PackedCalls

#: A row for each person and a column for each feature, in the stored type.
Values = NDArray[Any]
#: What a file of genotypes says of each variant. An effect is that of a copy of `allele`.
VARIANT_COLUMNS = ("chromosome", "position", "allele", "other_allele")


class Source(Protocol):
    """It travels to the workers, so one that stands for a file holds little more than its path."""

    @property
    def location(self) -> str | None:
        """The path or URL, whose password messages must mask. None where the values travel."""

    def read(self, start: int, stop: int) -> Values | PackedCalls:
        """These features, for every row."""

    def fingerprint(self, start: int, stop: int, values: Any = None) -> str:
        """A digest that changes whenever their values do. It may use `values`, which `read` gave."""


@dataclass(frozen=True, eq=False)
class Features:
    """A source, and what only the driver needs to know of it."""

    source: Source
    title: str  # for messages
    rows: int
    count: int
    itemsize: int
    stored_together: int = 1  # features that can only be read at once
    names: Sequence[Any] | None = None
    ids: Sequence[Any] | None = None  # of the rows
    families: Sequence[Any] | None = None  # and PLINK's FID, which with the id tells a person
    missing_call: float | None = None  # the format's own code
    #: Reads `target` and the `VARIANT_COLUMNS` a few variants at a time, since there may be many millions.
    variants: Callable[[], Iterator[pd.DataFrame]] | None = None
    chromosomes: Sequence[tuple[str, int]] = ()  # each run of variants on one, and the place after its last


def check_matrix(shape: Sequence[int], dtype: Any, title: str) -> None:
    if len(shape) != 2:
        raise InputError(
            f"{title} must have two dimensions, a row for each person and a column for each feature, "
            f"but the shape is {tuple(shape)}."
        )
    if np.dtype(dtype).kind not in "biuf":
        raise InputError(f"{title} must hold real numbers, but the type is {dtype}.")


def digest_of_values(values: Values, is_by_row: bool) -> str:
    """Take them in the order in which they lie, since turning them costs more than the digest."""
    digest = xxh3_128(repr((values.dtype.str, values.shape, is_by_row)).encode())
    lines = values if is_by_row else values.T
    step = max(1, 2**20 // lines.shape[1])
    for first in range(0, len(lines), step):
        digest.update(np.ascontiguousarray(lines[first : first + step]).view(np.uint8).data)
    return digest.hexdigest()


@contextmanager
def reading(location: str) -> Iterator[None]:
    """Whatever goes wrong inside becomes an error that names the features and the machine."""
    with hiding_password(location):
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library has its own ways to fail on a damaged file
            is_absent = isinstance(error, FileNotFoundError | PermissionError)
            advice = "Any workers must be able to read them too, at the same path." if is_absent else ""
            raise InputError(
                f"The features in {location} cannot be read on {socket.gethostname()}: "
                f"{str(error).rstrip('.') or type(error).__name__}. {advice or 'They may be damaged.'}"
            ) from error


def changed(location: str) -> InputError:
    return InputError(
        f"The features in {without_password(location)} changed during the scan, or a worker has other files "
        "at that path. Run it again once they are in place."
    )
