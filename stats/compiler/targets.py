"""What machine code was made for. It is loaded only where all of that is the same."""

import platform
import sys
from functools import cache

import llvmlite
import numba
from llvmlite import binding
from numba.core import config
from numba.core.registry import cpu_target

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
#: Numba's settings for code that runs on nearly every processor of this kind.
PORTABLE = {"NUMBA_CPU_NAME": "x86-64-v3" if _IS_X86 else "generic", "NUMBA_CPU_FEATURES": ","}
_X86_64_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"

_settings = vars(config)  # Numba fills the module as it loads
IS_COMPILING = not _settings["DISABLE_JIT"]


@cache
def own_target() -> str:
    """Of what this process compiles."""
    return _target(*_processor())


@cache
def portable_target() -> str | None:
    """None if this processor cannot run such code, or Numba was told to compile for another."""
    portable = _target(*PORTABLE.values())
    if _settings["CPU_NAME"] is not None:
        return portable if own_target() == portable else None
    features = _processor()[1].split(",")
    return portable if not _IS_X86 or all(f"+{each}" in features for each in _X86_64_V3.split()) else None


def _processor() -> tuple[str, str]:
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    return name, features


def _target(processor: str, features: str) -> str:
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    compiler = numba.__version__, llvmlite.__version__, binding.llvm_version_info
    settings = [_settings[name] for name in ("OPT", "BOUNDSCHECK", "USING_SVML")]
    return repr((python, compiler, settings, binding.get_process_triple(), processor, features))
