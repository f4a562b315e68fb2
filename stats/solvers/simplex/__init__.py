"""The parts of the quantile regression solver, which docs/solver.md walks through."""
