"""Which of the user's variables the model's columns are made of."""

from collections import Counter

import numpy as np

from orthoqr.stats.arrays import Indices
from orthoqr.stats.constants import MOST_IN_COMMON
from orthoqr.stats.data.design import Design
from orthoqr.stats.review.balance import treated_rows

#: Each takes a logit and some passes over the design.
MOST_BALANCED = 10


def variables_of(design: Design) -> tuple[list[str], Indices | None]:
    """Their names, and a row for each column and a variable in it. Many targets get none."""
    if len(design.targets) > MOST_IN_COMMON:
        return [], None
    # A plain column is its own variable, and the others' numbers follow.
    numbers = dict(zip(design.names, range(len(design.names)), strict=True))
    made = sorted((numbers[name], parts) for name, parts in design.parts.items() if name in numbers)
    pairs = [
        (column, numbers.setdefault(variable, len(numbers)))
        for column, parts in made
        for part in parts
        for variable in part.columns
    ]
    plain = np.setdiff1d(np.arange(len(design.names)), [column for column, _ in made])
    return [*numbers], np.vstack([np.column_stack([plain, plain]), np.array(pairs, np.int64).reshape(-1, 2)])


def two_valued_targets(design: Design) -> list[int]:
    """Those that part the rows in two. A product, or a level among several, has no such other side."""
    if len(design.targets) > MOST_BALANCED:
        return []
    dummies = Counter(parts[0].atom for parts in design.parts.values() if len(parts) == 1)
    return [
        target.column
        for target in design.targets
        if target.column is not None
        and [dummies[part.atom] for part in design.parts.get(target.name, ())] in ([], [1])
        and treated_rows(design.sample, target.column) is not None
    ]
