"""What a file says about a column besides its cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Clock:
    """How stored numbers stand for times."""

    ticks_a_day: int
    origin: str | None  # the date that zero stands for; None for durations and times of day


@dataclass(frozen=True)
class Codebook:
    labels: Mapping[Any, str] = field(default_factory=dict)  # by code
    clock: Clock | None = None
    unit: str | None = None  # of times that stay as they are stored, such as months
    title: str | None = None  # the variable's own label
