"""regenie's predictions for the rows of a scan's table."""

from collections.abc import Iterator, Sequence

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.inputs.design.joins import Join
from orthoqr.inputs.features.ids import NO_FAMILY, People, Texts, match
from orthoqr.inputs.features.loco import Predictions, role_of
from orthoqr.stats.arrays import Flags, Floats, Indices


def join_predictions(predictions: Predictions, namings: Sequence[People | None]) -> Join:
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
    return join


def without_prediction(predictions: Predictions, join: Join) -> Flags:
    gaps = np.any([np.isnan(values) for values in predictions.by_chromosome.values()], axis=0)
    return np.asarray(join.absent | np.append(gaps, False)[join.match.places])


def offsets(predictions: Predictions, join: Join, kept: Indices) -> dict[str, Floats]:
    places = join.match.places[kept]
    return {role_of(number): values[places] for number, values in predictions.by_chromosome.items()}


def _labels(namings: Sequence[People]) -> Iterator[Texts]:
    """For people without a family, PLINK writes 0 or their own id."""
    for people in namings:
        for family in (NO_FAMILY, people.ids) if people.families is None else (people.families,):
            yield np.where(people.ids == "", "", family + "_" + people.ids)
