"""Write the store that `test_format_1.py` opens: `python tests/tasks/make_format_1.py`.

Once format 1 is released this is never run again, because the point is that later releases open old bytes.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import orthoqr

folder = Path(__file__).with_name("format_1")
shutil.rmtree(folder, ignore_errors=True)
random = np.random.default_rng(0)
data = pd.DataFrame(random.standard_normal((200, 4)), columns=["dose", "age", "height", "noise"])
data["dose"] += data.age
data["y"] = data.dose + data.age + data.height + random.standard_normal(200)
result = orthoqr.fit(data, outcome="y", targets=["dose", "height"], cache=folder / "store")

# From the result and not from the store, so that the test holds the store against something else.
expected = result.table[["target", "estimate", "std_error", "ci_low", "band_high"]].to_dict("records")
for row in expected:
    row["controls"] = sorted(result.controls.control[result.controls.target == row["target"]])
units = {stage: counts["computed"] for stage, counts in result.stages.items()}
(folder / "expected.json").write_text(json.dumps({"units": units, "rows": expected}, indent=1) + "\n")
