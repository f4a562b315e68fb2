"""Compiling the kernels once, so that local workers load them from the disk and do not each compile."""

import numpy as np

from orthoqr.flows.graphs.study import compute_here, study_graph
from orthoqr.stats.data.preparation import prepare_sample
from orthoqr.stats.estimands.conditional.estimand import Conditional
from orthoqr.stats.estimands.seam import Question
from orthoqr.stats.options import Options
from orthoqr.stats.solvers.quantile import compile_kernels


def warm_up() -> None:
    """Reach the solver's kernels, and then the other stages' through a tiny study."""
    compile_kernels()
    noise = np.random.default_rng(0).normal(size=(100, 4))
    sample = prepare_sample(noise.sum(axis=1), noise[:, 1:].cumsum(axis=1))
    question = Question(sample, [0], [0.5], ["double_selection"], Options())
    compute_here(sample, study_graph(Conditional(), question, "").stages.values())
