"""The engine on a stage of its own, with no sample: batching, and what is stored when."""

import signal
from dataclasses import dataclass, replace
from functools import partial

import numba
import numpy as np
import pytest

from orthoqr import CacheError
from orthoqr.flows.engine import Engine, preview
from orthoqr.flows.execution import observer, progress
from orthoqr.flows.execution.executor import InProcess
from orthoqr.flows.execution.jobs import Done
from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.execution.runner import Runner
from orthoqr.flows.plan import Plan
from orthoqr.stats.options import Options
from orthoqr.tasks.units import Call, Stage, Units, Work, batch


@dataclass(frozen=True)
class Square:
    value: int
    batch_size: int


STAGE = Stage("square", 1, Square)


def squares(_, numbers, failing):
    if failing in numbers:
        raise ArithmeticError
    return [Square(number**2, len(numbers)) for number in numbers]


def plan_of(count, failing=None):
    units = Units(STAGE, STAGE.key(Options()), lambda some: batch(squares, some, failing), range(count))
    return Plan("squares", {"square": [units]}, "0" * 32, {}), units


@pytest.mark.parametrize(
    ("count", "slots", "sizes"),
    [(29, 1, {29}), (29, 2, {7, 8}), (500, 2, {125}), (3, 200, {1}), (129, 1, {64, 65})],
)
def test_batches_are_large_and_even_and_leave_no_slot_idle(count, slots, sizes):
    class Wide(InProcess):
        def slots(self):
            return slots

    plan, units = plan_of(count)
    Runner({plan: None}, lambda _: Wide(), Observer()).finish("square")
    assert {record.batch_size for record in units.records.values()} == sizes


def test_batches_follow_the_workers_that_are_there_now():
    class Growing(InProcess):
        workers = 1

        def slots(self):
            return self.workers

        def next_done(self):
            self.workers = 50
            return super().next_done()

    plan, units = plan_of(1024)
    Runner({plan: None}, lambda _: Growing(), Observer()).finish("square")
    sizes = [record.batch_size for record in units.of(range(1024))]
    assert sizes[0] == 128 and max(sizes[384:]) <= 11


def test_a_wide_cluster_does_not_crumble_quick_units():
    class Wide(InProcess):
        def slots(self):
            return 200

    plan, units = plan_of(1024)
    Runner({replace(plan, smallest_batch=32): None}, lambda _: Wide(), Observer()).finish("square")
    assert {record.batch_size for record in units.records.values()} == {32}


def test_after_a_fault_a_stage_goes_on_from_what_had_finished():
    done, starts = [], []

    def flaky(_, numbers):
        if len(done) == 100 and len(starts) == 1:
            raise ArithmeticError
        done.extend(numbers)
        return squares(None, numbers, None)

    units = replace(plan_of(300)[1], work=lambda some: batch(flaky, some))
    runner = Runner(
        {Plan("", {"square": [units]}, "", {}): None}, lambda _: starts.append(1) or InProcess(), Observer()
    )
    with pytest.raises(ArithmeticError):
        runner.finish("square")
    assert runner.finish("square") == {"computed": 300, "cached": 0}
    assert done == [*range(300)] and len(starts) == 2


def test_an_interrupt_that_arrives_within_a_kernel_is_still_an_interrupt():
    @numba.njit
    def slow(steps):
        total = 0.0
        for step in range(steps):
            total = np.sin(total + step)
        return np.full(2, total), True

    def interrupted(*_):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        while True:
            slow(10**7)

    slow(1)
    units = replace(plan_of(1)[1], work=lambda some: batch(interrupted, some))
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Engine().run(Plan("", {"square": [units]}, "", {}), None, dict, str)
    finally:
        signal.signal(signal.SIGVTALRM, before)


def test_batches_that_finished_before_a_failure_are_kept(tmp_path):
    with pytest.raises(ArithmeticError):
        Engine().run(plan_of(300, failing=250)[0], tmp_path, dict, str)
    assert preview(plan_of(300)[0], tmp_path) == {"square": {"computed": 100, "cached": 200}}
    plan, units = plan_of(300)
    assert Engine().run(plan, tmp_path, dict, str) == {"square": {"computed": 100, "cached": 200}}
    assert [record.value for record in units.of(range(300))] == [number**2 for number in range(300)]


def test_long_work_reports_progress_on_standard_error(monkeypatch, capsys):
    Engine(show_progress=True).run(plan_of(256)[0], None, dict, str)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", -1)
    Engine(show_progress=True).run(plan_of(256)[0], None, dict, str)
    assert capsys.readouterr() == ("", "square: 50% of 256\nsquare: 100% of 256\n")


class Reluctant(InProcess):
    """It runs the jobs of one `Units` only when there is nothing else."""

    def __init__(self, slow):
        self.slow, self.jobs, self.order = slow, [], []

    def submit(self, job):
        self.jobs.append(job)

    def next_done(self):
        job = min(self.jobs, key=lambda job: job.batch.units is self.slow)
        self.jobs.remove(job)
        self.order.append(job.batch.units)
        return job, Done(job.call(None))


def test_units_wait_for_their_own_inputs_or_if_they_name_none_for_all():
    slow, quick, unconnected = (plan_of(2)[1] for _ in range(3))

    def after(units):
        return replace(
            plan_of(1)[1], work=lambda _: batch(squares, [units.records[1].value + 1], None), inputs=[units]
        )

    after_slow, after_quick = after(slow), after(quick)
    plan = Plan("", {"first": [slow, quick], "second": [unconnected, after_slow, after_quick]}, "", {})
    executor = Reluctant(slow)
    runner = Runner({plan: None}, lambda _: executor, Observer())
    assert [runner.finish(stage)["computed"] for stage in plan.stages] == [4, 4]
    assert executor.order[:3] == [quick, after_quick, slow] and after_slow.record.value == 4


def test_results_that_can_be_merged_are_not_all_held():
    work = Work([Call(lambda _, k: k, (k,)) for k in range(9)], lambda held: [Square(*held, 0)], merge=max)
    units = Units(STAGE, STAGE.key(Options()), lambda _: work)
    Engine().run(Plan("", {"square": [units]}, "", {}), None, dict, str)
    assert units.record.value == 8


@pytest.mark.parametrize("patience", [60, 0])
def test_a_store_that_fails_for_a_while(tmp_path, monkeypatch, capsys, patience):
    cache, away = tmp_path / "cache", tmp_path / "away"

    def break_the_store(_, numbers):
        if 0 in numbers:
            cache.rename(away)
            cache.write_text("")
        return squares(_, numbers, None)

    def mend(_):
        cache.unlink()
        away.rename(cache)

    monkeypatch.setattr(observer, "sleep", mend if patience else id)
    monkeypatch.setattr(observer, "SECONDS_OF_OUTAGE", patience)
    plan = Plan(
        "", {"square": [replace(plan_of(200)[1], work=partial(batch, break_the_store))]}, "0" * 32, {}
    )
    if patience:
        Engine().run(plan, cache, dict, str)
        assert "Not a directory. Trying again for 60 seconds." in capsys.readouterr().err
        assert preview(plan_of(200)[0], cache) == {"square": {"computed": 0, "cached": 200}}
    else:
        with pytest.raises(CacheError, match="Not a directory"):
            Engine().run(plan, cache, dict, str)
