"""Tables, Parquet and xarray's data give their true values, and their ids are never features."""

import pickle
import shutil
import threading
import traceback
from decimal import Decimal
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from orthoqr import InputError
from support.genotype_files import opened, values_of
from support.scans import assert_same, genotypes, people, scan

TABLE = people(120)
IDS, FAMILIES = [f"p{i}" for i in range(120)], [f"f{i // 2}" for i in range(120)]
NUMBERS = list(range(1000, 1120))
NAMES = [f"rs{j}" for j in range(6)]
CALLS = genotypes(TABLE, 6)
FRAME = pd.DataFrame(CALLS, columns=NAMES)
DOSAGES = np.clip(CALLS + np.random.default_rng(0).normal(0, 0.1, CALLS.shape), 0, 2).round(2)
DOSAGES[::7, 3] = np.nan
DATASET = xr.Dataset({"dosage": (("sample", "variant"), DOSAGES)}, {"sample": IDS, "variant": NAMES})


def kept_as(form, frame, folder):
    if form == "frame":
        return frame
    if form == "csv":
        frame.to_csv(folder / "g.csv", index=not frame.index.equals(FRAME.index))
    else:
        frame.to_parquet(folder / "g.parquet")
    return folder / f"g.{form}"


@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
@pytest.mark.parametrize(
    "frame, id_columns, families",
    [
        (FRAME.assign(FID=FAMILIES, IID=IDS), (), FAMILIES),
        (FRAME.assign(**{"#FID": FAMILIES, "IID": IDS}), ("FID", "IID"), FAMILIES),
        (FRAME.assign(**{"#IID": IDS}), ("IID",), None),
        (FRAME.assign(home=FAMILIES, who=IDS), ("home", "who"), FAMILIES),
        (FRAME.assign(FID=NUMBERS, IID=NUMBERS, who=IDS), ("who",), None),
        (FRAME.assign(FID=FAMILIES, IID=IDS).set_index(["FID", "IID"]), (), FAMILIES),
        (FRAME.set_axis(IDS), (), None),
    ],
)
def test_a_tables_ids_are_not_among_its_features(form, frame, id_columns, families, tmp_path):
    features = opened(kept_as(form, frame, tmp_path), *id_columns)
    assert (features.names, features.ids, features.families) == (NAMES, IDS, families)
    assert_array_equal(values_of(features), CALLS)


@pytest.mark.parametrize("form", ["frame", "parquet"])
@pytest.mark.parametrize("index", [pd.Index(np.array(NUMBERS)), pd.RangeIndex(1000, 1120)])
def test_an_index_of_whole_numbers_is_ids_if_it_has_a_name(form, index, tmp_path):
    assert opened(kept_as(form, FRAME.set_axis(index.rename("eid")), tmp_path)).ids == NUMBERS
    assert opened(kept_as(form, FRAME.set_axis(index), tmp_path)).ids is None


def test_calls_without_a_header_are_called_that_but_numbers_may_be_names(tmp_path):
    FRAME.set_axis(IDS).to_csv(tmp_path / "g.txt", sep="\t", header=False)
    with pytest.raises(InputError, match="have no header"):
        opened(tmp_path / "g.txt")
    pd.DataFrame(CALLS).to_csv(tmp_path / "g.csv", index=False)
    assert_array_equal(values_of(opened(tmp_path / "g.csv")), CALLS)


@pytest.mark.parametrize("is_url", [False, True])
def test_parquet_files_in_a_folder_are_its_rows_in_natural_order(is_url, tmp_path):
    folder, frame = f"memory://{tmp_path.name}" if is_url else tmp_path, FRAME.assign(FID=FAMILIES, IID=IDS)
    expected = CALLS.astype(float)
    expected[115, 2] = np.nan
    for j in range(11):
        frame[10 * j : 10 * j + 10].to_parquet(f"{folder}/part.{j}.parquet")
    frame.assign(rs2=expected[:, 2]).iloc[110:, ::-1].to_parquet(f"{folder}/part.11.parquet")
    (tmp_path / "_SUCCESS").touch()
    features = opened(folder)
    assert (features.ids, features.families) == (IDS, FAMILIES)
    assert_array_equal(values_of(features, 1, 4), expected[:, 1:4])
    assert_array_equal(values_of(opened(f"{folder}/part.1.parquet")), CALLS[10:20])
    assert_same(scan(TABLE, folder), scan(TABLE, expected))
    frame[:5].to_parquet(f"{folder}/part.3.parquet")
    with pytest.raises(InputError, match="changed during the scan"):
        values_of(features)
    frame.drop(columns="rs4").to_parquet(f"{folder}/part.3.parquet")
    with pytest.raises(InputError, match=r"only one of part\.0\.parquet and part\.3\.parquet has 'rs4'"):
        opened(folder)


def test_a_delta_table_and_an_empty_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no zarr array or Parquet file"):
        opened(tmp_path)
    FRAME.to_parquet(tmp_path / "part.parquet")
    (tmp_path / "_delta_log").mkdir()
    (tmp_path / "_delta_log/0.json").touch()
    with pytest.raises(InputError, match="Delta table"):
        opened(tmp_path)


@pytest.mark.parametrize("name", ["words.parquet", "absent.parquet", "g.bed", ""])
def test_no_error_has_the_password_of_a_url(name):
    secret = "made-up-secret"
    FRAME.assign(who=IDS).to_parquet(f"memory://user:{secret}@formats/words.parquet")
    with pytest.raises(InputError, match=r"user:\*\*\*@") as caught:
        opened(f"memory://user:{secret}@formats/{name}")
    assert secret not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("form", ["frame", "parquet"])
