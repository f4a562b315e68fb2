"""The method's options as a user meets them: what each means, and what it accepts."""

from dataclasses import dataclass, replace
from math import ceil
from numbers import Integral, Real
from typing import Any, Literal, get_args, get_origin, get_type_hints

from orthoqr.common.errors import InputError
from orthoqr.common.spelling import did_you_mean
from orthoqr.stats.options import PRESETS, Options


@dataclass(frozen=True)
class Rule:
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

    def checked(self, name: str, value: object) -> Any:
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


_POSITIVE, _SHARE = (0.0, float("inf")), (0.0, 1.0)

_RULES = {
    "jitter": Rule("Spread a whole-number or rounded outcome evenly over its step. The seed decides how."),
    "drop_singletons": Rule(
        "Drop the rows that `absorb` or `always` fits exactly, such as units of one row."
    ),
    "weighting": Rule(
        "Weight the rows by their density, or not at all, as a plain quantile regression does."
    ),
    "joint_check": Rule(
        "Search for the controls that both Lassos missed, and sum up the rest in a ridge index."
    ),
    "qr_penalty": Rule("Stage 1's penalty: the normal bound, or simulated."),
    "qr_multiplier": Rule("c in stage 1's penalty.", between=_POSITIVE),
    "penalty_risk": Rule("γ, the chance that noise outweighs a penalty.", between=_SHARE),
    "threshold": Rule(
        "Drop coefficients below λ/n times a tenth of the residual scale, or below λ/n in the units of y."
    ),
    "bandwidth": Rule(
        "h, the distance between the quantiles whose gap gives the density.", between=(0.0, 0.5)
    ),
    "density_order": Rule("The order of the density's bias in h."),
    "density_fits": Rule("Which fitted quantiles give the density."),
    "density_shrinkage": Rule("Refit on one set of controls, shrink the gaps to their mean, and clip them."),
    "auxiliary": Rule("How the target is regressed on the controls."),
    "auxiliary_weights": Rule("The weights of that regression."),
    "lasso_penalty": Rule("λ = 2c√n·Φ⁻¹, or the supplement's √n·Φ⁻¹/h."),
    "lasso_multiplier": Rule("c in the Lasso's penalty.", between=_POSITIVE),
    "loadings": Rule("Iterate the penalty loadings, or update them once."),
    "reselect": Rule("It no longer does anything."),
    "outcome_refit": Rule("Build the score on the refit of y, not on its penalised fit."),
    "auxiliary_refit": Rule("Build the score on the refit of the target, not on its penalised fit."),
    "score": Rule("Project the score off all the selected controls, or build it as printed."),
    "std_error": Rule("The standard error. 'paper' is σ₂ for double selection and σ₃ for the score."),
    "bias_correction": Rule("With absorbed effects, remove the bias of short panels by the jackknife."),
    "level": Rule("The coverage of intervals and bands.", between=_SHARE),
    "seed": Rule("Seeds the bands, the jitter and the pivotal penalty.", (0,), _POSITIVE, whole=True),
    "draws": Rule("Draws behind bands and tests.", between=(99, 1e6 + 1), whole=True),
    "adjustment": Rule("How p-values are adjusted."),
    "score_region": Rule("Also invert the score test."),
    "score_refit": Rule("Refit the controls at each value that the score test tries."),
}


def _named_values(kind: Any) -> tuple[object, ...]:
    """The values that an option's type spells out."""
    if kind is bool:
        return True, False
    if get_origin(kind) is Literal:
        return get_args(kind)
    return tuple(value for part in get_args(kind) for value in _named_values(part))


RULES = {
    name: replace(_RULES[name], choices=_RULES[name].choices + _named_values(kind))
    for name, kind in get_type_hints(Options).items()
}


def resolve_options(preset: str = "robust", **overrides: Any) -> Options:
    """A preset's options, with any of them set alone."""
    if not isinstance(preset, str) or preset not in PRESETS:
        known = " or ".join(map(repr, PRESETS))
        raise InputError(f"The preset must be {known}, not {preset!r}.{did_you_mean(str(preset), PRESETS)}")
    for name in overrides:
        if name not in RULES:
            raise InputError(f"There is no option {name!r}.{did_you_mean(name, RULES)}")
    options = Options(
        **PRESETS[preset] | {name: RULES[name].checked(name, v) for name, v in overrides.items()}
    )
    if (1 - options.level) * (options.draws + 1) < 1 - 1e-9:
        raise InputError(
            f"A band at level {options.level:g} needs at least {ceil(1 / (1 - options.level)):,} draws, "
            f"and draws is {options.draws:,}. Raise draws."
        )
    return options
