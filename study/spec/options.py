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
            below = f" and below {high:,.10g}" if high < float("inf") else ""
            forms.append(f"{kind} above {low:g}{below}")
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
        "Drop and count the rows that `absorb` or `always` fits exactly, such as units of one row."
    ),
    "weighting": Rule(
        "Weight the final fit's rows by their density. With 'none' it estimates what a plain quantile "
        "regression does, such as R's rq or Stata's qreg."
    ),
    "joint_check": Rule(
        "Search for the controls that both selections missed, and sum up the rest in a ridge index."
    ),
    "qr_penalty": Rule(
        "The penalty of the outcome's quantile regression: the normal bound, or simulated. Its draws number "
        "20/penalty_risk, between 1,000 and 20,000, so they cannot resolve a risk much under 0.0001."
    ),
    "qr_multiplier": Rule(
        "The constant c in the outcome's penalty. A larger one selects fewer controls.", between=_POSITIVE
    ),
    "penalty_risk": Rule(
        "The chance, gamma, that noise outweighs the outcome's or the target's penalty.", between=_SHARE
    ),
    "threshold": Rule(
        "The refit drops coefficients under lambda/n times a tenth of the residual scale; or under lambda/n "
        "itself, which depends on the outcome's units."
    ),
    "bandwidth": Rule(
        "The step h to the neighbouring quantiles, whose gap gives the density. A rule is cut to keep them "
        "inside (0, 1), and a number that does not fit is an error.",
        between=(0.0, 0.5),
    ),
    "density_order": Rule(
        "The order of the density's bias in h. 4 uses four neighbouring quantiles, for less bias and more "
        "noise."
    ),
    "density_fits": Rule("Whether the refits or the penalised fits give those quantiles."),
    "density_shrinkage": Rule(
        "Shrink their gaps towards the mean, and clip them. The refits then share one set of controls."
    ),
    "auxiliary": Rule("How the target is regressed on the controls. The Lasso is the fastest."),
    "auxiliary_weights": Rule(
        "The weights of the target's regression. With 'none', the score is its residual over the density, "
        "and double selection still weights its final fit."
    ),
    "lasso_penalty": Rule(
        "The rule for the target's penalty. 'bandwidth' is the supplement's: sqrt(n)/h times the normal "
        "quantile at 1 - gamma/2p. It selects far less, and ignores `lasso_multiplier`."
    ),
    "lasso_multiplier": Rule(
        "The constant c in the target's standard penalty. A larger one selects fewer controls.",
        between=_POSITIVE,
    ),
    "loadings": Rule(
        "Update the penalty loadings until the selection settles, or once from the paper's upper bound."
    ),
    "reselect": Rule("It is accepted and does nothing. If you change it, a remark says so."),
    "outcome_refit": Rule(
        "Build the score on the outcome's refit, not on its penalised fit. Double selection's estimate "
        "ignores this."
    ),
    "auxiliary_refit": Rule(
        "Build the score, sigma1 and sigma3 on the target's refit, not on its penalised fit. Double "
        "selection's estimate ignores this."
    ),
    "score": Rule(
        "Build the score on all the selected controls; or as the paper prints it, with a search interval "
        "that depends on the outcome's units."
    ),
    "std_error": Rule(
        "The standard error. 'paper' is sigma2 for double selection and sigma3 otherwise. The methods naive "
        "and full always use the sandwich."
    ),
    "bias_correction": Rule(
        "With `absorb`, remove the bias of short panels by the jackknife. The methods naive and full never "
        "do."
    ),
    "level": Rule("The coverage of intervals, bands and score regions.", between=_SHARE),
    "seed": Rule("Seeds the draws, the jitter and the pivotal penalty.", (0,), _POSITIVE, whole=True),
    "draws": Rule(
        "The draws behind bands, step-down p-values and tests over quantiles. There must be at least 1/(1 - "
        "level).",
        between=(99, 1e6 + 1),
        whole=True,
    ),
    "adjustment": Rule(
        "How p-values are adjusted for the number of effects. The first two bound the chance of any false "
        "finding, and the last the false discovery rate."
    ),
    "score_region": Rule(
        "Also give the values that the score test accepts. With refitting, that is about 50 more fits for "
        "each effect."
    ),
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
