"""Arguments as people write them in Python, in TOML and on a command line, brought to one form."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from math import isinf
from numbers import Integral, Real
from typing import Any

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from orthoqr.stats.estimands.registry import ESTIMANDS
from orthoqr.study.spec.options import RULES

_PIECE = re.compile(r"`[^`]*`|\w+|.", re.DOTALL)
_PIECE_IN_BRACKETS = re.compile(rf"""(?<!\w)(?:"[^"]*"|'[^']*')|{_PIECE.pattern}""", re.DOTALL)
_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
#: What the literature and other tools call them.
_EFFECTS_ELSEWHERE = {
    **dict.fromkeys(["rif", "uqr", "uqpe"], "unconditional"),
    **dict.fromkeys(["qte", "ate"], "treatment"),
    **dict.fromkeys(["qtt", "qtet", "att"], "treated"),
    **dict.fromkeys(["lqte", "late"], "compliers"),
    **dict.fromkeys(["iv", "ivqr"], "instrumental"),
}


def as_list(value: Any) -> list[Any]:
    """The items of a collection or of a string with commas; anything else is one item."""
    value = _plain(value)
    if isinstance(value, Mapping):
        raise ValueError("it takes one value or a list, not a mapping")
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return list(value) if isinstance(value, Iterable) else [value]


def _plain(value: Any) -> Any:
    """NumPy's and pandas' values as Python's. A single-precision 0.1 is 0.1, not 0.10000000149."""
    if str(getattr(value, "dtype", "")) in ("float16", "float32"):
        value = value.astype(str).astype(float)
    return value.tolist() if hasattr(value, "tolist") else value


def as_name(value: Any) -> str:
    """A column's name. DataFrames may have numbers for names, or tuples under a MultiIndex."""
    if not isinstance(value, str | Real | tuple):
        raise ValueError(f"it takes the name of a column, not a {type(value).__name__}")
    return str(value)


def as_names(value: Any) -> str | tuple[str, ...]:
    """A string stays whole, because only the data can tell whether a comma is part of a name."""
    return value if isinstance(value, str) else tuple(map(as_name, as_list(value)))


def as_clusters(value: Any) -> str | tuple[str, ...]:
    return as_names(value) if isinstance(value, list | tuple) else as_name(value)


def split_outside_brackets(text: str, signs: str) -> list[str]:
    parts, depth, position = [""], 0, 0
    while position < len(text):
        # Outside brackets, a quote is an apostrophe in a name.
        piece = (_PIECE_IN_BRACKETS if depth > 0 else _PIECE).match(text, position)
        assert piece is not None
        depth += (piece[0] in "([{") - (piece[0] in ")]}")
        if piece[0] in signs and depth <= 0:
            parts.append("")
        else:
            parts[-1] += piece[0]
        position = piece.end()
    return [part.strip() for part in parts]


def as_limit(value: Any) -> float | str:
    """A number, also as a command line spells it; or else a column."""
    value = _plain(value)
    with suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    if isinstance(value, bool) or not isinstance(value, str | Real) or value != value:
        raise ValueError(f"it takes a number or the name of a column, not {value!r}")
    if not isinstance(value, str) and isinf(value):
        raise ValueError(f"it is {value}. Where the outcome has no limit, leave it out")
    return value if isinstance(value, str) else float(value)


def first_stage_apart(controls: Any, targets: Any) -> tuple[Any, str | None]:
    """The controls without fixest's `| d ~ z`, and its instruments. Its left side must be the target."""

    def bare(names: Any) -> str:
        return re.sub(r"[\s`]", "", names if isinstance(names, str) else ",".join(map(str, as_list(names))))

    given = (
        [controls] if isinstance(controls, str) else controls if isinstance(controls, list | tuple) else []
    )
    for place, item in enumerate(given):
        parts = split_outside_brackets(item, "|") if isinstance(item, str) and "~" in item else []
        for part in parts[1:]:
            left, *right = split_outside_brackets(part, "~")
            if len(right) == 1 and right[0] and bare(left) == bare(targets):
                # For fixest, a 0 between the bars is no fixed effect.
                rest = " | ".join([parts[0] or "1", *(each for each in parts[1:] if each not in (part, "0"))])
                return rest if isinstance(controls, str) else [
                    *given[:place],
                    rest,
                    *given[place + 1 :],
                ], right[0]
    return controls, None


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """`*` and `?` are the only wildcards, because names have brackets."""
    if "*" not in pattern and "?" not in pattern:
        return []
    # An atomic group for each inner piece keeps a pattern with many stars from backtracking.
    first, *rest = (re.escape(piece).replace(r"\?", ".") for piece in pattern.split("*"))
    regex = first + "".join(f"(?>.*?{piece})" for piece in rest[:-1]) + (f".*{rest[-1]}" if rest else "")
    return list(filter(re.compile(regex, re.DOTALL).fullmatch, names))


def as_missing_codes(value: Any) -> tuple[str, ...] | None:
    """A mapping becomes `column=code` items, as on a command line. `column=` gives a column no code."""
    if not isinstance(value, Mapping):
        return tuple(str(item).strip() for item in as_list(value))
    by_column = {as_name(name): as_list(codes) or [""] for name, codes in value.items()}
    return tuple(f"{name}={str(code).strip()}" for name, codes in by_column.items() for code in codes) or None


def as_location(value: Any) -> Any:
    if isinstance(value, str) and not value.strip():
        raise ValueError("it is empty")
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def as_delimiter(value: Any) -> str:
    character = _DELIMITER_WORDS.get(str(value).lower(), str(value))
    if len(character) != 1 or not character.isascii() or character in '"\r\n':
        raise ValueError(f"it takes one ASCII character, 'tab' or 'space', not {value!r}")
    return character


