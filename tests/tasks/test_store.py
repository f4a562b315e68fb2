import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import zarr

import orthoqr
from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.options import Options
from orthoqr.tasks.store.files import Files
from orthoqr.tasks.store.store import Store
from orthoqr.tasks.units import Stage, Units
from support.pipeline import (
    ALL_STAGES,
    SMALL_UNITS,
    STAGES,
    assert_same_numbers,
    command,
    computed,
    entries,
    fit,
    frame,
    snapshot,
)


@dataclass(frozen=True)
class Everything:
    text: str
    number: float
    count: int
    truth: bool
    floats: Floats
    indices: Indices
    flags: Flags


def everything(members):
    stage = Stage("trial", 1, Everything)
    return Units(stage, stage.key(Options()), work=None, members=members)


@pytest.fixture(scope="module")
def cold(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    return cache, fit(cache=cache)


@pytest.fixture
def cache(cold, tmp_path):
    return shutil.copytree(cold[0], tmp_path / "cache [1]")


def test_any_flat_record_comes_back_exactly(tmp_path):
    awkward = np.array([np.nan, -np.inf, -0.0, 5e-324, 1 / 3])
    written = everything([4, 9])
    written.records[4] = Everything('"é"\n', np.nan, -7, True, awkward, np.array([2**52 + 1]), awkward > 0)
    written.records[9] = Everything("", 0, 0, False, np.empty(0), np.empty(0, np.int64), np.empty(0, bool))
    Store(tmp_path, "0" * 32, {}).write(written, [4, 9])
    read = everything([9, 4, 5])
    Store(tmp_path, "0" * 32, {}).read("trial", [read])
    assert read.missing() == [5]
    for member, record in written.records.items():
        for name, value in vars(record).items():
            found = getattr(read.records[member], name)
            if isinstance(value, np.ndarray):
                assert (found.dtype, found.tobytes()) == (value.dtype, value.tobytes())
            else:
                assert type(found) is Everything.__annotations__[name]
                np.testing.assert_equal(found, value)


def test_a_whole_number_that_would_be_rounded_is_refused(tmp_path):
    units = everything([0])
    units.records[0] = Everything("", 0.0, 2**53 + 1, False, np.empty(0), np.empty(0, int), np.empty(0, bool))
    with pytest.raises(TypeError, match="count"):
        Store(tmp_path, "0" * 32, {}).write(units, [0])


@pytest.mark.filterwarnings("error")
def test_it_opens_in_plain_zarr(cold):
    cache, result = cold
    root = zarr.open_group(cache, mode="r")
    assert root.attrs["orthoqr"] == {"format": 1}
    data = root[f"data-{result.run.data_digest}"]
    assert sorted(data.group_keys()) == sorted(ALL_STAGES)
    estimates = []
    for _, entry in data["estimate"].arrays():
        column = entry.attrs["columns"]["estimate"]
        estimates += entry[column["start"] : column["stop"]].tolist()
    assert sorted(estimates) == sorted(result.table.estimate)
    assert {path.name for path in snapshot(cache)} == {"zarr.json", "c.0"}


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


DAMAGE = [flip, cut, lambda path: path.write_bytes(b""), Path.unlink]


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", ["c.0", "zarr.json"])
def test_a_damaged_entry_is_noticed_and_recomputed(cold, cache, name, damage):
    whole = snapshot(cache)
    for stage in ALL_STAGES:
        damage(entries(cache, stage)[0] / name)
    check = command("cache", "verify", "--cache", cache)
    assert check.exit_code == 1 and check.output.count("damaged: ") == len(ALL_STAGES)
    rerun = fit(cache=cache)
    assert computed(rerun) == (1, 1, 1, 2, 2, 1, 1)
    assert_same_numbers(rerun, cold[1])
    assert snapshot(cache) == whole


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_group_metadata_is_noticed_and_mended(cold, cache, damage):
    whole = snapshot(cache)
    groups = [path for pattern in ("", "*/", "*/*/") for path in cache.glob(f"{pattern}zarr.json")]
    for path in groups:
        damage(path)
    assert (
        command("cache", "verify", "--cache", cache).output.count("damaged: ")
        == len(groups)
        == 2 + len(ALL_STAGES)
    )
    rerun = fit(cache=cache)
    assert sum(computed(rerun)) == 0
    assert_same_numbers(rerun, cold[1])
    assert snapshot(cache) == whole


def test_entries_that_changed_places_are_not_believed(cold, cache):
    one, other = entries(cache, "estimate")
    shutil.copytree(one, other, dirs_exist_ok=True)
    assert_same_numbers(fit(cache=cache), cold[1])


def test_an_entry_under_another_key_is_not_believed(cold, cache):
    one, other = entries(cache, "estimate")
    shutil.rmtree(other)
    shutil.copytree(one, one.with_name(f"{other.name[:32]}{one.name[32:]}"))
    assert_same_numbers(fit(cache=cache), cold[1])


def test_a_damaged_entry_goes_when_its_units_are_stored_in_another_batch(cache):
    flip(entries(cache, "estimate")[0] / "c.0")
    fit(cache=cache, targets=["x0", "x3", "x5"])
    assert command("cache", "verify", "--cache", cache).exit_code == 0


def test_other_studies_are_not_read(cache, monkeypatch):
    own = {str(path) for path in snapshot(cache)}
    fit(frame(seed=1), cache=cache)
    fit(preset="paper", cache=cache)
    opened, read = set(), Files.read
    monkeypatch.setattr(Files, "read", lambda files, paths: opened.update(paths) or read(files, paths))
    fit(cache=cache)
    assert opened == own


def test_a_newer_format_is_refused_by_name_and_left_alone(cache):
    root = json.loads((cache / "zarr.json").read_text())
    root["attributes"]["orthoqr"]["format"] = 2
    (cache / "zarr.json").write_text(json.dumps(root))
    before = snapshot(cache)
    for use in (lambda: fit(cache=cache), lambda: orthoqr.read_stage(cache, "refit")):
        with pytest.raises(orthoqr.InputError, match="format 2, from a newer orthoqr"):
            use()
    assert command("cache", "prune", "--all", "--cache", cache).exit_code == 2
    assert snapshot(cache) == before


def test_someone_elses_zarr_store_is_refused_and_left_alone(tmp_path):
    zarr.create_group(tmp_path, attributes={"owner": "someone"})
    before = snapshot(tmp_path)
    with pytest.raises(orthoqr.InputError, match="did not write"):
        fit(cache=tmp_path)
    assert snapshot(tmp_path) == before


def test_places_that_cannot_be_a_cache(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(orthoqr.InputError, match="is a file"):
        fit(cache=tmp_path / "file")
    with pytest.raises(orthoqr.CacheError, match="cannot be written"):
        fit(cache=tmp_path / "file" / "below")
    with pytest.raises(orthoqr.InputError, match="nowhere"):
        fit(cache="nowhere://cache")


def test_a_file_url_is_its_folder(cache):
    assert sum(computed(fit(cache=cache.as_uri()))) == 0


def test_read_stage_gives_named_columns(cold):
    cache, result = cold
    assert tuple(len(orthoqr.read_stage(cache, stage)) for stage in STAGES) == SMALL_UNITS
    stored = orthoqr.read_stage(cache, "estimate").set_index(["target", "quantile"])
    for row in result.table.itertuples():
        unit = stored.loc[row.target, row.quantile]
        used = result.controls.query("target == @row.target and quantile == @row.quantile").control
        assert (unit.estimate, sorted(unit.controls)) == (row.estimate, sorted(used))
        assert unit.options["threshold"] == "relative" and "level" not in unit.options
    refits = orthoqr.read_stage(cache, "refit")
    assert refits["quantile"].is_monotonic_increasing
    assert all({"x0", "x1", "x4"} <= set(support) for support in refits.support)


def test_read_stage_chooses_a_data_set_and_names_mistakes(cache, tmp_path):
    digest = fit(frame(seed=1), cache=cache).run.data_digest
    assert len(orthoqr.read_stage(cache, "density")) == 4
    assert orthoqr.read_stage(cache, "density", data=digest[:8]).data.tolist() == [digest] * 2
    with pytest.raises(orthoqr.InputError, match="Did you mean 'density'"):
        orthoqr.read_stage(cache, "densty")
    with pytest.raises(orthoqr.InputError, match="no data set whose digest"):
        orthoqr.read_stage(cache, "density", data="zz")
    with pytest.raises(orthoqr.InputError, match="no cache at"):
        orthoqr.read_stage(tmp_path / "absent", "density")
