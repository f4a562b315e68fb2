"""A walk through the stages as a Prefect flow run, with a task run for each stage.

Only counts pass through Prefect. Its own result cache is off, because it would still say Cached after the
store's entries were deleted.
"""

from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any, TypeVar

from httpx import HTTPError
from prefect import State, flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.states import Cancelled, Completed

from orthoqr.common.errors import RunCancelled
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.execution.progress import say

Outcome = TypeVar("Outcome")

FLOW_NAME = "orthoqr"
SECONDS_BETWEEN_CALLS = 3.0


def walk_as_flow(
    name: str, walk: Callable[[Observer], Outcome], describe: Callable[[Outcome], str], show_progress: bool
) -> Outcome:
    """Inside a flow run, such as a deployment's, the tasks join that run."""
    outcomes = []

    def walk_and_describe() -> State[Any] | None:
        try:
            outcomes.append(walk(_InFlowRun(show_progress)))
        except RunCancelled:
            return Cancelled()
        create_markdown_artifact(describe(outcomes[0]), key="estimates", description=name)
        return None

    if FlowRunContext.get() is None:
        as_flow = flow(name=FLOW_NAME, flow_run_name=lambda: name, persist_result=False)(walk_and_describe)
        if not (state := as_flow(return_state=True)).is_cancelled() and not state.is_cancelling():
            state.result()  # raises what the walk raised
    else:
        walk_and_describe()
    if not outcomes:
        raise RunCancelled("The run was cancelled in Prefect. What had finished is in the cache.")
    return outcomes[0]


class _InFlowRun(Observer):
    """A stage's task lasts from the end of the one before to its own. Its units may have started earlier."""

    def __init__(self, show_progress: bool) -> None:
        self._context, self._show_progress = FlowRunContext.get(), show_progress
        self._previous: list[State[Any]] = []
        self._next_call = monotonic() + SECONDS_BETWEEN_CALLS
        self._stage, self._share, self._shown_share = "", 0.0, 0.0
        self._bar: Any = None

    def stage(self, name: str, finish: Callable[[], dict[str, int]]) -> dict[str, int]:
        counts: dict[str, int] = {}
        self._stage, self._share, self._shown_share, self._bar = name, 0.0, 0.0, None

        @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False, retries=0)
        def run_stage() -> State[Any]:
            try:
                counts.update(finish())
            except RunCancelled:
                return Cancelled()
            if self._bar is not None:
                self._share = 1.0
                self._show_share()
            message = f"{counts['computed']:,} computed, {counts['cached']:,} cached"
            get_run_logger().info(message)
            return Completed(name="Completed" if counts["computed"] else "Cached", message=message)

        state = run_stage(return_state=True, wait_for=self._previous)
        if state.is_cancelled():
            raise RunCancelled
        state.result()  # raises what the stage raised
        self._previous = [state]
        if self._show_progress:
            say(f"Prefect task {name}: {state.name} ({state.message})")
        return counts

    def advance(self, share: float) -> None:
        self._share = share

    def notice(self, message: str) -> None:
        super().notice(message)
        get_run_logger().warning(message)

    def tick(self) -> None:
        """A server that fails to answer now does not stop the work."""
        if monotonic() < self._next_call or self._context is None or self._context.flow_run is None:
            return
        with suppress(HTTPError):
            run: Any = self._context.client.read_flow_run(self._context.flow_run.id)
            state = run.state
            if state is not None and (state.is_cancelling() or state.is_cancelled()):
                raise RunCancelled
            self._show_share()
        self._next_call = monotonic() + SECONDS_BETWEEN_CALLS

    def _show_share(self) -> None:
        with suppress(HTTPError):
            if self._bar is None:
                self._bar = create_progress_artifact(100 * self._share, description=self._stage)
            elif self._share > self._shown_share:
                update_progress_artifact(self._bar, min(100 * self._share, 100.0))
            self._shown_share = self._share