def as_sheet(value: Any) -> Any:
    return str(value) if isinstance(value, Integral) else value


def as_quantile(value: Any) -> float:
    try:
        # Rounding makes 0.1 + 0.2 and 0.3 one quantile, with one cache entry.
        quantile = round(float(value), 12)
    except (TypeError, ValueError):
        raise InputError(f"A quantile must be a number, not {value!r}.") from None
    if not 0 < quantile < 1:
        hint = f" For that percentile, write {quantile / 100:g}." if 1 < quantile < 100 else ""
        raise InputError(f"A quantile must be strictly between 0 and 1, not {value}.{hint}")
    return quantile


def as_quantiles(value: Any) -> tuple[float, ...]:
    quantiles = set(map(as_quantile, as_list(value)))
    if not quantiles:
        raise InputError("The list of quantiles is empty.")
    return tuple(sorted(quantiles))


def as_methods(value: Any) -> tuple[str, ...]:
    methods = tuple(dict.fromkeys(map(str, as_list(value))))
    for method in methods or ("",):
        if method not in ESTIMATORS:
            known = ", ".join(ESTIMATORS)
            raise InputError(
                f"The method must be one of {known}, not {method!r}.{did_you_mean(method, ESTIMATORS)}"
            )
    return methods


def as_effect(value: Any) -> str:
    if not isinstance(value, str) or value not in ESTIMANDS:
        hint = did_you_mean(_EFFECTS_ELSEWHERE.get(str(value).lower(), str(value)), ESTIMANDS)
        raise InputError(f"The effect must be one of {', '.join(ESTIMANDS)}, not {value!r}.{hint}")
    return value


def as_pairs(value: Any) -> dict[str, str]:
    """A mapping, or `key=value` items."""
    if isinstance(value, Mapping):
        return {str(key): _spelling(item) for key, item in value.items()}
    pairs = [str(item).partition("=") for item in as_list(value)]
    if not all(sign for _, sign, _ in pairs):
        raise ValueError(f"it takes a mapping, or items written as name=value, not {value!r}")
    return {key.strip(): item.strip() for key, _, item in pairs}


def as_references(value: Any) -> dict[str, str | tuple[str, ...]]:
    """Each factor's level, or its several. On a command line they follow one another: rel=-1,-1000."""
    levels: dict[str, list[str]] = {}
    if isinstance(value, Mapping):
        for key, given in value.items():
            is_list = isinstance(_plain(given), list | tuple | set | frozenset | range)
            levels[str(key)] = [*map(_spelling, as_list(given) if is_list else [given])]
    else:
        key = None
        for item in map(str, as_list(value)):
            name, sign, level = item.partition("=")
            if (key := name.strip() if sign else key) is None:
                raise ValueError(f"it takes a mapping, or items written as name=value, not {value!r}")
            levels.setdefault(key, []).append((level if sign else item).strip())
    for key in (key for key, own in levels.items() if not own):
        raise ValueError(f"it gives {key!r} no level")
    return {key: own[0] if len(own) == 1 else tuple(own) for key, own in levels.items()}


def as_labels(value: Any) -> dict[str, str]:
    """A mapping, or `name=label` items. A label may hold any sign, so no item is split at its commas."""
    if not isinstance(value, Mapping) and hasattr(value, "to_dict"):
        value = value.to_dict()
    if not isinstance(value, Mapping):
        items, value = [value] if isinstance(value, str) else as_list(value), {}
        for item in map(str, items):
            name = split_outside_brackets(item, "=")[0]
            if not (label := item.partition(name)[2].strip() if name else ""):
                raise ValueError(f"it takes a mapping, or items written as name=label, not {item!r}")
            value[name] = label.removeprefix("=")
    for name, label in value.items():
        if not isinstance(label, str) or not label.strip():
            raise ValueError(f"a label is some text, and that of {name!r} is {label!r}")
    return {as_name(name): label.strip() for name, label in value.items()}


def _spelling(value: Any) -> str:
    """The level 2.0 is called 2."""
    value = _plain(value)
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _names_quantiles(density: Any) -> bool:
    return isinstance(density, Mapping) or (isinstance(density, str) and "=" in density)


def is_one_density(density: Any) -> bool:
    """Whether it is one column that serves every quantile."""
    return not _names_quantiles(density) and len(as_list(density)) == 1


def density_by_quantile(density: Any, quantiles: Any) -> dict[float, str]:
    """The density column of each quantile. A list follows the quantiles as the user listed them."""
    asked = [as_quantile(quantile) for quantile in as_list(quantiles)]
    if _names_quantiles(density):
        columns = {as_quantile(key): name for key, name in as_pairs(density).items()}
        for quantile in columns.keys() - asked:
            raise InputError(f"density names the quantile {quantile:g}, which is not among the quantiles.")
        return columns
    names = as_list(density)
    if len(names) not in (1, len(asked)):
        raise InputError(
            f"density takes one column name, or one for each of the {len(asked)} quantiles, not {len(names)}."
        )
    return dict(zip(asked, map(as_name, names * (len(asked) // len(names))), strict=True))


def as_option(name: str, value: Any) -> object:
    """An option of the method, checked. On a command line its number or truth value is a string."""
    if isinstance(value, str) and value not in RULES[name].choices:
        value = _literal(value)
    return RULES[name].checked(name, _plain(value))


def _literal(text: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
