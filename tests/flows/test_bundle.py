"""The design goes into zarr in blocks and comes back whole; and the limits on its size."""

import resource
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import zarr
from scipy import sparse

import orthoqr
from orthoqr.common.memory import cgroup_limits
from orthoqr.flows.on_dask import cluster
from orthoqr.flows.on_dask.bundle import Packed
from orthoqr.tasks.store import blocks
from orthoqr.tasks.store.files import open_files
from support.pipeline import fit


@dataclass(frozen=True)
class Design:
    arrays: tuple
    matrix: sparse.csc_array
    name: str


def test_arrays_of_every_layout_come_back_and_open_in_zarr(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 200)
    x = np.random.default_rng(0).normal(size=(37, 11))
    arrays = (
        x,
        np.asfortranarray(x),
        x[::2, 1:],
        x[:, 0] > 0,
        (9 * x).astype("i1"),
        x[:0],
        np.array(["a"]),
        x,
    )
    packed, files = Packed(Design(arrays, sparse.csc_array(x.clip(0)), "mine")), open_files(tmp_path)
    for each, array in zip(packed.bundle.arrays, packed.arrays, strict=True):
        files.write_folder(f"design/{each.name}", dict(each.contents(array)))
        stored = zarr.open_array(tmp_path / "design" / each.name, mode="r")[:]
        assert np.array_equal(stored.T if each.transposed else stored, array)
    assert len(packed.arrays) == 8 and len(packed.bundle.arrays[0].digests) > 10
    content = b"".join(packed.bundle.content(each.read(files, "design") for each in packed.bundle.arrays))
    assert content == b"".join(packed.content())
    opened = packed.bundle.opened(np.frombuffer(content, np.uint8))
    for found, given in zip(opened.arrays, arrays, strict=True):
        assert np.array_equal(found, given) and found.dtype == given.dtype
    assert opened.arrays[1].flags.f_contiguous and opened.name == "mine"
    assert np.array_equal(opened.matrix.toarray(), x.clip(0))


@pytest.mark.parametrize(
    "membership, top, name",
    [
        ("0::/slurm/job_7/step_0", "", "memory.max"),
        ("3:cpu:/\n4:memory:/slurm/job_7/step_0", "memory", "memory.limit_in_bytes"),
    ],
)
def test_a_jobs_limit_is_found_above_its_own_control_group(tmp_path, membership, top, name):
    step = tmp_path / top / "slurm/job_7/step_0"
    step.mkdir(parents=True)
    (step / name).write_text("max\n")
    (step.parent / name).write_text("4000000000\n")
    assert cgroup_limits(membership, tmp_path) == [4_000_000_000]


def test_the_designs_limit_follows_ulimit():
    script = "from orthoqr.inputs.memory import *; check_size(10**6, 130, Study.model_construct())"
    run = subprocess.run(
        [sys.executable, "-c", script],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (3 * 10**9, -1)),
        capture_output=True,
        text=True,
    )
    assert "above the limit of 1.0 GB" in run.stderr


def test_more_workers_than_the_job_can_hold_are_refused(monkeypatch):
    monkeypatch.setattr(cluster, "job_memory", lambda: 5 * 10**9)
    with pytest.raises(orthoqr.InputError, match=r"may use 5\.0 GB.*set workers to 1?\d or fewer"):
        fit(workers=20)
