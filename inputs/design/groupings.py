"""The columns of a table that put rows in groups: the clusters, and the factors that are absorbed."""

import re
from collections.abc import Sequence
from functools import reduce

import numpy as np

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.inputs.design.draft import Factor
from orthoqr.inputs.design.roles import items
from orthoqr.inputs.formulas.terms import Atom
from orthoqr.inputs.formulas.variables import Variables
from orthoqr.inputs.readers.table import Table
from orthoqr.stats.data.effects import crossed
from orthoqr.study.spec.arguments import split_outside_brackets
from orthoqr.study.spec.study import Study


def cluster_columns(table: Table, study: Study) -> list[tuple[str, ...]]:
    """For each way of clustering, the columns that are crossed to make it."""
    if study.cluster is None:
        return []
    given = [str(study.cluster)] if table.find(str(study.cluster)) else items(study.cluster, table)
    return _crossings(table, given or [""], "cluster")


def with_bar_as_absorb(table: Table, study: Study) -> Study:
    """The study with what follows `|` in its controls moved to `absorb`, as fixest reads it."""
    if study.controls is None:
        return study
    controls, absorb = [], items(study.absorb, table)
    for item in items(study.controls, table):
        left, *right = [item] if table.find(item) else split_outside_brackets(item, "|")
        if any(len(split_outside_brackets(part, "~")) > 1 for part in right):  # a sound one is gone by now
            raise InputError(
                f"In controls, '| d ~ z' takes the one target on its left and its instruments on its right, "
                f"but the target is {listed_names(items(study.targets, table))} and they are {item!r}."
            )
        if len(right) > 1 or right == [""]:
            raise InputError(
                f"In controls, one '|' may stand before the factors to absorb, but not {item!r}."
            )
        controls.append(left or "1")
        absorb += right
    if absorb == items(study.absorb, table):
        return study
    study = study.model_copy(update={"controls": tuple(controls), "absorb": tuple(absorb)})
    study.check_supported()
    return study


def absorbed_columns(table: Table, study: Study, outcome: Atom) -> list[tuple[str, ...]]:
    _refuse_trends(table, given := items(study.absorb, table))
    factors = _crossings(table, given, "absorb")
    if any(set(outcome.columns) <= set(columns) for columns in factors):
        raise InputError(f"The outcome {study.outcome!r} is also absorbed. It cannot explain itself.")
    return factors


def _refuse_trends(table: Table, given: Sequence[str]) -> None:
    """fixest's unit[year] and unit[[year]], and reghdfe's unit#c.year."""
    terms = (term for item in given if not table.find(item) for term in split_outside_brackets(item, "+"))
    for term in (term for term in terms if not table.find(term)):
        found = re.fullmatch(r"(.+?)\[+(.+?)\]+", term) or re.fullmatch(r"(?:i\.)?(.+?)#+c\.(.+)", term)
        if found and not table.find(split_outside_brackets(term, ":^#")[-1].strip("`")):
            unit = ":".join(f"C({name})" for name in split_outside_brackets(found[1], ":^#"))
            slopes = " + ".join(f"{unit}:I({name})" for name in split_outside_brackets(found[2], ","))
            raise InputError(
                f"In absorb, {term!r} asks for a slope in each level, and such unit trends are not "
                f"supported. Write absorb={found[1]!r} and always={slopes!r}. Every fit then has a column "
                "for each level's trend, which is slow beyond a few hundred levels."
            )


def _crossings(table: Table, given: Sequence[str], role: str) -> list[tuple[str, ...]]:
    def pieces(text: str, signs: str) -> list[str]:
        return [text] if table.find(text) else split_outside_brackets(text, signs)

    def name(text: str) -> str:
        bare = text if table.find(text) else re.sub(r"^(?:C|factor|as\.factor)\((.*)\)$", r"\1", text)
        return table.require(bare if table.find(bare) else bare.strip("` "), role)

    terms = (term for item in given for term in pieces(item, "+"))
    crossings = [tuple(dict.fromkeys(map(name, pieces(term, ":^#")))) for term in terms]
    return list({frozenset(columns): columns for columns in crossings}.values())


def code_factor(columns: Sequence[str], variables: Variables) -> Factor:
    """Only the combinations that occur become levels."""
    parts = [variables.levels(name) for name in columns]
    codes = reduce(crossed, (part.codes.astype(np.int64) for part in parts))
    examples = np.unique(codes, return_index=True)[1]
    names = [np.asarray(part.categories, object)[part.codes[examples]] for part in parts]
    return Factor(":".join(columns), codes, [":".join(map(str, level)) for level in zip(*names, strict=True)])
