"""Which controls each target used at each quantile, laid out for the report."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from orthoqr.common.text import label, listed
from orthoqr.report.marks import Marks
from orthoqr.stats.estimands.conditional.estimators.registry import selects_nothing

_STEP_LETTERS = {"outcome": "Y", "target": "D", "reselection": "R", "always": "A", "joint": "J"}

_Letters = tuple[str, ...]  # the letters at each quantile


@dataclass(frozen=True)
class ControlMap:
    """One target's controls. Those that were chosen alike share a line, and the most used come first."""

    target: str
    methods: str
    count: int
    lines: list[tuple[str, _Letters]]


def control_maps(
    controls: pd.DataFrame, quantiles: list[float], marks: Marks, labels: Mapping[str, str]
) -> list[ControlMap]:
    """Methods that chose the same controls share a map. `full` chooses nothing, and has none."""
    maps, selective = [], [method for method in controls["method"].unique() if not selects_nothing(method)]
    for target, by_method in _letters_by_target(
        controls[controls["method"].isin(selective)], quantiles
    ).items():
        sharing: dict[tuple[tuple[str, _Letters], ...], list[str]] = defaultdict(list)
        for method, rows in by_method.items():
            sharing[tuple((name, tuple(letters)) for name, letters in rows.items())].append(method)
        for chosen, methods in sharing.items():
            names = listed([marks.label(method) for method in methods])
            maps.append(
                ControlMap(label(labels.get(target, target)), names, len(chosen), _lines(chosen, labels))
            )
    return maps


def _letters_by_target(
    controls: pd.DataFrame, quantiles: list[float]
) -> dict[str, dict[str, dict[str, list[str]]]]:
    """The letters at each quantile, by target, method and control."""
    places = {quantile: place for place, quantile in enumerate(quantiles)}
    letters = {
        steps: "".join(_STEP_LETTERS.get(step, "") for step in steps.split("+"))
        for steps in controls["chosen_by"].unique()
    }
    rows: dict[str, dict[str, dict[str, list[str]]]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(lambda: [""] * len(quantiles)))
    )
    columns = (controls[name].tolist() for name in ("target", "method", "control", "quantile", "chosen_by"))
    for target, method, control, quantile, steps in zip(*columns, strict=True):
        rows[target][method][control][places[quantile]] = letters[steps]
    return rows


def _lines(chosen: tuple[tuple[str, _Letters], ...], labels: Mapping[str, str]) -> list[tuple[str, _Letters]]:
    alike = defaultdict(list)
    for name, rows in chosen:
        alike[rows].append(label(labels.get(name, name)))
    return [(", ".join(alike[rows]), rows) for rows in sorted(alike, key=lambda rows: rows.count(""))]
