import os
from pathlib import Path

import pytest

# Set before anything imports Prefect or botocore, and inherited by every process that a test starts.
os.environ.update(
    DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false", AWS_EC2_METADATA_DISABLED="true"
)


@pytest.fixture(scope="session")
def public_data():
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ORTHOQR_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent: set ORTHOQR_TEST_DATA to their folder")
    return folder
