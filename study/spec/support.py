"""What each kind of effect takes. The rest is refused by name, and never ignored."""

from collections.abc import Iterable, Sequence

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed, listed_names
from orthoqr.stats.estimands.registry import ESTIMANDS
from orthoqr.stats.options import Options


def changed_keys(preset: str, options: Options) -> list[str]:
    """Those that do not have their default."""
    usual = vars(Options())
    return ["preset"] * (preset != "robust") + [
        key for key, value in vars(options).items() if value != usual[key]
    ]


def effect_chosen_by(roles: Sequence[str]) -> str:
    """The kind of conditional effect that has these roles."""
    chosen = {role: name for name, each in ESTIMANDS.items() if each.is_conditional for role in each.roles}
    effects = {chosen[role] for role in roles if role in chosen}
    if len(effects) > 1:
        raise InputError(f"{listed(roles)} cannot be used together: no estimand takes them all.")
    return effects.pop() if effects else "conditional"


def check_supported(effect: str, keys: Iterable[str], methods: Iterable[str]) -> None:
    entry = ESTIMANDS[effect]
    subject = f"effect={effect!r}" + (f", which {' or '.join(entry.roles)} asks for," * entry.is_conditional)
    for key in (key for key in keys if not entry.supports(key)):
        others = listed([f"effect={name!r}" for name, each in ESTIMANDS.items() if each.supports(key)])
        raise InputError(f"{subject} does not take {key}. That is for {others}.")
    for method in (method for method in methods if method not in entry.methods):
        raise InputError(f"{subject} has no method {method!r}, only {listed_names(entry.methods)}.")
