"""The parts of the quantile regression solver.

`problem` and `rank` pose it. `column_sifting` and `row_sifting` choose a block, on which `pivoting` runs the
simplex method. `vertex` and `certificate` then compute the answer afresh and prove it, so the steps before
them decide only the time that it takes.
"""
