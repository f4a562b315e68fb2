"""Every choice that the method leaves open, and the two presets over them."""

from dataclasses import dataclass, field, fields
from math import ceil
from numbers import Integral, Real
from typing import Any, Literal, get_args

from orthoqr.stats.errors import InputError, did_you_mean

Method = Literal["double_selection", "orthogonal_score", "one_step", "naive", "full"]
METHODS: tuple[Method, ...] = get_args(Method)
#: The methods that use the density and the weighted Lasso. The other two are yardsticks.
ORTHOGONAL_METHODS: tuple[Method, ...] = ("double_selection", "orthogonal_score", "one_step")


@dataclass(frozen=True)
class Rule:
    """What an option accepts, and which stages read it."""

    stages: tuple[str, ...]
    help: str
    choices: tuple[object, ...] = ()
    between: tuple[float, float] | None = None  # both ends excluded
    whole: bool = False

    def describe(self) -> str:
        forms = [str(choice).lower() if isinstance(choice, bool) else repr(choice) for choice in self.choices]
        if self.between is not None:
            low, high = self.between
            kind = "a whole number" if self.whole else "a number"
            forms.append(f"{kind} above {low:g}" + (f" and below {high:g}" if high < float("inf") else ""))
        return " or ".join(forms)

    def checked(self, name: str, value: object) -> object:
        """The value as a plain Python one, so that equal options give equal cache keys."""
        if isinstance(value, str | Real) and value in self.choices:
            return self.choices[self.choices.index(value)]
        is_number = isinstance(value, Integral if self.whole else Real) and not isinstance(value, bool)
        if self.between is not None and is_number:
            number: Any = value
            if self.between[0] < number < self.between[1]:
                return int(number) if self.whole else float(number)
        hint = did_you_mean(str(value), (choice for choice in self.choices if isinstance(choice, str)))
        raise InputError(f"The option {name} must be {self.describe()}, not {value!r}.{hint}")


def _option(default: object, stages: str, help: str, *choices: object, **numbers: Any) -> Any:
    allowed = (True, False) if isinstance(default, bool) else choices
    return field(default=default, metadata={"rule": Rule(tuple(stages.split()), help, allowed, **numbers)})


_POSITIVE = (0.0, float("inf"))


