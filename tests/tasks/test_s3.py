"""The cache and a scan's features on S3, against moto's server on loopback."""

from unittest.mock import Mock

import boto3
import numpy as np
import pandas as pd
import pytest
import zarr
from moto.server import ThreadedMotoServer
from s3fs import S3FileSystem

import orthoqr
from orthoqr.tasks.store import files
from support.genotype_files import opened, values_of
from support.pipeline import SMALL_UNITS, assert_same_numbers, command, computed, fit
from support.processes import free_port

CACHE = "s3://bucket/some/cache"


@pytest.fixture(scope="module")
def endpoint():
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    yield f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.fixture(autouse=True)
def credentials(endpoint, monkeypatch, tmp_path):
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "dummy")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "none"))
    S3FileSystem.clear_instance_cache()


def test_a_cache_on_s3_through_its_life(endpoint):
    bucket = boto3.resource("s3", endpoint_url=endpoint).create_bucket(Bucket="bucket")
    bucket.put_object(Key="some/cache/mine.txt", Body=b"mine")
    local = fit()
    assert computed(fit(cache=CACHE)) == SMALL_UNITS
    cached = fit(cache=CACHE)
    assert sum(computed(cached)) == 0
    assert_same_numbers(cached, local)
    assert sorted(orthoqr.read_stage(CACHE, "estimate").estimate) == sorted(local.table.estimate)

    chunks = {item.key.split("/")[3]: item.key for item in bucket.objects.all() if item.key.endswith("c.0")}
    bucket.put_object(Key=chunks["refit"], Body=b"spoilt")
    bucket.Object(chunks["estimate"].replace("c.0", "zarr.json")).delete()  # as if killed before the marker
    assert command("cache", "verify", "--cache", CACHE).output.count("damaged: ") == 2
    mended = fit(cache=CACHE)
    assert computed(mended) == (0, 1, 0, 0, 2, 0, 0)
    assert_same_numbers(mended, local)
    assert command("cache", "verify", "--cache", CACHE).exit_code == 0

    assert "weighted_lasso" in command("cache", "list", "--cache", CACHE).output
    command("cache", "prune", "--all", "--cache", CACHE)
    assert {item.key for item in bucket.objects.all()} == {"some/cache/mine.txt", "some/cache/zarr.json"}


def test_simplecache_before_the_url_names_the_same_cache(endpoint):
    boto3.resource("s3", endpoint_url=endpoint).create_bucket(Bucket="chained")
    study = {"targets": "x0", "quantiles": 0.5, "cache": "simplecache::s3://chained/cache"}
    cold, cached = fit(**study), fit(**study)
    assert sum(computed(cold)) > sum(computed(cached)) == 0
    assert_same_numbers(cached, cold)
    assert orthoqr.read_stage("s3://chained/cache", "estimate").estimate.tolist() == [*cold.table.estimate]


@pytest.mark.parametrize("layer", ["simplecache::", "filecache::", "blockcache::", "simplecache://::"])
def test_no_local_copy_hides_a_change_on_s3(endpoint, layer):
    bucket = boto3.resource("s3", endpoint_url=endpoint).create_bucket(Bucket="layers")
    stored = files.open_files(f"{layer}s3://layers/cache")
    stored.write_file("file", b"first")
    assert stored.read(["file", "absent"]) == [b"first", None]
    bucket.put_object(Key="cache/file", Body=b"other")
    assert stored.read(["file"]) == [b"other"]


def test_without_s3fs_the_message_names_the_extra(monkeypatch):
    monkeypatch.setattr(files, "url_to_fs", Mock(side_effect=ImportError("Install s3fs to access S3")))
    for cache in (CACHE, f"simplecache::{CACHE}"):
        with pytest.raises(orthoqr.InputError, match="its s3 extra"):
            fit(cache=cache)


def test_a_misspelt_bucket_is_an_error_and_is_not_created(endpoint):
    with pytest.raises(orthoqr.CacheError, match=r"s3://misspelt/cache cannot be written.*bucket"):
        fit(cache="s3://misspelt/cache")
    assert "misspelt" not in {
        bucket.name for bucket in boto3.resource("s3", endpoint_url=endpoint).buckets.all()
    }


def test_a_server_that_is_not_there_is_an_error(monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    with pytest.raises(orthoqr.CacheError, match="cannot be read: Could not connect"):
        fit(cache=CACHE)


def test_features_on_s3(endpoint):
    boto3.resource("s3", endpoint_url=endpoint).create_bucket(Bucket="features")
    frame = pd.DataFrame(np.arange(12).reshape(4, 3)).add_prefix("rs")
    for j in range(2):
        with S3FileSystem().open(f"features/parts/{j}.parquet", "wb") as file:
            frame[2 * j : 2 * j + 2].to_parquet(file)
    zarr.create_array("s3://features/array", data=frame.to_numpy(), dimension_names=["sample", "variant"])
    for name, rows in [("parts", 4), ("parts/", 4), ("parts/0.parquet", 2), ("array", 4)]:
        assert values_of(opened(f"s3://features/{name}")).tolist() == frame[:rows].to_numpy().tolist()
