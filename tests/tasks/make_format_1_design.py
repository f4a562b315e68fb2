"""Write the arrays that `test_format_1.py` opens: `python tests/tasks/make_format_1_design.py`.

Once they are released this is never run again, because the point is that later releases open old bytes.
"""

import shutil
from pathlib import Path

import numpy as np

from orthoqr.flows.execution.observer import Observer
from orthoqr.flows.on_dask.bundle import Packed
from orthoqr.flows.on_dask.upload import store_design
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.tasks.store import blocks
from orthoqr.tasks.store.store import Store

folder = Path(__file__).with_name("format_1") / "with_design"
shutil.rmtree(folder, ignore_errors=True)
blocks.BLOCK_BYTES = 100  # so that there are two, and the last is padded
store = Store(folder, "0" * 32, {"name": "counting"})
store.prepare("design")
store_design(Packed(DenseMatrix(np.arange(20.0).reshape(5, 4).T)), store.share(), Observer())
store.unshare()
