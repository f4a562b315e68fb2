"""The warnings in brief, for a table's note: what was found, without the advice."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from orthoqr.common.text import label, listed, listed_quantiles, quoted
from orthoqr.common.warnings import NaiveMethodWarning, OrthoqrWarning, PaperPresetWarning
from orthoqr.report.findings import Compared
from orthoqr.report.words import in_words

# A full stop within a quoted name ends no sentence.
_SENTENCE = re.compile(r"(?:(?<!\w)'.*?'(?!\w)|.)+?(?:\.(?= [A-Z'])|$)")


def doubts(columns: Sequence[Compared], shared: Iterable[OrthoqrWarning] = ()) -> str:
    """`shared` are those that no one column has, but that touch them all."""
    found = [[*_findings(column, [*shared, *column.result.warnings])] for column in columns]
    sentences = said_of(columns, found)
    return " ".join([f"Warning{'s' * (len(sentences) > 1)}:", *sentences]) if sentences else ""


def said_of(columns: Sequence[Compared], sentences: Sequence[Iterable[str]]) -> list[str]:
    """Each column's sentences, each said once: first those that all have, then the rest by title."""
    owners: dict[str, list[int]] = defaultdict(list)
    for place, own in enumerate(sentences):
        for sentence in filter(None, dict.fromkeys(own)):
            owners[sentence].append(place)
    by_owners: dict[tuple[int, ...], list[str]] = {(*range(len(columns)),): []}
    for sentence, places in owners.items():
        by_owners.setdefault((*places,), []).append(sentence)
    said, *others = by_owners.values()
    for group, (first, *rest) in zip([*by_owners][1:], others, strict=True):
        said += [f"For {listed([label(columns[k].title) for k in group], most=100)}: {first}", *rest]
    return said


def _findings(column: Compared, warnings: Iterable[OrthoqrWarning]) -> Iterable[str]:
    targets, quantiles = set(column.rows["target"]), set(column.rows["quantile"])
    for each in warnings:
        if isinstance(each, NaiveMethodWarning | PaperPresetWarning):
            continue  # a table marks an invalid method itself, where it shows one
        if targets & set(each.targets or targets) and quantiles & set(each.quantiles or quantiles):
            yield in_words(column.run.labels, _finding(each))


def _finding(warning: OrthoqrWarning) -> str:
    """Its first sentence, and any other that says which effects it touches."""
    first, *rest = map(str.strip, _SENTENCE.findall(warning.message))
    unsaid = [
        *map(quoted, warning.targets),
        *([listed_quantiles(warning.quantiles)] * bool(warning.quantiles)),
    ]
    unsaid = [each for each in unsaid if each not in first]
    return " ".join([first, *(sentence for sentence in rest if any(each in sentence for each in unsaid))])
