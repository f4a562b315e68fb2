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


@pytest.fixture(scope="session", autouse=True)
def prefect_home(tmp_path_factory):
    """No test sees the profile or the database of whoever runs it."""
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    return Path(os.environ["PREFECT_HOME"])


@pytest.fixture
def processes(tmp_path):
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
