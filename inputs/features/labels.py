"""What is known of each feature besides its values, a few features at a time."""

from collections.abc import Iterator, Sequence

import pandas as pd

from orthoqr.inputs.features.source import Features

_AT_ONCE = 2**15


def labels_of(parts: Sequence[Features]) -> Iterator[pd.DataFrame]:
    """Tables of any length, in the features' order. Each has `target`, and may have the `VARIANT_COLUMNS`."""
    done = 0
    for part in parts:
        start = 0
        for labels in part.variants() if part.variants else _blanks(part.count):
            stop = start + len(labels)
            if part.names is not None:
                labels["target"] = [*map(str, part.names[start:stop])]
            elif "target" not in labels:
                labels["target"] = [f"feature{j}" for j in range(done + start, done + stop)]
            yield labels
            start = stop
        done += part.count


def _blanks(count: int) -> Iterator[pd.DataFrame]:
    for start in range(0, count, _AT_ONCE):
        yield pd.DataFrame(index=range(min(_AT_ONCE, count - start)))
