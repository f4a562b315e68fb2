"""The one target that a question is about."""

from collections.abc import Sequence

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.report.findings import Findings
from orthoqr.study.results.lookup import targets_asked


def one_target(result: Findings, target: str | None, candidates: Sequence[str]) -> str:
    """It may be left out where there is one candidate."""
    found = candidates if target is None else targets_asked([target], result.run.targets, result)
    if len(found) != 1:
        raise InputError(f"Say which one target is meant, of {listed_names(found)}.")
    return found[0]
