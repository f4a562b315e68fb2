"""A walk through the stages as a Prefect flow run, with a task run for each stage.

Only counts pass through Prefect. Its own result cache is off, because it would still say Cached after the
store's entries were deleted.
"""

from collections.abc import Callable
from concurrent.futures import wait
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from prefect import State, flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext
from prefect.exceptions import TerminationSignal
from prefect.states import Cancelled, Completed

from orthoqr.common.errors import CacheOutage, ClusterOutage, RunCancelled
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.execution.progress import say
from orthoqr.flows.execution.threads import in_thread

Outcome = TypeVar("Outcome")

FLOW_NAME = "orthoqr"
SECONDS_BETWEEN_CALLS = SECONDS_TO_ANSWER = 3.0
SECONDS_BEFORE_RETRIES = (10.0, 60.0)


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
            in_thread(state.result).result()  # raises what the walk raised; in an event loop it would not
    else:
        walk_and_describe()
    if not outcomes:
        raise RunCancelled("The run was cancelled in Prefect. What had finished is in the cache.")
    return outcomes[0]


def _is_cancelled() -> bool:
    context: Any = FlowRunContext.get()
    state = context.client.read_flow_run(context.flow_run.id).state
    return bool(state.is_cancelling() or state.is_cancelled())


@dataclass
class _Bar:
    stage: str
    share: float = 0.0
    shown: float = 0.0
    artifact: Any = None

    def show(self) -> None:
        share = min(self.share, 1.0)
        if self.artifact is None:
            self.artifact = create_progress_artifact(100 * share, description=self.stage)
        elif share > self.shown:
            update_progress_artifact(self.artifact, 100 * share)
        self.shown = share


class _InFlowRun(Observer):
    """A stage's task lasts from the end of the one before to its own. Its units may have started earlier."""

    def __init__(self, show_progress: bool) -> None:
        self._show_progress, self._bar = show_progress, _Bar("")
        self._previous: list[State[Any]] = []
        self._has_worked = False
        self._call, self._next_call = in_thread(lambda: None), monotonic() + SECONDS_BETWEEN_CALLS

    def stage(self, name: str, finish: Callable[[], dict[str, int]]) -> dict[str, int]:
        counts: dict[str, int] = {}
        faults: list[BaseException] = []
        self._bar = _Bar(name)

        @task(
            name=name,
            task_run_name=name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(SECONDS_BEFORE_RETRIES),
            retry_delay_seconds=[*SECONDS_BEFORE_RETRIES],
            retry_condition_fn=lambda *_: bool(faults) and self._may_pass(faults[-1]),
        )
        def run_stage() -> State[Any]:
            try:
                counts.update(finish())
            except (Exception, TerminationSignal) as fault:
                faults.append(fault)
                # Whoever serves the flow carries out Cancel by a signal.
                if isinstance(fault, RunCancelled) or (
                    isinstance(fault, TerminationSignal) and _is_cancelled()
                ):
                    return Cancelled()
                raise
            self._fill_bar()
            message = f"{counts['computed']:,} computed, {counts['cached']:,} cached"
            get_run_logger().info(message)
            return Completed(name="Completed" if counts["computed"] else "Cached", message=message)

        state = run_stage(return_state=True, wait_for=self._previous)
        if state.is_cancelled():
            raise faults[-1]
        state.result()  # raises what the stage raised
        self._previous = [state]
        if self._show_progress:
            say(f"Prefect task {name}: {state.name} ({state.message})")
        return counts

    def _may_pass(self, fault: BaseException) -> bool:
        """Until something has worked, a fault is more likely in the settings."""
        if may_pass := isinstance(fault, ClusterOutage | CacheOutage) and self._has_worked:
            self.notice(f"{str(fault).rstrip('.')}. Prefect will try the stage again.")
        return may_pass

    def advance(self, share: float) -> None:
        self._bar.share, self._has_worked = share, True

    def notice(self, message: str) -> None:
        super().notice(message)
        get_run_logger().warning(message)

    def tick(self) -> None:
        """The server is called in a thread, so one that is slow or gone does not hold up the work."""
        super().tick()
        if monotonic() >= self._next_call and self._call.done():
            self._call = in_thread(partial(copy_context().run, self._exchange, self._bar))
            self._next_call = monotonic() + SECONDS_BETWEEN_CALLS

    def _exchange(self, bar: _Bar) -> None:
        if _is_cancelled():
            self.reason_to_stop = RunCancelled()
        bar.show()

    def _fill_bar(self) -> None:
        if wait([self._call], SECONDS_TO_ANSWER).done and self._bar.artifact is not None:
            self._bar.share = 1.0
            self._call = in_thread(partial(copy_context().run, self._bar.show))
            wait([self._call], SECONDS_TO_ANSWER)
