"""Answering each question about types once."""

from typing import Any

from numba.core.targetconfig import ConfigStack
from numba.core.types import BaseFunction

_numbas_own = BaseFunction.get_call_type
_signatures: dict[object, Any] = {}


def get_call_type(function: Any, context: Any, args: Any, kws: Any) -> Any:
    """For each use of an operator, Numba tries all its forms, and does so again in every round."""
    if kws or getattr(function.typing_key, "__module__", None) != "_operator":
        return _numbas_own(function, context, args, kws)
    key = id(function), context, tuple(args), _inherited({})
    if key not in _signatures:  # the function is kept too, so that no other gets its id
        _signatures[key] = _numbas_own(function, context, args, kws), function
    return _signatures[key][0]


def get_impl(template: Any, args: Any, kws: Any) -> Any:
    """Numba compiles a subroutine again for callers whose settings differ in any way, even an idle one."""
    key = template.context, tuple(args), tuple(kws.items()), _inherited(template._jit_options)
    return template._impl_cache.get(key) or template._build_impl(key, args, kws)


def _inherited(own_options: dict[str, Any]) -> object:
    """Those of the caller's settings that a function takes over."""
    if (caller := ConfigStack.top_or_none()) is None:
        return None
    fastmath = frozenset(caller.fastmath.flags if caller.fastmath else ())
    return own_options.get("_nrt", caller.nrt), fastmath, caller.error_model, caller.forceinline
