"""F tests of whether blocks of columns predict a fit's scores."""

from dataclasses import replace
from math import sqrt
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import betainccinv

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.compiled import kernel
from orthoqr.stats.data.basis import Basis, basis_of, sound_basis
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.selection.blocks import find_blocks

#: As shares of the rows: the most controls in a fit, and the most in a block that is tested.
MOST_KEPT, MOST_TESTED = 0.6, 0.9
#: The chance that noise brings in some block; and that it brings in every column.
_RISK = 0.02
#: A block is tested only if its cross products take no more than this.
_MOST_PRODUCTS = 5e10
#: With this many rows for each column, keeping them all costs next to nothing.
_AMPLE_ROWS = 20


def can_keep_all(sample: Sample) -> bool:
    return sample.p <= MOST_KEPT * sample.free_rows and sample.n * sample.p**2 <= _MOST_PRODUCTS


class BlockTests:
    """For each block, an F test of the scores' regression on it. One product with W serves them all."""

    def __init__(self, sample: Sample) -> None:
        largest = int(min(MOST_TESTED * sample.free_rows, sqrt(_MOST_PRODUCTS / sample.n)))
        correlated, dummies = find_blocks(sample, largest)
        self._has_all = can_keep_all(sample)
        if self._has_all:  # which then stands for any family that is nearly all
            correlated = [block for block in correlated if len(block) < 0.9 * sample.p]
        self._sample = replace(sample)  # a copy, or it would keep its own entry in `_TESTS` alive
        self._means = sample.matrix.transposed_times(np.ones(sample.n)) / sample.n
        self.blocks = [*correlated, *dummies]
        bases = [*map(self._basis, self.blocks)]
        risks = [_RISK / len(bases) for _ in bases]
        # A cluster's own dummy can never stand out from the spread over clusters, so dummies go by the rows.
        by_clusters = [True] * len(correlated) + [False] * len(dummies)
        #: The blocks in which some columns span others.
        self.dependent = [
            block for block, basis in zip(self.blocks, bases, strict=True) if len(basis.kept) < len(block)
        ]
        if self._has_all:
            self.blocks.append(np.arange(sample.p))
            bases.append(self._basis(self.blocks[-1]))
            risks.append(_RISK)
            by_clusters.append(True)
        if self.blocks:
            self._risks, self._by_clusters = np.array(risks), np.array(by_clusters)
            self._members = np.concatenate(
                [block[basis.kept] for block, basis in zip(self.blocks, bases, strict=True)]
            )
            self._sizes = np.array([len(basis.kept) for basis in bases])
            self._starts = np.cumsum(self._sizes) - self._sizes
            self._transforms = np.concatenate([basis.transform.ravel() for basis in bases])

    def _basis(self, block: Indices) -> Basis:
        matrix, means = self._sample.matrix, self._means[block]
        gram = matrix.cross_products(block) - self._sample.n * np.outer(means, means)
        return sound_basis(gram) or basis_of(matrix.take(block) - means)

    def failing(self, scores: Floats, selected: Indices, target: int) -> list[Indices]:
        """The blocks that predict the scores better than chance would, the clearest first."""
        n, p = self._sample.matrix.shape
        (products,) = n * self._sample.matrix.mean_products(scores[None], self._means)
        explained = _explained(products, self._members, self._sizes, self._transforms, target)
        share = np.minimum(explained / (scores @ scores) / self._design_effects(scores), 1.0)
        is_new = np.ones(p, np.int64)
        is_new[selected] = 0
        if target >= 0:
            is_new[target] = 0
        new, spare = (
            np.add.reduceat(is_new[self._members], self._starts),
            self._sample.free_rows - 1 - len(selected),
        )
        clearness = (spare * share - new) / np.sqrt(2 * np.maximum(new, 1))
        suspects = np.flatnonzero((clearness > 1) & (new > 0) & (new < spare))
        failing = suspects[share[suspects] > self._critical_shares(suspects, new[suspects], spare)]
        if self._has_all and n >= _AMPLE_ROWS * p and len(self.blocks) - 1 in failing:
            return self.blocks[-1:]
        return [self.blocks[k] for k in failing[np.argsort(-clearness[failing].round(9), kind="stable")]]

    def _critical_shares(self, blocks: Indices, new: Indices, spare: int) -> Floats:
        """What noise explains at each block's risk. Thousands of blocks share a few sizes and two risks."""
        _, firsts, kinds = np.unique(new + self._risks[blocks], return_index=True, return_inverse=True)
        new, risks = new[firsts], self._risks[blocks[firsts]]
        return np.asarray(betainccinv(new / 2, (spare - new) / 2, risks), np.float64)[kinds]

    def _design_effects(self, scores: Floats) -> Floats | float:
        """How much dependence within clusters widens each block's products, on average (Rao and Scott)."""
        if (sample := self._sample).clusters is None:
            return 1.0
        by_column = sample.cluster_spread(sample.matrix, scores, self._means) ** 2 / (
            scores @ scores / sample.free_rows
        )
        effects = np.add.reduceat(by_column[self._members], self._starts) / self._sizes
        return np.where(self._by_clusters, np.maximum(effects, 1.0), 1.0)


@kernel
def _explained(products: Floats, members: Indices, sizes: Indices, transforms: Floats, target: int) -> Floats:
    """The sum of squares that each block explains, without the target's own part."""
    explained, coordinates = np.zeros(len(sizes)), np.empty(len(members))
    first = corner = 0
    for block, size in enumerate(sizes):
        own = -1
        for b in range(size):
            coordinates[b] = 0.0
        for a in range(size):
            for b in range(a, size):
                coordinates[b] += products[members[first + a]] * transforms[corner + a * size + b]
            if members[first + a] == target:
                own = corner + a * size
        along = length = 0.0
        for b in range(size if own >= 0 else 0):
            along += coordinates[b] * transforms[own + b]
            length += transforms[own + b] ** 2
        for b in range(size):
            explained[block] += (
                coordinates[b] - (along / length * transforms[own + b] if own >= 0 else 0.0)
            ) ** 2
        first, corner = first + size, corner + size * size
    return explained


_TESTS: WeakKeyDictionary[Sample, BlockTests] = WeakKeyDictionary()


def tests_of(sample: Sample) -> BlockTests:
    """Made once in each process. They are too large for a record, and cheap beside the fits."""
    if sample not in _TESTS:
        _TESTS[sample] = BlockTests(sample)
    return _TESTS[sample]
