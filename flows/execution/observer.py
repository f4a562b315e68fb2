"""Who follows a run. This one only speaks on standard error; Prefect's also records and may cancel."""

import errno
from collections.abc import Callable
from functools import cache, cached_property
from time import monotonic, sleep
from typing import TypeVar

from orthoqr.common.errors import CacheError, CacheOutage
from orthoqr.flows.execution.progress import say

Answer = TypeVar("Answer")

#: A store that has worked in this run may fail for so long.
SECONDS_OF_OUTAGE = 120.0
_LASTING = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


class Observer:
    #: Any thread may set this, and the run raises it at its next tick.
    reason_to_stop: Exception | None = None

    def stage(self, name: str, finish: Callable[[], dict[str, int]]) -> dict[str, int]:
        """See a stage to its end, and return its counts."""
        return finish()

    def advance(self, share: float) -> None:
        """So much of the present stage is done."""

    def tick(self) -> None:
        """Called between batches, and every second or so of waiting."""
        if self.reason_to_stop is not None:
            raise self.reason_to_stop

    def notice(self, message: str) -> None:
        say(message)

    @cached_property
    def notice_once(self) -> Callable[[str], None]:
        return cache(self.notice)


def despite_outage(action: Callable[[], Answer], observer: Observer) -> Answer:
    """Use the store, and try again while it fails for a reason that may pass."""
    since = None
    while True:
        try:
            return action()
        except CacheError as error:
            if getattr(error.__cause__, "errno", None) in _LASTING:
                raise
            if since is not None and monotonic() - since > SECONDS_OF_OUTAGE:
                raise CacheOutage(str(error)) from error.__cause__
            if since is None:
                observer.notice(f"{error}. Trying again for {SECONDS_OF_OUTAGE:.0f} seconds.")
                since = monotonic()
        observer.tick()
        sleep(1)
