"""Calling orthoqr on a worker, through a scheduler that need not have it."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

#: Starts the message of a worker whose code is not the driver's. Its address follows.
OTHER_VERSION = "The worker "


def on_worker(module: str, name: str) -> Callable[..., Any]:
    """That function of this package's module, on a worker that has the driver's own code and libraries.

    What is returned is nested, so that it travels whole and imports nothing until it is called.
    """
    package, start = __name__.rpartition(".")[0], OTHER_VERSION

    def version() -> str:
        """The release, digests of the code that workers run, and the libraries that are in a key."""
        try:
            release = import_module("orthoqr").__version__
        except (ImportError, AttributeError):
            return "no orthoqr"
        try:
            numerics, running = import_module("orthoqr.tasks.version"), import_module(f"{package}.worker")
            return f"orthoqr {release} ({numerics.SOURCE}, {running.SOURCE}) with {numerics.LIBRARIES}"
        except (ImportError, AttributeError):
            return f"orthoqr {release} (other code)"

    ours = version()

    def call(*arguments: object) -> Any:
        if (found := version()) != ours:
            try:
                address = import_module("distributed").get_worker().address
            except ValueError:  # outside a task, the caller knows whom it asked
                address = "here"
            raise ImportError(f"{start}{address} has {found}, and the driver has {ours}.")
        return getattr(import_module(f"{package}.{module}"), name)(*arguments)

    return call
