"""Labels in place of names, wherever a reader meets them."""

import re
from collections.abc import Iterable, Mapping

from orthoqr.common.text import in_group, label, quoted
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.report.findings import Compared, Run


def words_for(run: Run, name: str) -> str:
    return label(run.label_of(name))


def group_words(run: Run, by: str, level: str) -> str:
    """Not yet legible."""
    return run.labels.get(f"{by}[{level}]", level)


def where_group(run: Run, by: str, level: str) -> str:
    return in_group(run.label_of(by), group_words(run, by, level))


def shared_labels(columns: Iterable[Compared]) -> dict[str, str]:
    """Where results disagree on a name's label, the first one's."""
    return {name: words for column in [*columns][::-1] for name, words in column.run.labels.items()}


def in_words(labels: Mapping[str, str], text: str) -> str:
    """A message with labels for the names that it quotes."""
    swaps = {quoted(name): quoted(words) for name, words in labels.items()}
    for key, words in labels.items():  # a group is quoted by its level alone
        if (group := re.fullmatch(r"(.+?)\[(.*)\]", key)) and in_group(*group.groups()) in text:
            swaps[in_group(*group.groups())] = in_group(labels.get(group[1], group[1]), words)
    if not (found := sorted((each for each in swaps if each in text), key=len, reverse=True)):
        return text
    # A level is no column's name, and advice such as missing={'age': [999]} is to be typed as it stands.
    names = rf"(?<!' is )(?<![={{])(?:{'|'.join(map(re.escape, found))})"
    return re.sub(names, lambda match: swaps[match[0]], text)


def warnings_in_words(labels: Mapping[str, str], warnings: Iterable[OrthoqrWarning]) -> list[OrthoqrWarning]:
    return [
        type(each)(in_words(labels, each.message), (labels.get(t, t) for t in each.targets), each.quantiles)
        for each in warnings
    ]
