"""Blocks of columns that may matter together although none does alone.

A Lasso looks at one column at a time. It is blind to a direction in which the columns barely vary: the curve
in age and age², the difference of two measurements, a total less its parts, or the level that a factor's
dummies leave out. Blocks are found from the values, so it does not matter how the columns were written.
"""

from collections.abc import Iterator
from math import ceil, sqrt
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.compiled import in_place, kernel
from orthoqr.stats.data.dense import by_column
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.data.sparse import SparseMatrix

#: The most that the search for correlated columns spends, in products. Past it, rows are merged at random.
_MOST_PRODUCTS = 2e9
_FEWEST_ROWS, _MOST_ROWS = 64, 2000
#: A column is compared with this many others. Past it, with those that a random projection puts nearest.
_MOST_COMPARED = 10_000
_PANEL = 128
#: A large family is searched in pieces whose cross products fit in the memory.
_LARGEST_PIECE = 2048
#: A column's neighbours are sought if it has this correlation with one, and kept if they leave this share.
_STRONG, _MOST_LEFT = 0.65, 0.25
_MOST_NEIGHBOURS = 8
_MOST_FACTORS = 256


def find_blocks(sample: Sample, largest: int) -> tuple[list[Indices], list[Indices]]:
    """Blocks of correlated columns, and blocks of dummies. None has more than `largest` columns."""
    return _distinct(_correlated_blocks(sample, largest), largest), _distinct(_dummy_blocks(sample), largest)


def _distinct(blocks: list[Indices], largest: int) -> list[Indices]:
    members = dict.fromkeys(tuple(sorted(block.tolist())) for block in blocks if 2 <= len(block) <= largest)
    return [np.array(block) for block in members]


def _correlated_blocks(sample: Sample, largest: int) -> list[Indices]:
    """Families, which correlations link; and within them, each column with those that predict it best."""
    sketch = _sketch(sample)
    least = _beyond_chance(min(len(sketch), sample.free_rows), tries=sample.p**2)
    links, blocks = _link(sketch, least), []
    for family in _groups(links.family):
        is_strong, hub = links.strongest[family] >= _STRONG, family[links.degree[family].argmax()]
        if len(family) <= largest and (links.degree[hub] > 2 or is_strong.any()):
            blocks.append(_completed(sketch, family, hub))
        elif len(family) > 3:
            blocks.append(family)
        if len(family) > 2 and is_strong.any():
            by_partner = family[np.argsort(np.minimum(family, links.partner[family]), kind="stable")]
            for piece in np.array_split(by_partner, ceil(len(family) / _LARGEST_PIECE)):
                columns = sketch[:, piece]
                found = _neighbours(columns.T @ columns, links.strongest[piece] >= _STRONG, least**2)
                blocks += [piece[row[row >= 0]] for row in found[found[:, 0] >= 0]]
    return blocks


def _beyond_chance(rows: int, tries: int) -> float:
    """The correlation that chance is unlikely to reach in so many tries, by Fisher's transformation."""
    return float(np.tanh(-NormalDist().inv_cdf(0.25 / max(tries, 1)) / sqrt(max(rows - 3, 1))))


def _completed(sketch: Floats, family: Indices, hub: int) -> Indices:
    """The family, with the columns that predict what it leaves of its hub.

    Those are the fainter parts of a total, or the steadier factor of a product.
    """
    while len(family) < len(sketch) / 2:
        others = sketch[:, family[family != hub]]
        left = sketch[:, hub] - others @ np.linalg.lstsq(others, sketch[:, hub], rcond=None)[0]
        if (length := np.linalg.norm(left)) < 1e-8:
            break
        least = _beyond_chance(len(sketch) - len(family), tries=sketch.shape[1])
        joining = np.setdiff1d(np.flatnonzero(np.abs(left @ sketch) > least * length), family)
        if not joining.size:
            break
        family = np.append(family, joining)
    return family


