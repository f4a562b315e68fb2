"""The findings in plain sentences, with which a report opens. The manual shows the rest of this text.

An effect counts as found only where its simultaneous band excludes zero, so that the many targets and
quantiles are allowed for. With instruments, its score test must reject after Holm's adjustment, and its
region must not be empty. The findings are those of the first valid method; without one, there are none.

An effect differs between quantiles where `p_same_effect` rejects after Bonferroni's adjustment for the
targets, which is never said of an instrumented one. It differs between groups where their test rejects after
Holm's adjustment. An event study's earlier periods show an effect where `pretrend_test` rejects.

An effect is also given in percent, 100(exp(effect) − 1), if the outcome is a plain logarithm and the effect
is at most 1 in size.
"""

import re
from collections.abc import Iterator
from math import expm1
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.regions import EMPTY, pieces_of
from orthoqr.common.text import counted, label, legible, level_label, listed, listed_quantiles, quantile_label
from orthoqr.report import captions
from orthoqr.report.findings import Findings, Run, has_regions
from orthoqr.report.groups import GroupFindings
from orthoqr.report.levels import factors_of
from orthoqr.report.marks import method_name
from orthoqr.report.numbers import last_places, number_text, p_value_text, typeset
from orthoqr.report.words import in_words, where_group, words_for
from orthoqr.stats.inference.simultaneous.multiplicity import holm
from orthoqr.stats.records import OK

_MOST_TARGETS = 3  # that get sentences of their own
_MOST_GROUPS = 4
_MOST_LISTED = 5  # quantiles
_LOGARITHM = re.compile(r"(np\.)?log\((`[^`]+`|[\w.*/ ]+)\)")
_BASIS = re.compile(r"(poly|bs|cr|cc)\(")  # one unit of its columns means nothing
_NO_PROOF = "That does not show that there is none"


def headline(result: Findings, most: int = _MOST_TARGETS, pretrend_p_value: float | None = None) -> list[str]:
    """Paragraphs, of which the first can stand alone."""
    run, method = result.run, _first_valid(result.run)
    if run.marks.flaw(method):
        return [_nothing_valid(run)]
    rows = _judged(result, method)
    if rows.empty:
        return [
            f"No effect could be estimated: {legible(in_words(run.labels, result.table['status'].iloc[0]))}."
        ]
    targets, opening = run.targets, []
    if len(targets) > most:
        opening = [_overview(run, rows), *_around_references(run, rows)]
        evidence = (rows["estimate"] / rows["std_error"]).abs()[rows["is_found"]]
        targets = rows.loc[evidence.sort_values(ascending=False).index, "target"].unique().tolist()[:most]
        opening += ["The clearest evidence:"] * bool(targets)
    first, *rest = [" ".join(_of_target(result, rows[rows["target"] == t], t)) for t in targets] or [""]
    paragraphs = [" ".join([*opening, first]).strip(), *rest]
    if len(run.methods) > 1:
        paragraphs[0] += f" This is by {method_name(method)}."
    return paragraphs if pretrend_p_value is None else [*paragraphs, _pretrend(run, pretrend_p_value)]


def _pretrend(run: Run, p_value: float) -> str:
    verdict = (
        "show an effect, which casts doubt on the later ones"
        if p_value < _risk(run)
        else "show no effect beyond chance"
    )
    return f"Tested together, the periods before the reference {verdict} ({_p_is(p_value)})."


def _p_is(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value_text(p_value)}"


def groups_headline(groups: GroupFindings) -> list[str]:
    run, method = groups.run, _first_valid(groups.run)
    if run.marks.flaw(method):
        return [_nothing_valid(run)]
    judged = {level: _judged(result, method) for level, result in groups.results.items()}
    tests = groups.tests[groups.tests["method"] == method]
    paragraphs = [" ".join([_equality(groups, tests), *_widest_gap(groups, tests, judged)])]
    if len(judged) > _MOST_GROUPS:
        found = sum(rows["is_found"].any() for rows in judged.values())
        return [
            *paragraphs,
            f"Some effect is distinguishable from zero in {found} of the {len(judged)} groups.",
        ]
    for level, result in groups.results.items():
        paragraphs.append(f"{where_group(run, groups.by, level)}, {_lowered(headline(result, most=1)[0])}")
    return paragraphs


def _first_valid(run: Run) -> str:
    return next((method for method in run.methods if not run.marks.flaw(method)), run.methods[0])


def _nothing_valid(run: Run) -> str:
    return " ".join(["This study supports no finding.", *captions.flaws(run, run.methods)])


def _risk(run: Run) -> float:
    return round(1 - float(run.options["level"]), 12)


