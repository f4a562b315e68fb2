"""How much work a run did."""

from collections.abc import Iterable

#: For each stage, how many units were "computed" and how many "cached".
Counts = dict[str, dict[str, int]]


def summed_counts(each: Iterable[Counts]) -> Counts:
    total: Counts = {}
    for counts in each:
        for stage, units in counts.items():
            total[stage] = {kind: total.get(stage, {}).get(kind, 0) + count for kind, count in units.items()}
    return total


def all_cached(counts: Counts) -> Counts:
    """Those of the same run, made again."""
    return {stage: {"computed": 0, "cached": sum(units.values())} for stage, units in counts.items()}
