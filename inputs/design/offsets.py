"""regenie's predictions for the rows of a scan's table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.inputs.design.joins import Join
from orthoqr.inputs.features.ids import NO_FAMILY, People, Texts, match
from orthoqr.inputs.features.loco import Predictions, role_of
from orthoqr.stats.arrays import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Offsets:
    predictions: Predictions
    join: Join

    @property
    def absent(self) -> Flags:
        gaps = np.any([np.isnan(values) for values in self.predictions.by_chromosome.values()], axis=0)
        return np.asarray(self.join.absent | np.append(gaps, False)[self.join.match.places])

    def roles(self, kept: Indices) -> dict[str, Floats]:
        places = self.join.match.places[kept]
        return {role_of(number): values[places] for number, values in self.predictions.by_chromosome.items()}


def offsets_for(predictions: Predictions, namings: Sequence[People | None]) -> Offsets:
    """`namings` are the table's people as the features call them, and as the table does."""
    theirs = People.of(predictions.people)
    joins = [
        Join(own := People(labels), theirs, match(own, theirs), predictions.title)
        for labels in _labels([each for each in namings if each is not None])
    ]
    if not joins:
        raise InputError("loco needs the people's ids, but neither the data nor the features have any.")
    join = min(joins, key=lambda join: np.count_nonzero(join.match.places < 0))
    join.require_overlap()
    return Offsets(predictions, join)


def _labels(namings: Sequence[People]) -> Iterator[Texts]:
    """For people without a family, PLINK writes 0 or their own id."""
    for people in namings:
        for family in (NO_FAMILY, people.ids) if people.families is None else (people.families,):
            yield np.where(people.ids == "", "", family + "_" + people.ids)