def _sketch(sample: Sample) -> Floats:
    """The columns at unit length, on few enough rows. Randomly signed sums of rows keep correlations."""
    n, p = sample.n, sample.p
    rows = min(n, int(np.clip(_MOST_PRODUCTS / p**2, _FEWEST_ROWS, _MOST_ROWS)))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], n) if rows < n else np.ones(n)
    if isinstance(sample.matrix, SparseMatrix):
        merging = sparse.csc_array((signs, np.arange(n) % rows, np.arange(n + 1)))
        merged = (merging @ sample.matrix.values).toarray(order="F")
        merged -= np.outer(merging.sum(axis=1), sample.matrix.offsets)
        return np.asarray(merged / np.sqrt(1e-300 + np.sum(merged**2, axis=0)))
    sketch = np.empty((p, rows))
    for panel in _panels(sample):
        sketch[panel] = _merge_rows(by_column(sample.matrix.take(panel)), signs, rows)
    return sketch.T


def _panels(sample: Sample) -> list[Indices]:
    """All the columns, a few at a time, so that no second design is held."""
    return np.array_split(np.arange(sample.p), min(sample.p, ceil(sample.n * sample.p / 2**17)))


@kernel
def _merge_rows(columns: Floats, signs: Floats, rows: int) -> Floats:
    merged = np.zeros((len(columns), rows))
    for j in range(len(columns)):
        for first in range(0, len(signs), rows):
            for i in range(min(rows, len(signs) - first)):
                merged[j, i] += signs[first + i] * columns[j, first + i]
        squares = 1e-300
        for i in range(rows):
            squares += merged[j, i] ** 2
        for i in range(rows):
            merged[j, i] /= np.sqrt(squares)
    return merged


class _Links(NamedTuple):
    """For each column: its family's label, its number of links, and the strongest link's size and end."""

    family: Indices
    degree: Indices
    strongest: Floats
    partner: Indices


def _link(sketch: Floats, least: float) -> _Links:
    """Link the pairs of columns whose correlation is at least this."""
    p = sketch.shape[1]
    order = np.arange(p)
    if p > _MOST_COMPARED:
        order = np.argsort(np.abs(np.random.default_rng(0).standard_normal(len(sketch)) @ sketch))
    lines = sketch.T.astype(np.float32)[order]
    links = _Links(np.arange(p), np.zeros(p, np.int64), np.zeros(p), np.arange(p))
    for first in range(0, p, _PANEL):
        _join(
            lines[first : first + _PANEL] @ lines[first : first + _MOST_COMPARED].T,
            order[first:],
            least,
            links,
        )
    while not np.array_equal(links.family, roots := links.family[links.family]):
        links.family[:] = roots
    return links


@kernel
def _join(correlations: NDArray[Any], columns: Indices, least: float, links: _Links) -> None:
    family, degree, strongest, partner = links
    for a in range(len(correlations)):
        for b in range(a + 1, correlations.shape[1]):
            size = abs(correlations[a, b])
            if size >= least:
                family[_root(family, columns[a])] = _root(family, columns[b])
                for one, other in ((columns[a], columns[b]), (columns[b], columns[a])):
                    degree[one] += 1
                    if size > strongest[one]:
                        strongest[one], partner[one] = size, other


@in_place
def _root(family: Indices, column: int) -> int:
    while family[column] != column:
        family[column] = family[family[column]]
        column = family[column]
    return column


def _groups(labels: Indices) -> list[Indices]:
    """The positions that share each label, where there are several."""
    shared = np.flatnonzero(np.bincount(labels)[labels] > 1)
    ordered = shared[np.argsort(labels[shared], kind="stable")]
    return np.split(ordered, np.flatnonzero(np.diff(labels[ordered])) + 1) if len(ordered) else []