def _judged(result: Findings, method: str) -> pd.DataFrame:
    """The rows that have an estimate, with `is_found` and the `place` to round to."""
    rows = result.table[(result.table["method"] == method) & (result.table["status"] == OK)]
    if has_regions(rows):
        adjusted = holm(rows["score_p_value"].fillna(1.0).to_numpy())
        is_found = (adjusted < _risk(result.run)) & (rows["score_region"] != EMPTY).to_numpy()
    else:
        is_found = ((rows["band_low"] > 0) | (rows["band_high"] < 0)).to_numpy()
    return rows.assign(is_found=is_found, place=last_places(rows) + 1)


def _outcome(run: Run) -> str:
    return words_for(run, run.outcome) + captions.among(run)


def _overview(run: Run, rows: pd.DataFrame) -> str:
    found, estimated = rows.loc[rows["is_found"], "target"].nunique(), rows["target"].nunique()
    where = "some quantile" if run.quantiles[1:] else f"the {quantile_label(run.quantiles[0])} quantile"
    some = f"{found:,} have" if found > 1 else "one has" if found else "none has"
    sentence = (
        f"Of {counted(estimated, 'target')}, {some} an effect on "
        f"{_outcome(run)} that is distinguishable from zero at {where}."
    )
    if lacking := len(run.targets) - estimated:
        sentence += f" Another {lacking:,} could not be estimated."
    return sentence if found else f"{sentence} {_NO_PROOF}."


def _around_references(run: Run, rows: pd.DataFrame) -> Iterator[str]:
    """For levels that are numbers on both sides of their reference, as an event study's periods are."""
    found = set(rows.loc[rows["is_found"], "target"])
    for factor in factors_of(run, rows["target"].unique().tolist())[: _MOST_TARGETS * bool(found)]:
        # A code for the never-treated is a reference too, but lies beyond every period.
        places = [each.place for each in factor if each.target]
        inner = [each for each in factor if not each.target and places[0] < each.place < places[-1]]
        if inner and all(re.match(r"[-+]?\d", each.level) for each in factor if each.target):
            before = [each.target in found for each in factor if each.target and each.place < inner[-1].place]
            after = [each.target in found for each in factor if each.target and each.place > inner[-1].place]
            yield (
                f"The reference is {label(inner[-1].words)}. Effects are found for {sum(before)} of the "
                f"{counted(len(before), 'level')} before it and {sum(after)} of the {len(after)} after."
            )


def _of_target(result: Findings, rows: pd.DataFrame, target: str) -> Iterator[str]:
    run = result.run
    effect = f"{run.estimand.title} of {_change(result, target)} on {_outcome(run)}"
    if rows.empty:
        yield f"The {effect} could not be estimated."
        return
    low, high = _extremes(rows)
    if len(rows) == 1:
        yield f"The estimated {effect} is {_size_at(run, low)}."
    else:
        yield f"The estimated {effect} ranges from {_size_at(run, low)} to {_size_at(run, high)}."
    yield _verdict(run, rows)
    yield from _region_notes(rows) if has_regions(rows) else _variation(result, rows)
    if lacking := sorted(set(run.quantiles).difference(rows["quantile"])):
        yield f"There is no estimate at {listed_quantiles(lacking)}."
    if result.mean_effects is not None:
        means = rows[["method", "target", "place"]].head(1).merge(result.mean_effects)
        for mean in means[means["status"] == OK].to_dict("records"):
            error = _number(mean["std_error"], mean)
            yield f"On the mean, the estimate is {_size(run, mean)}, with a standard error of {error}."


def _change(result: Findings, target: str) -> str:
    """What the effect is of."""
    run, words = result.run, words_for(result.run, target)
    parts = run.parts.get(target, [])
    if len(parts) > 1:
        return f"the term {words}"
    references = [each.words for factor in factors_of(run, [target]) for each in factor if not each.target]
    if references:
        return f"{words} (against {listed([*map(label, references)])})"
    if parts or run.estimand.is_binary or result.descriptives is None:
        return words
    for own in result.descriptives[result.descriptives["name"] == target].to_dict("records"):
        # Between 0 and 1, only a dummy has so large a variance.
        if (own["min"], own["max"]) == (0, 1) and own["sd"] ** 2 >= own["mean"] * (1 - own["mean"]) * (
            1 - 1e-9
        ):
            return f"{words} (1 against 0)"
    return f"one more unit of {words}"


def _extremes(rows: pd.DataFrame) -> list[Any]:
    """The rows of the least and the greatest estimate."""
    return rows.sort_values("estimate").iloc[[0, -1]].to_dict("records")


def _number(value: float, row: Any) -> str:
    text = number_text(value, row["place"])
    return typeset(re.sub(r"(?<![.\d])\d{4,}", lambda whole: f"{int(whole[0]):,}", text))


