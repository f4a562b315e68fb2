"""The arguments of `scan`: a study without targets, and how to read its features."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from orthoqr.common.errors import InputError
from orthoqr.study.spec.arguments import as_clusters
from orthoqr.study.spec.options import RULES
from orthoqr.study.spec.study import Location, Names, Study, checked

#: The options of the method that a scan reads.
OPTIONS = (
    *("weighting", "jitter", "seed", "level", "adjustment", "drop_singletons", "joint_check"),
    *("qr_penalty", "qr_multiplier", "penalty_risk", "threshold"),
    *("bandwidth", "density_order", "density_fits", "density_shrinkage"),
)
#: The keys of a study that it shares. Any other, such as a later estimand's, is refused.
_SHARED = (
    *(
        "data",
        "outcome",
        "controls",
        "quantiles",
        "preset",
        "always",
        "weights",
        "cluster",
        "cache",
        "factors",
        "reference",
    ),
    *(
        "missing",
        "max_levels",
        "memory_limit",
        "file_format",
        "encoding",
        "delimiter",
        "decimal",
        "thousands",
    ),
    *("date_format", "earliest_year", "variables_in", "header_row", "sheet", "r_object", *OPTIONS),
)
_WHY_NOT = {
    "absorb": ". Put the factor among the controls, as in C(batch).",
    "frequency_weights": ": each row is one person.",
    "by": ". Scan each group's rows on their own.",
    "targets": ": each of its features is one.",
    "method": ": it has only its own.",
    "density": ": it estimates its own.",
}
REFUSED = {
    key: f"A scan does not take {key}{_WHY_NOT.get(key, ': only fit uses it.')}"
    for key in (*Study.model_fields, *RULES)
    if key not in _SHARED
}


class ScanStudy(Study):
    """Build one with `make_scan_study`."""

    needs_targets: ClassVar[bool] = False

    targets: Names = ()
    id: Annotated[str | tuple[str, ...], BeforeValidator(as_clusters)] | None = Field(
        None,
        description="The column to match the rows by, or two such as FID,IID. By default, IID or position.",
    )
    covariates: Location | None = Field(
        None, description="A second file, joined by the ids. Its columns are then the default controls."
    )
    cluster: Annotated[str | tuple[str, ...], BeforeValidator(as_clusters)] | None = Field(
        None, description="The column that says which rows belong together, such as a family's."
    )
    loco: Location | None = Field(
        None, description="regenie's predictions from step 1: the outcome's .loco file, or the _pred.list."
    )
    feature_ids: str | None = Field(
        None, description="The column with the ids in a table of features, if it is not called as id is."
    )
    missing_call: float | None = Field(None, description="The value that means missing in the features.")
    transposed: bool = Field(False, description="The array has a row for each feature.")
    ranks: bool = Field(False, description="Test each feature's normal scores, as skewed features need.")
    saddlepoint: bool = Field(True, description="Correct p-values for the score's skew and tails.")
    block_size: int | None = Field(
        None,
        ge=1,
        description="The features in a block; by default up to 67 million cells. It changes no number.",
    )

    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in super().settings().items() if key not in REFUSED}


def refuse_other_keys(arguments: Mapping[str, Any]) -> None:
    for key, value in arguments.items():
        if key in REFUSED and value is not None:
            raise InputError(REFUSED[key])


def make_scan_study(**arguments: Any) -> ScanStudy:
    """None means that an argument is not given."""
    study = checked(ScanStudy, arguments | {"adjustment": arguments.get("adjustment") or "holm"})
    if study.options.adjustment == "romano_wolf":
        raise InputError("A scan makes no draws, so adjustment must be 'holm' or 'benjamini_hochberg'.")
    return study
