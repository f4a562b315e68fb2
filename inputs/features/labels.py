"""What is known of each feature besides its values, a few features at a time."""

from collections.abc import Iterator, Sequence

import pandas as pd

from orthoqr.inputs.features.source import VARIANT_COLUMNS, Features

_AT_ONCE = 2**15


def labels_of(parts: Sequence[Features]) -> Iterator[pd.DataFrame]:
    """Tables of any length, in the features' order. Each has `target`, and may have the `VARIANT_COLUMNS`."""
    done, columns = 0, ["target", *VARIANT_COLUMNS]
    # Where only some parts are variants, every table has the same columns, of types that can be empty.
    is_mixed = len({part.variants is None for part in parts}) > 1
    kinds = dict.fromkeys(VARIANT_COLUMNS, "object") | {"position": "float64"} if is_mixed else {}
    for part in parts:
        start = 0
        for labels in part.variants() if part.variants else _blanks(part.count):
            stop = start + len(labels)
            if part.names is not None:
                labels["target"] = [*map(str, part.names[start:stop])]
            elif "target" not in labels:
                labels["target"] = [f"feature{j}" for j in range(done + start, done + stop)]
            yield labels.reindex(columns=columns).astype(kinds) if kinds else labels
            start = stop
        done += part.count


def _blanks(count: int) -> Iterator[pd.DataFrame]:
    for start in range(0, count, _AT_ONCE):
        yield pd.DataFrame(index=range(min(_AT_ONCE, count - start)))