@dataclass(frozen=True)
class Options:
    """The resolved options. The defaults are the `robust` preset."""

    qr_penalty: str = _option(
        "normal", "penalized_qr", "Stage 1's penalty: the normal bound, or simulated.", "normal", "pivotal"
    )
    qr_multiplier: float = _option(0.85, "penalized_qr", "c in stage 1's penalty.", between=_POSITIVE)
    penalty_risk: str | float = _option(
        "0.1/log(n)",
        "penalized_qr weighted_lasso",
        "γ, the chance that noise outweighs a penalty.",
        "0.1/log(n)",
        "0.05/n",
        between=(0.0, 1.0),
    )
    threshold: str = _option(
        "relative",
        "refit",
        "Drop coefficients below λ/n times a tenth of the residual scale, or below λ/n in the units of y.",
        "relative",
        "absolute",
    )
    bandwidth: str | float = _option(
        "paper",
        "density",
        "h, the distance between the quantiles whose gap gives the density.",
        "paper",
        "hall_sheather",
        "bofinger",
        between=(0.0, 0.5),
    )
    density_order: int = _option(2, "density", "The order of the density's bias in h.", 2, 4)
    density_fits: str = _option(
        "refit", "density", "Which fitted quantiles give the density.", "refit", "penalized"
    )
    density_shrinkage: bool = _option(
        True, "density", "Refit on one set of controls, shrink the gaps to their mean, and clip them."
    )
    auxiliary: str = _option(
        "lasso",
        "weighted_lasso",
        "How the target is regressed on the controls.",
        "lasso",
        "sqrt_lasso",
        "dantzig",
    )
    auxiliary_weights: str = _option(
        "density", "weighted_lasso", "The weights of that regression.", "density", "none"
    )
    lasso_penalty: str = _option(
        "standard", "weighted_lasso", "λ = 2c√n·Φ⁻¹, or the supplement's √n·Φ⁻¹/h.", "standard", "bandwidth"
    )
    lasso_multiplier: float = _option(0.8, "weighted_lasso", "c in the Lasso's penalty.", between=_POSITIVE)
    loadings: str = _option(
        "iterated",
        "weighted_lasso",
        "Iterate the penalty loadings, or update them once.",
        "iterated",
        "two_step",
    )
    reselect: bool = _option(
        True, "estimate", "Where stage 1 chose the target, add what it chooses without the target."
    )
    outcome_refit: bool = _option(
        True, "estimate", "Build the score on the refit of y, not on its penalised fit."
    )
    auxiliary_refit: bool = _option(
        True, "estimate", "Build the score on the refit of the target, not on its penalised fit."
    )
    score: str = _option(
        "projected",
        "estimate",
        "Project the score off all the selected controls, or build it as printed.",
        "projected",
        "printed",
    )
    std_error: str = _option(
        "sandwich",
        "estimate",
        "The standard error. 'paper' is σ₂ for double selection and σ₃ for the score.",
        "sandwich",
        "sigma1",
        "sigma2",
        "sigma3",
        "paper",
    )
    level: float = _option(0.95, "bands", "The coverage of intervals and bands.", between=(0.0, 1.0))
    seed: int = _option(
        0, "bands", "Seeds the bands, and the pivotal penalty.", 0, between=_POSITIVE, whole=True
    )
    draws: int = _option(2000, "bands", "Draws behind bands and tests.", between=(99, 1e6 + 1), whole=True)
    adjustment: str = _option(
        "romano_wolf", "bands", "How p-values are adjusted.", "romano_wolf", "holm", "benjamini_hochberg"
    )
    score_region: bool = _option(False, "bands", "Also invert the score test.")
    score_refit: bool = _option(True, "bands", "Refit the controls at each value that the score test tries.")

    def __post_init__(self) -> None:
        for name, rule in RULES.items():
            object.__setattr__(self, name, rule.checked(name, getattr(self, name)))
        if (1 - self.level) * (self.draws + 1) < 1 - 1e-9:
            raise InputError(
                f"A band at level {self.level:g} needs at least {ceil(1 / (1 - self.level)):,} draws, "
                f"and draws is {self.draws:,}. Raise draws."
            )

    def read_by(self, stage: str) -> dict[str, object]:
        """The options that can change a stage's output, given its inputs."""
        read = {name: getattr(self, name) for name, rule in RULES.items() if stage in rule.stages}
        if stage == "penalized_qr" and self.qr_penalty == "pivotal":
            read["seed"] = self.seed
        return read


RULES: dict[str, Rule] = {option.name: option.metadata["rule"] for option in fields(Options)}

PRESETS: dict[str, dict[str, Any]] = {
    "robust": {},
    "paper": {
        "qr_multiplier": 1.1,
        "lasso_multiplier": 1.1,
        "penalty_risk": "0.05/n",
        "threshold": "absolute",
        "density_shrinkage": False,
        "loadings": "two_step",
        "reselect": False,
        "score": "printed",
        "std_error": "paper",
        "score_refit": False,
    },
}


def resolve_options(preset: str = "robust", **overrides: Any) -> Options:
    """A preset's options, with any of them set alone."""
    if not isinstance(preset, str) or preset not in PRESETS:
        known = " or ".join(map(repr, PRESETS))
        raise InputError(f"The preset must be {known}, not {preset!r}.{did_you_mean(str(preset), PRESETS)}")
    for name in overrides:
        if name not in RULES:
            raise InputError(f"There is no option {name!r}.{did_you_mean(name, RULES)}")
    return Options(**(PRESETS[preset] | overrides))
