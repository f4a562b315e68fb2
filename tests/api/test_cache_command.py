import os
import shutil

import pytest

from support.pipeline import (
    ALL_STAGES,
    SMALL_UNITS,
    command,
    computed,
    entries,
    fit,
    frame,
    snapshot,
    write_study,
)


@pytest.fixture(scope="module")
def two_studies(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return cache, [fit(frame(seed=seed), cache=cache).run.data_digest for seed in (0, 1)]


@pytest.fixture
def cache(two_studies, tmp_path):
    return shutil.copytree(two_studies[0], tmp_path / "cache")


def prune(cache, *flags):
    outcome = command("cache", "prune", "--cache", cache, *flags)
    assert outcome.exit_code == 0, outcome.output
    assert command("cache", "verify", "--cache", cache).exit_code == 0


def test_list_shows_each_data_sets_units(two_studies):
    cache, digests = two_studies
    rows = [line.split() for line in command("cache", "list", "--cache", cache).output.splitlines()]
    for digest in digests:
        units = {row[2]: int(row[3]) for row in rows if row[0] == digest[:8]}
        assert units == dict(zip(ALL_STAGES, (*SMALL_UNITS, 2, 2), strict=True))


def test_prune_alone_removes_only_what_is_of_no_use(cache):
    damaged = entries(cache, "refit")[0]
    expected = {path: content for path, content in snapshot(cache).items() if damaged.name not in path.parts}
    (damaged / "c.0").write_bytes(b"spoilt")
    leftover = f".orthoqr-partial-{'0' * 32}"
    shutil.copytree(damaged, damaged.with_name(leftover))
    (cache / leftover).write_text("{")
    prune(cache)
    assert snapshot(cache) == expected
    assert not list(cache.rglob(leftover))


def test_prune_one_data_set(cache, two_studies):
    prune(cache, "--data", two_studies[1][0][:8])
    assert sum(computed(fit(frame(seed=1), cache=cache))) == 0
    assert computed(fit(cache=cache)) == SMALL_UNITS
    for unclear in ("", "zz"):
        assert command("cache", "prune", "--cache", cache, "--data", unclear).exit_code == 2


def test_prune_by_age(cache):
    for entry in entries(cache, "bands"):
        os.utime(entry / "zarr.json", (0, 0))
    prune(cache, "--older-than", "30")
    assert computed(fit(cache=cache)) == (0, 0, 0, 0, 0, 1, 0)


def test_prune_as_a_dry_run(cache):
    before = snapshot(cache)
    prune(cache, "--all", "--dry-run")
    assert snapshot(cache) == before


def test_prune_never_deletes_what_it_did_not_write(cache):
    entry = entries(cache, "estimate")[0]
    data = entry.parents[1]
    folders = [cache, cache / "data-2024", cache / ("a" * 32), data, data / "notes", entry.parent, entry]
    mine = [folder / "mine.txt" for folder in folders]
    mine += [cache / "other" / "zarr.json", data / "notes" / "zarr.json", cache / "data-2024" / "c.0"]
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    (data / "empty").mkdir()
    prune(cache, "--all")
    groups = {folder / "zarr.json" for folder in (cache, data, entry.parent)}  # around the user's files
    assert {cache / path for path in snapshot(cache)} == {*mine, *groups}
    assert all(path.read_text() == "mine" for path in mine) and (data / "empty").is_dir()
    assert computed(fit(cache=cache)) == SMALL_UNITS


@pytest.mark.parametrize("action", ["list", "verify", "prune"])
def test_a_folder_that_is_absent_or_is_no_cache(tmp_path, action):
    outcome = command("cache", action, "--cache", tmp_path / "absent")
    assert outcome.exit_code == 2 and "no cache at" in outcome.stderr
    assert command("cache", action, "--cache", tmp_path).exit_code == 0
    assert not list(tmp_path.iterdir())


def test_no_message_shows_a_password(tmp_path):
    place = "memory://ann:s3@cret@host/cache"
    for arguments in (
        ["cache", "list", "--cache", place],
        ["cache", "list", "--cache", place.replace("memory", "unheardof")],
        ["run", write_study(tmp_path), "--engine", "direct", "--cache", place, "--out", tmp_path / "out"],
        *(["cache", action, "--cache", place] for action in ("list", "verify")),
    ):
        assert "cret" not in command(*arguments).output
    assert all("cret@" not in file.read_text("utf-8") for file in (tmp_path / "out").iterdir())
