"""polars and Arrow give what the same table gives in pandas."""

from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pytest

from orthoqr.common.errors import InputError
from orthoqr.inputs.design.build import design_from_arrays
from orthoqr.inputs.design.for_scan import design_of_scan
from support.designs import assert_column, assert_identical, design, survey, target_names
from support.formats import FORMS, as_arrow

CLEAN = survey()
ROW = np.arange(60)
SIZES = ["small", "medium", "large"]
COLUMNS = {
    "y": CLEAN.y.tolist(),
    "d": [None, *CLEAN.d[1:].tolist()],
    "flag": [True, None, *(ROW[2:] % 7 == 0).tolist()],
    "price": [Decimal(k * k) / 8 for k in range(60)],
    "day": [date(2020, 1 + k % 11, 1 + k % 13) for k in range(60)],
    "at": [datetime(2020, 1, 1, k % 17) for k in range(60)],
    "town": ["b", "a", "a", "c"] * 15,
    "size": ["large", "small", "medium", "small", None] * 12,
}
PANDAS = pd.DataFrame(COLUMNS).assign(size=pd.Categorical(COLUMNS["size"], SIZES))
POLARS = pl.DataFrame(COLUMNS, schema_overrides={"size": pl.Enum(SIZES), "price": pl.Decimal(10, 3)})
ARROW = as_arrow(PANDAS)
TABLES = {
    "polars": lambda: POLARS,
    "table": lambda: ARROW,
    "chunks": lambda: pa.concat_tables([ARROW[:25], ARROW[25:]]),
    "batch": lambda: ARROW.to_batches()[0],
    "stream": ARROW.to_reader,
}


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_gives_the_design_of_pandas(kind):
    built = design(TABLES[kind](), targets="size")
    assert_identical(built, design(PANDAS, targets="size"))
    assert target_names(built) == ["size[T.medium]", "size[T.large]"]
    assert built.notes.missing == {"size": 12, "d": 1, "flag": 1}


@pytest.mark.parametrize("form", ["frame", "arrow", "parquet", "feather"])
def test_a_categorical_has_sorted_levels_in_any_order_of_the_rows(form, tmp_path):
    rows = POLARS.select("y", "d", "town").sort("town", descending=True)
    table = rows.with_columns(pl.col("town").cast(pl.Categorical))
    if form != "frame" and not table.to_arrow().field("town").metadata:
        pytest.skip("this release of polars does not mark a Categorical that it exports")
    table.write_parquet(tmp_path / "parquet")
    table.write_ipc(tmp_path / "feather", compat_level=pl.CompatLevel.oldest())
    given = {"frame": table, "arrow": table.to_arrow()}.get(form, tmp_path / form)
    assert_identical(design(given), design(PANDAS[["y", "d", "town"]]))


@pytest.mark.parametrize("table", [POLARS, ARROW], ids=["polars", "arrow"])
def test_a_column_as_a_vector_stands_for_its_name(table):
    expected = design(PANDAS, weights="price", cluster=["town", "day"])
    for data in (table, PANDAS.astype({"day": "datetime64[ms]"}).set_axis(ROW[::-1])):
        assert_identical(
            design(data, weights=table["price"], cluster=[table["town"], table["day"]]), expected
        )
    assert_identical(design(table, outcome=table["y"], weights=ROW + 1), design(PANDAS, weights=ROW + 1))


@pytest.mark.parametrize("table", [POLARS, ARROW], ids=["polars", "arrow"])
def test_columns_as_arrays(table):
    def built(source, x):
        return design_from_arrays(
            source["y"], source["d"], x, weights=source["price"], cluster=source["size"]
        )[1]

    ours, expected = built(table, table.select(["flag", "price"])), built(PANDAS, PANDAS[["flag", "price"]])
    np.testing.assert_array_equal(ours.sample.matrix.values, expected.sample.matrix.values)
    assert (ours.sample.n, ours.sample.n_clusters) == (46, 3)
    with pytest.raises(InputError, match="'size' of x is a factor"):
        built(table, table.select(["flag", "size"]))
    with pytest.raises(InputError, match="'day' of x must hold real numbers"):
        built(table, table.select(["flag", "day"]))


