"""The estimands by name. Nothing numerical is loaded here, so the commands' help can list them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from orthoqr.stats.estimands.conditional.estimators.registry import ESTIMATORS
from orthoqr.stats.options import Options


@dataclass(frozen=True)
class Entry:
    room: str  # its subclass of `seam.Estimand`, as module:name
    title: str  # as in "Effect of d on the quantiles of y"
    sentence: str  # says plainly which effect this is
    methods: Collection[str] = ("double_selection",)
    takes: Collection[str] | None = ()  # the study's keys and options beyond `COMMON`; None for all of them
    roles: Sequence[str] = ()  # keys that name its own columns, for `Sample.roles`; it needs one at least
    is_conditional: bool = False  # its roles alone choose it, in place of "conditional"
    is_binary: bool = False  # its targets and roles must have two values
    # The details that summaries show, with their headings.
    shown: Mapping[str, str] = field(default_factory=dict)
    legend: str = ""  # says what those are
    among: str = ""  # whom it is for, if not everyone

    def supports(self, key: str) -> bool:
        if key in ROLES:
            return key in self.roles
        return self.takes is None or key in (*COMMON, *self.takes)

    def load(self) -> Any:
        return resolve_name(self.room)()


#: The options that the shared code reads, whatever the estimand.
COMMON = ("jitter", "drop_singletons", "level", "seed", "draws", "adjustment")

_HERE = "orthoqr.stats.estimands"
_BOTH, _SELECTION = ("double_selection", "full"), ("penalty_risk", "lasso_multiplier", "joint_check")
_QUANTILE_SELECTION = (*_SELECTION, "qr_penalty", "qr_multiplier", "threshold", "weighting")
_ARMS = {
    "untreated_quantile": "untreated",
    "treated_quantile": "treated",
    "untreated_rows": "untreated rows",
    "treated_rows": "treated rows",
    "share_extreme": "extreme",
}
_ARMS_LEGEND = (
    "Each arm's quantile, and the rows that it is worth once weighted. Extreme is the share of the "
    "population whose propensity is outside 0.05 to 0.95."
)

ESTIMANDS = {
    "conditional": Entry(
        f"{_HERE}.conditional.estimand:Conditional",
        "effect",
        "An effect is the change in the outcome's conditional quantile for one more unit of the target, with "
        "the other columns held fixed.",
        ESTIMATORS,
        takes=None,
    ),
    "unconditional": Entry(
        f"{_HERE}.unconditional.estimand:Unconditional",
        "unconditional effect",
        "An effect is how far the whole population's quantile moves for each unit by which everyone's "
        "target is nudged up.",
        _BOTH,
        (*_SELECTION, "absorb"),
        shown={"outcome_quantile": "outcome", "density": "density", "share_tied": "tied"},
        legend="The outcome's own quantile, its density there, and the share of rows with that value.",
    ),
    "treatment": Entry(
        f"{_HERE}.treatment.estimand:Treatment",
        "treatment effect",
        "An effect is the population's quantile if everyone were treated, less that if no one were.",
        _BOTH,
        _SELECTION,
        is_binary=True,
        shown=_ARMS,
        legend=_ARMS_LEGEND,
    ),
    "treated": Entry(
        f"{_HERE}.treatment.estimand:Treated",
        "treatment effect",
        "An effect is the quantile of those who were treated, less what theirs would have been without the "
        "treatment.",
        _BOTH,
        _SELECTION,
        is_binary=True,
        shown=_ARMS,
        legend=_ARMS_LEGEND,
        among="the treated",
    ),
    "compliers": Entry(
        f"{_HERE}.treatment.estimand:Compliers",
        "treatment effect",
        "An effect is the quantile with the treatment less that without it, among the compliers: those "
        "whom the instrument moves into treatment.",
        _BOTH,
        _SELECTION,
        roles=["instrument"],
        is_binary=True,
        shown=_ARMS | {"share_compliers": "compliers"},
        legend=_ARMS_LEGEND,
        among="compliers",
    ),
    "instrumental": Entry(
        f"{_HERE}.instrumental.estimand:Instrumental",
        "instrumented effect",
        "An effect is the change in the outcome's conditional quantile for one more unit of the target, were "
        "the target assigned and not chosen.",
        _BOTH,
        (*_QUANTILE_SELECTION, "absorb", "bias_correction"),
        roles=["instrument"],
        is_conditional=True,
        shown={
            "plain_estimate": "uninstrumented",
            "strength": "strength",
            "agreement_p_value": "agreement p",
        },
        legend="Strength is the first stage's F among the rows near the quantile.",
    ),
    "censored": Entry(
        f"{_HERE}.conditional.limits.estimand:Censored",
        "effect",
        "An effect is the change in the uncensored outcome's conditional quantile for one more unit of the "
        "target, in the rows where that quantile is clear of the limit.",
        ESTIMATORS,
        ("preset", *vars(Options())),
        roles=["censored_below", "censored_above"],
        is_conditional=True,
        shown={"share_censored": "censored", "share_kept": "kept", "kept_rows": "rows kept"},
        legend="Each effect is for the rows kept: those whose quantile is clear of the limit.",
    ),
    "duration": Entry(
        f"{_HERE}.duration.estimand:Duration",
        "effect",
        "An effect is the change in the duration's conditional quantile for one more unit of the target, had "
        "every row been followed to its end.",
        _BOTH,
        _QUANTILE_SELECTION,
        roles=["event"],
        is_conditional=True,
        shown={"share_censored": "censored", "share_followed": "followed", "at_risk_rows": "at risk"},
        legend="Followed is the share still in view at the quantile. The rows at risk outlast it in view.",
    ),
}
#: Every key that names a column of an estimand's own.
ROLES = tuple(dict.fromkeys(role for entry in ESTIMANDS.values() for role in entry.roles))