def test_decimals_are_the_nearest_floats(form, tmp_path):
    frame = pd.DataFrame(DOSAGES, columns=NAMES).map(lambda x: Decimal(f"{x:.3f}") if x == x else None)
    assert_array_equal(values_of(opened(kept_as(form, frame, tmp_path))), DOSAGES)


def stored(folder, zarr_format=3, dataset=DATASET, **encoding):
    encoding = {"dosage": {"chunks": (50, 2)} | encoding}
    dataset.to_zarr(folder, encoding=encoding, zarr_format=zarr_format, consolidated=False)
    return folder


@pytest.mark.filterwarnings("ignore:.*Zarr V3 specification")
class TestXarray:
    @pytest.mark.parametrize("zarr_format", [2, 3])
    @pytest.mark.parametrize(
        "encoding",
        [
            {},
            {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768},
            {"dtype": "uint8", "scale_factor": 0.01, "add_offset": -0.01, "_FillValue": 0},
            {"dtype": "int16", "scale_factor": 0.01, "add_offset": 1, "missing_value": 999},
            {"dtype": "int8", "_Unsigned": "true", "scale_factor": 0.01, "_FillValue": -1},
            {"dtype": "float32", "_FillValue": -9999.9},
        ],
    )
    def test_packed_values_are_unpacked(self, zarr_format, encoding, tmp_path):
        store = stored(tmp_path, zarr_format, **encoding)
        undecoded = xr.open_zarr(store, consolidated=False, mask_and_scale=False)
        for given in (store, store / "dosage", zarr.open_group(store), undecoded):
            features = opened(given)
            assert_allclose(values_of(features), DOSAGES, atol=1e-6)
            assert (features.ids, features.names) == (IDS, NAMES)

    @pytest.mark.parametrize("store", [{}, "memory://formats-xarray"])
    def test_a_store_need_not_be_a_folder(self, store):
        stored(store)
        features = opened(store if isinstance(store, str) else zarr.open_group(store))
        assert (features.ids, features.names) == (IDS, NAMES)

    def test_coordinates_are_found_in_an_archive(self, tmp_path):
        pytest.importorskip("fsspec", "2026.9")  # before it, zarr cannot tell that a member is absent
        archive = shutil.make_archive(tmp_path / "g", "zip", stored(tmp_path / "g"))
        assert opened(f"zip://dosage::file://{archive}").ids == IDS

    def test_coordinates_are_found_on_a_web_server(self, tmp_path):
        stored(tmp_path / "g")
        handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
        with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            assert opened(f"http://127.0.0.1:{server.server_port}/g/dosage").ids == IDS
            server.shutdown()

    @pytest.mark.parametrize("attributes", [{}, {"_ARRAY_DIMENSIONS": ["sample", "variant"]}])
    def test_zarrs_own_fill_value_is_no_missing_code(self, attributes, tmp_path):
        zarr.create_array(tmp_path / "g", data=CALLS, zarr_format=2, fill_value=0, attributes=attributes)
        assert_array_equal(values_of(opened(tmp_path / "g")), CALLS)

    @pytest.mark.parametrize("change", [{"scale_factor": 0.02}, {"add_offset": 1}, {"missing_value": 100}])
    def test_the_decoding_is_in_the_fingerprint(self, change, tmp_path):
        store = stored(tmp_path, dtype="int16", scale_factor=0.01, _FillValue=-1)
        before = opened(store).source.fingerprint(0, 6)
        zarr.open_array(store / "dosage").attrs.update(change)
        assert opened(store).source.fingerprint(0, 6) != before

    def test_objects_are_scanned_by_their_coordinates(self, tmp_path):
        table, expected = TABLE.assign(who=IDS)[::-1], scan(TABLE, DOSAGES)
        lazy = xr.open_dataset(stored(tmp_path), engine="zarr", consolidated=False)
        named = DATASET.drop_vars("sample").assign(who=("sample", np.array(IDS, "S")))
        for given in (DATASET, DATASET.dosage, lazy, named, [DATASET.isel(variant=[0]), lazy.dosage[:, 1:]]):
            assert_same(result := scan(table, given, id="who", block_size=4), expected)
            assert result.tests.target.tolist() == NAMES
        assert_same(scan(table, DATASET.dosage.T, id="who", transposed=True), expected)
        assert_array_equal(pickle.loads(pickle.dumps(opened(lazy).source)).read(0, 6), DOSAGES)

    def test_a_lazy_object_is_computed_only_where_it_is_read(self):
        computed = []
        values = dask.array.from_array(DOSAGES, (120, 2))
        values = values.map_blocks(lambda block: computed.append(1) or block, meta=DOSAGES[:0, :0])
        features = opened(xr.DataArray(values))
        assert_array_equal(values_of(features, 2, 4), DOSAGES[:, 2:4])
        assert len(computed) == 1 and features.stored_together == 2

    def test_one_of_several_variables_must_be_named(self, tmp_path):
        both = DATASET.assign(quality=DATASET.dosage)
        for given in (both, stored(tmp_path, dataset=both)):
            with pytest.raises(InputError, match=r"Name one array.*'dosage'.*'quality'"):
                opened(given)