@pytest.mark.parametrize(
    "cluster",
    [
        POLARS.select("town", "day"),
        [POLARS["town"], ARROW["day"]],
        [PANDAS.town.set_axis(ROW[::-1]), POLARS["day"]],
        pa.table([ARROW["town"], ARROW["day"]], names=["same", "same"]),
    ],
    ids=["table", "list", "beside pandas", "one name twice"],
)
def test_labels_are_matched_by_position_beside_arrays_with_row_labels(cluster):
    y, d = CLEAN.y.set_axis(ROW[::-1]), CLEAN.d.set_axis(ROW[::-1])
    ours = design_from_arrays(y, d, None, cluster=cluster)[1]
    expected = design_from_arrays(CLEAN.y, CLEAN.d, None, cluster=PANDAS[["town", "day"]])[1]
    np.testing.assert_array_equal(ours.sample.clusters, expected.sample.clusters)


@pytest.mark.parametrize("form", ["polars", "arrow"])
def test_a_scan_takes_tables_as_data_and_as_features(form):
    data, features = (FORMS[form](CLEAN[names], None) for names in (["y", "sex"], ["age", "d"]))
    (part,) = design_of_scan(data, features, outcome="y").parts
    assert part.names == ["age", "d"]
    np.testing.assert_array_equal(part.source.read(0, 2), CLEAN[["age", "d"]])


def test_a_lazy_frame_is_told_to_collect():
    with pytest.raises(InputError, match=r"LazyFrame.*collect\(\)"):
        design(POLARS.lazy())


ODD = {
    "list": pa.array([[k] for k in range(60)]),
    "struct": pa.array([{"a": 1}] * 60),
    "union": pa.UnionArray.from_sparse(pa.array([0] * 60, pa.int8()), [pa.array(ROW)]),
    "zone": pa.array(ROW, pa.timestamp("s", "Mars/Olympus")),
    "bytes": pa.array([b"\xff"] * 60).view(pa.string()),
}


@pytest.mark.parametrize("name", ODD)
def test_an_odd_column_does_harm_only_where_it_is_used(tmp_path, name):
    table = as_arrow(CLEAN).add_column(0, "odd", ODD[name])
    pyarrow.feather.write_feather(table, tmp_path / "a.feather")
    for data in (table, tmp_path / "a.feather"):
        assert_identical(design(data, controls=". - odd"), design(CLEAN))
        with pytest.raises(InputError, match=r"column 'odd'.*[Ll]eave it out"):
            design(data)
    assert design(table, controls="age", weights=ROW + 1).sample.n == 60
    features = pd.DataFrame({"g": ROW % 3}, index=[f"p{k}" for k in ROW])
    assert design_of_scan(tmp_path / "a.feather", features, outcome="y", controls="age").design.sample.n == 60


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="polars has no integers of 128 bits")
def test_polars_longest_integers_stay_whole():
    firm = pl.Series("firm", [10**30 + k % 4 for k in range(60)], dtype=pl.Int128)
    assert design(POLARS.select("y", "d", firm), cluster="firm").sample.n_clusters == 4


def test_polars_objects_are_read_by_their_values():
    table = POLARS.select("y", pl.Series("d", (ROW % 5).tolist(), dtype=pl.Object))
    assert_column(design(table), "d", ROW % 5)


@pytest.mark.parametrize("index", [pd.Index(ROW % 6, name="firm"), pd.RangeIndex(5, 65, name="firm")])
def test_an_index_that_pandas_saved_is_used_only_by_name(tmp_path, index):
    (table := CLEAN.set_axis(index)).to_parquet(tmp_path / "a.parquet")
    for data in (pa.Table.from_pandas(table), tmp_path / "a.parquet"):
        assert_identical(design(data), design(CLEAN))
        assert_column(design(data, controls="firm"), "firm", index)
