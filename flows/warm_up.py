"""Compiling the kernels once, so that local workers load them from the disk and do not each compile."""

import numpy as np

from orthoqr.flows.executor import InProcess
from orthoqr.flows.graph import study_graph
from orthoqr.flows.plan import Plan
from orthoqr.flows.runner import Runner
from orthoqr.stats.options import Options
from orthoqr.stats.sample import prepare_sample
from orthoqr.stats.solvers.quantile import compile_kernels


def warm_up() -> None:
    """Reach the solver's kernels, and then the other stages' through a tiny study."""
    compile_kernels()
    noise = np.random.default_rng(0).normal(size=(100, 4))
    sample = prepare_sample(noise.sum(axis=1), noise[:, 1:].cumsum(axis=1))
    graph = study_graph("", sample.n, [0], [0.5], ["double_selection"], {}, Options())
    plan = Plan("", {stage: units.values() for stage, units in graph.items()}, "", {})
    runner = Runner(plan, lambda: InProcess(sample), store=None, show_progress=False)
    for stage in plan.stages:
        runner.run_stage(stage)
