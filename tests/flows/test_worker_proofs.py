"""A worker's results count only if it has the driver's Python and feature files."""

import sys

import pytest
import zarr

import orthoqr
from support.cluster import running_cluster
from support.pipeline import assert_same_numbers, fit
from support.scans import assert_same, genotypes, people, scan

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")

TABLE = people()
CALLS = genotypes(TABLE)
#: One path with another file behind it in each process, as on machines that share no disk.
FEATURES = "/proc/self/cwd/calls"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as started:
        started.keep(2)
        yield started


@pytest.fixture
def give(cluster, tmp_path, monkeypatch):
    """Gives each worker a folder with these calls, and returns their addresses."""

    def folder_with(name, calls):
        (folder := tmp_path / name).mkdir()
        if calls is not None:
            zarr.create_array(folder / "calls", data=calls, chunks=(400, 4))
        return folder

    def give(*calls):
        addresses = [*cluster.addresses().values()]
        for number, (address, own) in enumerate(zip(addresses, calls, strict=True)):
            folder = str(folder_with(str(number), own))
            cluster.client.run(lambda place: __import__("os").chdir(place), folder, workers=[address])
        return addresses

    monkeypatch.chdir(folder_with("driver", CALLS))
    return give


def test_true_copies_of_the_features_serve(cluster, give, capsys):
    give(CALLS, CALLS)
    assert_same(scan(TABLE, FEATURES, client=cluster.client, block_size=4), scan(TABLE, CALLS))
    assert "left out" not in capsys.readouterr().err


@pytest.mark.parametrize("cached", [False, True])
@pytest.mark.parametrize("calls, finding", [(CALLS[::-1], "has other content in"), (None, "cannot find")])
def test_a_worker_without_them_is_named_and_left_out(cluster, give, tmp_path, capsys, calls, finding, cached):
    stale, _ = give(calls, CALLS)
    # A worker is examined with its first batch, and Dask may give all of so short a scan to the other.
    for attempt in range(10):
        cache = tmp_path / f"cache{attempt}" if cached else None
        found = scan(TABLE, FEATURES, client=cluster.client, block_size=4, cache=cache)
        assert_same(found, scan(TABLE, CALLS))
        if "left out" in (said := capsys.readouterr().err):
            break
    assert f"The worker {stale} {finding} {FEATURES}" in said


def test_stale_features_on_every_worker_are_an_error(cluster, give):
    give(CALLS[::-1], CALLS[::-1])
    with pytest.raises(orthoqr.ClusterError, match=r"No worker can be used\. The worker .* other content"):
        scan(TABLE, FEATURES, client=cluster.client, block_size=4)


def test_a_worker_on_another_python_is_named_and_left_out(cluster, capsys):
    def report(python, address, dask_scheduler):
        dask_scheduler.workers[address].versions["host"]["python"] = python

    address = min(cluster.addresses().values())
    cluster.client.run_on_scheduler(report, "3.9.1.final.0", address)
    try:
        assert_same_numbers(fit(client=cluster.client), fit())
    finally:
        cluster.client.run_on_scheduler(report, None, address)
    assert f"{address} runs on Python 3.9, and the driver on" in capsys.readouterr().err


def test_a_scheduler_on_another_python_is_one_line(cluster, monkeypatch):
    from orthoqr.flows.on_dask import roster

    monkeypatch.setattr(roster, "sys", type("sys", (), {"version_info": (3, 99)}))
    with pytest.raises(orthoqr.ClusterError, match=r"scheduler at .* and the driver on 3\.99\. Start it"):
        fit(client=cluster.client)
