"""No message or traceback holds the password of a URL. memory:// stands in for a remote store."""

import traceback

import fsspec
import numpy as np
import pytest
import zarr

import orthoqr
from orthoqr.flows.on_dask.cluster import remote_client
from orthoqr.tasks.store.worker_store import WorkerStore

SECRET = "made-up" + "-secret"
STORE = f"memory://user:{SECRET}@store"


def scan(features):
    orthoqr.scan(orthoqr.example_data(), "wage", f"{STORE}/{features}", "age")


def fit(**keys):
    return orthoqr.fit(orthoqr.example_data(), "wage", "union", "age", **keys)


@pytest.mark.parametrize(
    "call",
    [
        lambda: scan("absent.zarr"),
        lambda: scan("short.zarr"),
        lambda: scan("damaged.zarr"),
        lambda: fit(cache=f"{STORE}/taken"),
        lambda: fit(cache=STORE.replace("memory", "unknown")),
        lambda: fit().save(STORE),
        lambda: WorkerStore(STORE, "folder", "marker").files(),
        lambda: remote_client(STORE.replace("memory", "unknown")).__enter__(),
    ],
)
def test_an_error_masks_it(call):
    files = fsspec.filesystem("memory")
    files.pipe(f"{STORE}/taken", b"a file where the cache's folder should be")
    for name, rows in (("short", 5), ("damaged", 2000)):
        zarr.create_array(f"{STORE}/{name}.zarr", data=np.ones((rows, 3)), overwrite=True)
    files.pipe(f"{STORE}/damaged.zarr/c/0/0", b"no chunk")
    with pytest.raises((orthoqr.InputError, orthoqr.CacheError, orthoqr.ClusterError)) as caught:
        call()
    assert SECRET not in "".join(traceback.format_exception(caught.value))