@kernel
def _neighbours(gram: Floats, wanted: Flags, least_gain: float) -> Indices:
    """A row for each wanted column: itself and its predictors by forward selection, filled up with -1."""
    p = len(gram)
    found = np.full((p, _MOST_NEIGHBOURS + 1), -1)
    directions, left, shared = np.empty((_MOST_NEIGHBOURS, p)), np.empty(p), np.empty(p)
    for j in range(p):
        if not wanted[j]:
            continue
        for k in range(p):  # what the predictors leave of each column, and of its product with j
            left[k], shared[k] = 1.0, gram[j, k]
        for step in range(_MOST_NEIGHBOURS):
            best, best_gain = -1, max(least_gain * left[j], 1e-15)
            for k in range(p):
                if k != j and left[k] > 1e-14 and shared[k] ** 2 > best_gain * left[k]:
                    best, best_gain = k, shared[k] ** 2 / left[k]
            if best < 0:
                break
            found[j, step + 1] = best
            _partial_out(gram, best, directions, step)
            length = np.sqrt(left[best])
            along = directions[step, j] / length
            for k in range(p):
                directions[step, k] /= length
                left[k] -= directions[step, k] ** 2
                shared[k] -= directions[step, k] * along
        if left[j] <= _MOST_LEFT:
            found[j, 0] = j
    return found


@in_place
def _partial_out(gram: Floats, column: int, directions: Floats, step: int) -> None:
    """Write every column's product with what the earlier directions leave of this one."""
    for k in range(len(gram)):
        directions[step, k] = gram[column, k]
    for earlier in range(step):
        along = directions[earlier, column]
        for k in range(len(gram)):
            directions[step, k] -= along * directions[earlier, k]


def _dummy_blocks(sample: Sample) -> list[Indices]:
    """Factors, known by dummies that are never on together; and all the dummies at once.

    Any column that has one value in most rows counts, so a dummy's product with a variable does too.
    """
    found = dict(_unusual_rows(sample))
    dummies, rows_on = [*found], [*found.values()]
    if len(dummies) < 2:
        return []
    order = np.argsort([len(rows) for rows in rows_on], kind="stable")
    taken, factor = np.zeros((_MOST_FACTORS, sample.n), np.bool_), np.empty(len(order), np.int64)
    for place in order:
        factor[place] = _first_free(taken, rows_on[place])
    members = np.array(dummies)
    return [members, *(members[group] for group in _groups(factor) if len(group) > 2)]


def _unusual_rows(sample: Sample) -> Iterator[tuple[int, NDArray[np.int32]]]:
    """Each column that has one value in most rows, with its other rows."""
    values = sample.matrix.stored()[0]
    for panel in _panels(sample):
        if (
            isinstance(values, np.ndarray)
            or 2 * np.diff(values.indptr[panel[0] : panel[-1] + 2]).max() >= sample.n
        ):
            columns = sample.plain_matrix.take(panel)
            usual = _usual_values(by_column(columns))
            for place in np.flatnonzero(~np.isnan(usual)):
                yield panel[place], np.flatnonzero(columns[:, place] != usual[place]).astype(np.int32)
        else:
            for j in panel:
                yield j, values.indices[values.indptr[j] : values.indptr[j + 1]].astype(np.int32)


@kernel
def _usual_values(columns: Floats) -> Floats:
    """The value that each column has in over half of its rows, or NaN (Boyer and Moore's vote)."""
    usual, n = np.full(len(columns), np.nan), columns.shape[1]
    for j, column in enumerate(columns):
        repeats = 0
        for i in range(1, min(n, 100)):
            repeats += column[i] == column[i - 1]
        if not repeats:  # the rows are in no order, so a dummy would have had some
            continue
        candidate, lead, count = column[0], 0, 0
        for value in column:
            if lead == 0:
                candidate = value
            lead += 1 if value == candidate else -1
        for value in column:
            count += value == candidate
        if 2 * count > n:
            usual[j] = candidate
    return usual


@kernel
def _first_free(taken: Flags, rows: Indices) -> int:
    """Give these rows to the first factor that has none of them; the last one takes whatever is left."""
    for factor in range(len(taken) - 1):
        for row in rows:
            if taken[factor, row]:
                break
        else:
            for row in rows:
                taken[factor, row] = True
            return factor
    return len(taken) - 1
