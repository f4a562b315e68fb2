"""Users' text made safe to show, and small pieces of English."""

import re
import unicodedata
from collections.abc import Iterable, Sequence


def legible(text: str) -> str:
    """Line breaks, escape codes and invisible characters spelt out as in Python, so that none acts."""
    if text.isprintable():
        return text
    return "".join(c if _is_writing(c) else c.encode("unicode_escape").decode() for c in text)


def _is_writing(character: str) -> bool:
    """Python counts wide and unbreakable spaces as unprintable, and the joiners that some scripts need."""
    return character.isprintable() or unicodedata.category(character) == "Zs" or character in "\u200c\u200d"


def label(name: str, longest: int = 120) -> str:
    """A legible name. A very long one keeps both ends, since related names tend to differ at the end."""
    text = legible(name)
    kept = (longest - 3) // 2
    return text if len(text) <= longest else f"{text[:kept]}...{text[-kept:]}"


def spreadsheet_text(text: str) -> str:
    """Legible text that no spreadsheet takes for a formula, even one that splits cells at semicolons."""
    return re.sub(r'(^|;)(?=[\s"]*[=+\-@])', r"\1'", legible(text))


def listed(items: Sequence[str], most: int = 6) -> str:
    """'a, b and c', or the first few and a count of the rest."""
    shown = list(items) if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def quoted(name: str) -> str:
    return f"'{label(name)}'"


def listed_names(names: Iterable[str], most: int = 6) -> str:
    return listed([quoted(name) for name in names], most)


def status_naming(status: str, columns: Iterable[str]) -> str:
    """A row's status, with the columns that are to blame."""
    return f"{status}: {listed_names(sorted(columns), most=12)}"


def in_group(by: str, level: str) -> str:
    return f"Where {quoted(by)} is {quoted(level)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quantile_label(quantile: float) -> str:
    return f"{quantile:.10g}"


def listed_quantiles(quantiles: Sequence[float]) -> str:
    noun = "quantile" if len(quantiles) == 1 else "quantiles"
    return f"{noun} {listed([*map(quantile_label, quantiles)], most=len(quantiles))}"


def level_label(level: float) -> str:
    return f"{100 * level:.10g}%"
