"""The two engines. Both see a plan's stages to their ends; Prefect's also records that as a flow run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from orthoqr.common.counts import Counts
from orthoqr.common.errors import InputError
from orthoqr.flows.execution.blas import one_blas_thread
from orthoqr.flows.execution.executor import Executor, InProcess
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.execution.progress import on_terminal, say
from orthoqr.flows.execution.runner import Runner, look_up
from orthoqr.flows.plan import Plan

if TYPE_CHECKING:
    from distributed import Client

    from orthoqr.flows.on_prefect.server import PrefectServer
    from orthoqr.tasks.store.store import Store

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Engine:
    """How a plan is run. None of this changes a number."""

    name: Literal["direct", "prefect"] = "direct"
    workers: int | None = None  # local processes; 0 stays in this one, as the direct engine does by default
    scheduler: str | None = None
    client: "Client | None" = None
    show_progress: bool = False
    server: "PrefectServer | None" = None  # without one, Prefect's own settings say where runs go

    def __post_init__(self) -> None:
        if self.workers is None:
            return
        if isinstance(self.workers, bool) or not isinstance(self.workers, Integral) or self.workers < 0:
            raise InputError(f"workers must be a whole number, 0 or more, not {self.workers!r}.")
        if self.scheduler is not None or self.client is not None:
            other = "client" if self.scheduler is None else "scheduler"
            raise InputError(f"Give workers, to start a local cluster, or {other}, to use one; not both.")

    def run(
        self,
        plan: Plan,
        cache: str | None,
        conclude: Callable[[Counts], Outcome],
        describe: Callable[[Outcome], str],
    ) -> Outcome:
        """Give every unit its record, and then conclude. Prefect keeps the Markdown from `describe`."""
        return self.run_together(plan.name, [plan], cache, lambda counts: conclude(*counts), describe)

    def run_together(
        self,
        name: str,
        plans: Sequence[Plan],
        cache: str | None,
        conclude: Callable[[list[Counts]], Outcome],
        describe: Callable[[Outcome], str],
    ) -> Outcome:
        """Plans on several data sets as one run, on one set of workers."""
        stores = {plan: _store(plan, cache) for plan in plans}

        def walk(observer: Observer) -> Outcome:
            start = partial(self._start, stores, observer)
            with one_blas_thread(), closing(Runner(stores, start, observer, self.show_progress)) as runner:
                for stage, counts in runner.totals.items():
                    if any(counts.values()):
                        observer.stage(stage, partial(runner.finish, stage))
            for store in filter(None, stores.values()):
                store.tidy()
            return conclude([*runner.counts.values()])

        return self.follow(name, walk, describe)

    def follow(
        self, name: str, walk: Callable[[Observer], Outcome], describe: Callable[[Outcome], str]
    ) -> Outcome:
        """Give the walk this engine's observer."""
        if self.name == "direct":
            return walk(Observer())
        with nullcontext() if self.server is None else self.server.in_use():
            from orthoqr.flows.on_prefect.flow import walk_as_flow

            return walk_as_flow(name, walk, describe, self.show_progress)

    def _start(
        self, stores: Mapping[Plan, "Store | None"], observer: Observer, started: ExitStack
    ) -> Executor:
        local = self.name == "prefect" if self.workers is None else self.workers > 0
        if not local and self.scheduler is None and self.client is None:
            return InProcess()
        from orthoqr.flows.on_dask.bundle import Packed
        from orthoqr.flows.on_dask.cluster import checked_client, local_cluster, remote_client
        from orthoqr.flows.on_dask.executor import DaskExecutor

        designs, scratch = {plan: Packed(plan.shared) for plan in stores if plan.has_work()}, None
        if self.client is not None:
            client = checked_client(self.client)
        elif self.scheduler is not None:
            client = started.enter_context(remote_client(self.scheduler))
        else:
            if self.show_progress:
                say("Starting the workers.")
            size = sum(design.bundle.size for design in designs.values())
            client, scratch = started.enter_context(local_cluster(self.workers, size, observer))
        for store in filter(None, stores.values()):
            started.callback(store.unshare)
        return started.enter_context(closing(DaskExecutor(client, designs, stores, scratch, observer)))


@contextmanager
def engine_for_call(name: Any, workers: int | None, client: "Client | None") -> Iterator[Engine]:
    """That of `fit` and its like. Under either name it stays in this process unless it is given workers."""
    if name not in ("direct", "prefect"):
        raise InputError(f'engine must be "direct" or "prefect", not {name!r}.')
    workers = 0 if workers is None and client is None else workers
    engine = Engine(name, workers, client=client, show_progress=on_terminal())
    if name == "direct":
        yield engine
        return
    from orthoqr.flows.on_prefect.server import PrefectServer

    with closing(PrefectServer(quiet=False)) as server:
        yield replace(engine, server=server)


def preview(plan: Plan, cache: str | None) -> Counts:
    """What a run would compute and what it would find cached. Nothing is computed or written."""
    store = _store(plan, cache)
    return {name: look_up(name, stage, store) for name, stage in plan.stages.items()}


def _store(plan: Plan, cache: str | None) -> "Store | None":
    if cache is None:
        return None
    from orthoqr.tasks.store.store import Store

    return Store(cache, plan.data, {"name": plan.name} | plan.about)
