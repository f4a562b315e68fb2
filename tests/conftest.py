import os
from pathlib import Path

import pytest

from support.processes import Processes

# Set before anything imports Prefect or botocore, and inherited by every process that a test starts.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_", "FSSPEC_"))]:
    del os.environ[name]
os.environ.update(
    DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false", AWS_EC2_METADATA_DISABLED="true"
)
# Idle BLAS threads then sleep at once. They would spin on the core that the other tests need.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

#: These start first, so that at the end no worker is left alone with a long file.
SLOW_FILES = (
    "test_prefect.py",
    "test_docs.py",
    "test_cluster_faults.py",
    "test_dask.py",
    "test_package.py",
    "test_staleness.py",
    "test_driver_faults.py",
    "test_local_workers.py",
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start with the files that have the most tests


def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        places = {name: place for place, name in enumerate(SLOW_FILES)}
        items.sort(key=lambda item: places.get(item.path.name, len(places)))


@pytest.fixture(scope="session", autouse=True)
def prefect_home(tmp_path_factory):
    """No test sees the profile or the database of whoever runs it."""
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    return Path(os.environ["PREFECT_HOME"])


@pytest.fixture(scope="session")
def kernels():
    """Compiled here, once, so that no process compiles while a test's patience runs out."""
    from support.pipeline import fit

    fit()


@pytest.fixture
def processes(tmp_path, kernels):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def public_data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ORTHOQR_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent: set ORTHOQR_TEST_DATA to their folder")
    return folder


@pytest.fixture
def one_thread():
    """The twins' small solves are slower on several."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield
