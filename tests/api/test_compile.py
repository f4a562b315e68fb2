"""After `orthoqr compile`, nothing is left to compile."""

import json
import subprocess
import sys

# In a process of its own, in which no other test has called a kernel.
SCRIPT = """
import gc, json, pkgutil, warnings
from importlib import import_module
import numpy as np, pandas as pd
from scipy import sparse
import orthoqr, orthoqr.stats
from orthoqr.cli import main
from orthoqr.stats.compiler.dispatcher import Kernel

for module in pkgutil.walk_packages(orthoqr.stats.__path__, "orthoqr.stats."):
    import_module(module.name)
kernels = [each for each in gc.get_objects() if type(each) is Kernel]
def ready():
    return {f"{each.__name__}{types}" for each in kernels for types in each.signatures}

main(["compile"], standalone_mode=False)
idle, before = [each.__name__ for each in kernels if not each.signatures], ready()

warnings.simplefilter("ignore")
rng, n = np.random.default_rng(1), 5000
data = pd.DataFrame(rng.normal(size=(n, 4)), columns=["y", "z", "a", "b"]).assign(
    w=rng.uniform(1, 2, n), unit=rng.integers(50, size=n), year=rng.integers(5, size=n)
)
data = data.assign(d=1 * (data.z + rng.normal(size=n) > 0), offer=1 * (data.z > 0), seen=1 * (data.w > 1.2))
for choices in (
    {"weights": "w", "cluster": ["unit", "year"], "method": ["orthogonal_score", "one_step", "full"]},
    {"preset": "paper", "mean_effect": True},
    {"absorb": ["unit", "year"], "cluster": "unit", "weights": "w"},
    {"effect": "unconditional", "absorb": "unit"},
    {"effect": "treatment"},
    {"effect": "compliers", "instrument": "offer"},
    {"instrument": "z"},
    {"event": "seen"},
):
    orthoqr.fit(data[:800], "y", "d", "a * b", (0.3, 0.5), **choices)
wide = sparse.random_array((n, 900), density=0.002, random_state=0)
orthoqr.fit_arrays(data.y, data.d, wide, absorb=data[["unit", "year"]], cluster=data.unit)
calls = rng.binomial(2, 0.2, (n, 21))
data["y"] += 0.2 * calls[:, 0]
for features, choices in (
    (calls.astype("int8"), {"missing_call": -1, "weights": "w"}),
    (calls.T.astype("uint8", order="C"), {"transposed": True, "cluster": "unit"}),
    (calls > 0, {}),
    (calls + rng.normal(size=calls.shape), {"block_size": 8}),
    (calls.astype("float32") / 2, {"ranks": True, "block_size": 8}),
    (pd.DataFrame(calls).add_prefix("g"), {}),
):
    for people in (data, data.assign(a=data.a.where(data.w > 1.1))):
        orthoqr.scan(people, "y", features, "a + b", (0.3, 0.5), **choices)
print(json.dumps([len(kernels), idle, sorted(ready() - before)]))
"""


def test_every_kernel_is_prepared_for_the_types_that_studies_and_scans_give_it():
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    count, idle, missed = json.loads(printed.splitlines()[-1])
    assert count > 40 and (idle, missed) == ([], [])