def _size(run: Run, row: Any) -> str:
    text = _number(row["estimate"], row)
    is_basis = any(_BASIS.match(part.atom) for part in run.parts.get(row["target"], ()))
    if is_basis or not _LOGARITHM.fullmatch(run.outcome) or abs(row["estimate"]) > 1:
        return text
    percent = np.format_float_positional(
        100 * expm1(row["estimate"]), 2, fractional=False, sign=True, trim="-"
    )
    return f"{text} (about {typeset(percent)}%)"


def _size_at(run: Run, row: Any) -> str:
    return f"{_size(run, row)} at the {quantile_label(row['quantile'])} quantile"


def _verdict(run: Run, rows: pd.DataFrame) -> str:
    found = rows.loc[rows["is_found"], "quantile"].tolist()
    if found and len(rows) > 1:
        where = f"{listed_quantiles(found)} only"
        if len(found) == len(rows):
            where = f"all {len(rows)} quantiles" if len(rows) > 2 else "both quantiles"
        elif len(found) > _MOST_LISTED:
            where = f"{len(found)} of the {len(rows)} quantiles"
        return f"It is distinguishable from zero at {where}."
    verdict = f"It is {'not ' * (not found)}distinguishable from zero{' at any quantile' * (len(rows) > 1)}"
    if has_regions(rows):
        ends = [end for text in rows["score_region"] for piece in pieces_of(text) for end in piece]
    else:
        ends = [*rows["band_low"], *rows["band_high"]]
    if not ends or not np.isfinite(ends).all():
        return f"{verdict}."
    span = " to ".join(_number(end, rows.iloc[0]) for end in (min(ends), max(ends)))
    return (
        f"{verdict}, and at {level_label(run.options['level'])} confidence the data allow values from {span}."
    )


def _region_notes(rows: pd.DataFrame) -> Iterator[str]:
    regions = rows["score_region"]
    if unbounded := rows.loc[regions.str.contains("inf"), "quantile"].tolist():
        yield (
            f"At {listed_quantiles(unbounded)} the confidence region is unbounded: the instruments are too "
            "weak to tell the effect's size."
        )
    if empty := rows.loc[regions == EMPTY, "quantile"].tolist():
        yield f"At {listed_quantiles(empty)} no effect fits the instruments, so the estimate means little."


def _variation(result: Findings, rows: pd.DataFrame) -> Iterator[str]:
    """The test is not adjusted for the targets, so Bonferroni's rule does that here."""
    p_value = rows[["method", "target"]].head(1).merge(result.tests)["p_same_effect"].item()
    if p_value * len(result.run.targets) < _risk(result.run):
        yield "It differs between the quantiles by more than chance explains."
    elif p_value == p_value and rows["is_found"].any():
        yield "The differences between the quantiles could be chance."


def _equality(groups: GroupFindings, tests: pd.DataFrame) -> str:
    run, by = groups.run, words_for(groups.run, groups.by)
    of_what = f" of {words_for(run, run.targets[0])}" if len(run.targets) == 1 else ""
    effect = f"{run.estimand.title}{of_what} on {_outcome(run)}"
    if tests["p_adjusted"].isna().all():
        return f"The groups of {by} could not be compared. {captions.NO_TEST}"
    differ, p_value = tests[tests["p_adjusted"] < _risk(run)], _p_is(tests["p_adjusted"].min())
    evidence = f"({'least adjusted ' * (len(tests) > 1)}{p_value})"
    caveat = " This test needs strong instruments." * has_regions(groups.table)
    if differ.empty:
        return (
            f"The data do not show that the {effect} differs between the groups of {by} {evidence}.{caveat}"
        )
    names = [words_for(run, name) for name in differ["target"].unique()]
    which = "" if of_what else f" for {listed(names)}"
    where = listed_quantiles(sorted(differ["quantile"].unique()))
    return f"The {effect} differs between the groups of {by}{which} at {where} {evidence}.{caveat}"


def _widest_gap(groups: GroupFindings, tests: pd.DataFrame, judged: dict[str, pd.DataFrame]) -> Iterator[str]:
    """The two outermost groups, where the evidence of a difference is strongest."""
    run, strongest = groups.run, tests.dropna(subset="p_value").nsmallest(1, "p_value")
    if strongest.empty:
        return
    rows = pd.concat(each.assign(group=level) for level, each in judged.items())
    low, high = _extremes(strongest[["target", "quantile"]].merge(rows))
    ends = (f"{_size(run, row)} {_lowered(where_group(run, groups.by, row['group']))}" for row in (low, high))
    yield (
        f"At the {quantile_label(low['quantile'])} quantile, the estimate for "
        f"{words_for(run, low['target'])} ranges from {' to '.join(ends)}"
        + ("." if strongest["p_adjusted"].item() < _risk(run) else ", a gap that could be chance.")
    )


def _lowered(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]
