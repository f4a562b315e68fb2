"""Calling orthoqr on a worker, through a scheduler that need not have it."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

#: Starts the message of a worker whose orthoqr is not the driver's.
OTHER_VERSION = "This worker has "


def on_worker(module: str, name: str) -> Callable[..., Any]:
    """That function of this package's module, on a worker that has the driver's own version.

    What is returned is nested, so that it travels whole and imports nothing until it is called.
    """
    package, start = __name__.rpartition(".")[0], OTHER_VERSION

    def version() -> str:
        """The release, and the digest of the code behind the numbers, which can change within a release."""
        try:
            release = import_module("orthoqr").__version__
        except (ImportError, AttributeError):
            return "no orthoqr"
        try:
            return f"orthoqr {release} ({import_module('orthoqr.tasks.version').SOURCE})"
        except (ImportError, AttributeError):
            return f"orthoqr {release} (other code)"

    ours = version()

    def call(*arguments: object) -> Any:
        if (found := version()) != ours:
            raise ImportError(f"{start}{found}, and the driver has {ours}.")
        return getattr(import_module(f"{package}.{module}"), name)(*arguments)

    return call
