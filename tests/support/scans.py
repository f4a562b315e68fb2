"""Small scans for tests."""

import warnings

import numpy as np
import pandas as pd

import orthoqr

QUANTILES = (0.2, 0.5)
NUMBERS = ["estimate", "std_error", "statistic", "p_value"]


def people(n=400, seed=0):
    """Ancestry moves the outcome and its spread."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"ancestry": random.uniform(size=n), "age": random.normal(size=n)})
    return table.assign(y=table.eval("2 * ancestry + age") + (0.5 + table.ancestry) * random.normal(size=n))


def genotypes(table, count=24, seed=1):
    """Their frequencies follow ancestry."""
    random = np.random.default_rng(seed)
    first, second = random.uniform(0.05, 0.6, (2, count))
    return random.binomial(2, first + np.outer(table.ancestry, second - first)).astype(np.int8)


def scan(table, features, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", orthoqr.OrthoqrWarning)
        return orthoqr.scan(table, "y", features, **{"quantiles": QUANTILES} | arguments)


def numbers(result):
    """(feature, quantile, number)."""
    return result.table[NUMBERS].to_numpy().reshape(len(result.tests), -1, len(NUMBERS))


def assert_same(one, other):
    np.testing.assert_array_equal(numbers(one), numbers(other))
    assert one.table.status.tolist() == other.table.status.tolist()


def write_bed(stem, calls, ids, chromosomes=None):
    """From the format's description: two bits a call, from the low end, with 01 for one that is missing."""
    bits = np.select([calls == 2, calls == 1, calls == 0], [0b00, 0b10, 0b11], 0b01).T
    fours = np.pad(bits, [(0, 0), (0, -len(calls) % 4)]).reshape(len(bits), -1, 4)
    stem.with_suffix(".bed").write_bytes(
        b"\x6c\x1b\x01" + (fours @ [1, 4, 16, 64]).astype(np.uint8).tobytes()
    )
    stem.with_suffix(".fam").write_text("".join(f"0 {each} 0 0 0 -9\n" for each in ids))
    places = enumerate([1] * len(bits) if chromosomes is None else chromosomes)
    stem.with_suffix(".bim").write_text("".join(f"{c}\trs{j}\t0\t{1000 + 10 * j}\tA\tG\n" for j, c in places))
    return stem.with_suffix(".bed")
