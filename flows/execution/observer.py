"""Who follows a run. This one only speaks on standard error; Prefect's also records and may cancel."""

import errno
from collections.abc import Callable
from time import monotonic, sleep
from typing import TypeVar

from orthoqr.common.errors import CacheError
from orthoqr.flows.execution.progress import say

Answer = TypeVar("Answer")

#: A store that has worked in this run may fail for so long.
SECONDS_OF_OUTAGE = 120.0
_LASTING = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


class Observer:
    def stage(self, name: str, finish: Callable[[], dict[str, int]]) -> dict[str, int]:
        """See a stage to its end, and return its counts."""
        return finish()

    def advance(self, share: float) -> None:
        """So much of the present stage is done."""

    def tick(self) -> None:
        """Called between batches, and every second or so of waiting. It may raise to stop the run."""

    def notice(self, message: str) -> None:
        say(message)


def despite_outage(action: Callable[[], Answer], observer: Observer) -> Answer:
    """Use the store, and try again while it fails for a reason that may pass."""
    start, is_known = monotonic(), False
    while True:
        try:
            return action()
        except CacheError as error:
            if monotonic() - start > SECONDS_OF_OUTAGE or getattr(error.__cause__, "errno", None) in _LASTING:
                raise
            if not is_known:
                observer.notice(f"{error}. Trying again for {SECONDS_OF_OUTAGE:.0f} seconds.")
            is_known = True
        observer.tick()
        sleep(1)
