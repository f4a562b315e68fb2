"""Every form of the features gives the array's numbers, and rows are never paired wrongly."""

import numpy as np
import pandas as pd
import pytest
import zarr

from orthoqr import InputError, MissingCodeWarning
from support.scans import assert_same, genotypes, numbers, people, scan, write_bed

TABLE = people(203)
IDS = [f"p{i}" for i in range(len(TABLE))]
CALLS = genotypes(TABLE, 21)
CALLS[::17, 2] = -1
FRAME = pd.DataFrame(CALLS).add_prefix("rs").astype("Int8").replace(-1, pd.NA)


@pytest.fixture(scope="module")
def expected():
    return scan(TABLE, CALLS, missing_call=-1)


def stored(store, values=CALLS, **arguments):
    attributes = {"ids": IDS, "names": list(FRAME)}
    return zarr.create_array(store, data=values, attributes=attributes, **{"chunks": (64, 4)} | arguments)


def written(path, write):
    write(path)
    return path


FORMS = {
    "column-major": lambda _: np.asfortranarray(CALLS),
    "half precision": lambda _: CALLS.astype(np.float16),
    "byte-swapped": lambda _: CALLS.astype(">i4"),
    "lists": lambda _: CALLS.tolist(),
    "several arrays": lambda _: [CALLS[:, :8], CALLS[:, 8:]],
    "frame": lambda _: FRAME,
    "zarr in memory": lambda _: stored({}),
    "zarr object": lambda folder: stored(folder / "g"),
    "zarr folder": lambda folder: written(folder / "g", stored),
    "zarr shards": lambda folder: stored(folder / "g", shards=(128, 8)),
    "zarr 2": lambda folder: stored(folder / "g", zarr_format=2),
    "zarr URL": lambda folder: written(f"memory://{folder.name}", stored),
    "parquet": lambda folder: written(folder / "g.parquet", FRAME.set_axis(IDS).to_parquet),
    "csv": lambda folder: written(folder / "g.csv", FRAME.to_csv),
    "bed": lambda folder: write_bed(folder / "g", CALLS, IDS),
    "bed by its stem": lambda folder: write_bed(folder / "g", CALLS, IDS).with_suffix(""),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(form, expected, tmp_path):
    result = scan(TABLE, FORMS[form](tmp_path), missing_call=-1, block_size=8)
    assert_same(result, expected)
    is_named = form.split()[0] in ("frame", "zarr", "parquet", "csv", "bed")
    assert result.tests.target[20] == ("rs20" if is_named else "feature20")


def test_an_array_may_have_a_row_for_each_feature(expected):
    for features in (CALLS.T, zarr.array(CALLS.T, chunks=(5, 100))):
        assert_same(scan(TABLE, features, missing_call=-1, transposed=True, block_size=8), expected)
        with pytest.raises(InputError, match=r"21 rows, but the data have 203.*set transposed"):
            scan(TABLE, features)


def test_a_bed_file_brings_its_variants_places(tmp_path):
    first, second = (write_bed(tmp_path / f"c{c}", CALLS[:, :2], IDS, [c, c]) for c in ("1", "X"))
    second.with_suffix(".bim").write_text("X . 0 5 T C\nX  b 0 7 A G\n")
    tests = scan(TABLE, [first, second]).tests
    assert tests.target.tolist() == ["rs0", "rs1", "X:5:C:T", "b"]
    assert tests.loc[2, ["chromosome", "position", "allele"]].tolist() == ["X", 5, "T"]
    assert tests["mean"][2] == pytest.approx(CALLS[:, 0].mean())


@pytest.mark.parametrize("form", ["bed", "parquet", "zarr folder", "array", "column"])
def test_rows_are_matched_by_id_after_some_are_dropped(form, tmp_path):
    """The table is shuffled, lacks some people, and has gaps. Its ties would show any trace of its order."""
    table = TABLE.round().assign(person=IDS)
    table.loc[::9, "age"] = np.nan
    shuffled = table.iloc[10:].sample(frac=1, random_state=0)
    kept = table.iloc[10:].dropna().drop(columns="person")
    if form == "array":
        result = scan(shuffled, CALLS, id="person", feature_ids=IDS, missing_call=-1)
    elif form == "column":
        result = scan(shuffled, FRAME.assign(who=IDS), id="person", feature_ids="who")
    else:
        result = scan(shuffled, FORMS[form](tmp_path), id="person", missing_call=-1)
    assert_same(result, scan(kept, CALLS[kept.index], missing_call=-1))
    assert "10 rows more" in repr(result)


def test_by_position_the_rows_that_a_study_drops_are_passed_over():
    table = TABLE.assign(w=np.arange(203) % 5, alone=np.arange(203) == 7)
    table.loc[::9, "y"] = np.nan
    table["y"] += 2 * CALLS[:, 0]
    kept = table.dropna().query("w > 0 and not alone")
    result = scan(table, CALLS, weights="w", always="alone")
    np.testing.assert_allclose(
        numbers(result), numbers(scan(kept, CALLS[kept.index], weights="w")), 1e-4, 1e-5
    )
    assert result.table.estimate[1] == pytest.approx(2, abs=0.5)


def test_ids_match_whether_they_are_numbers_or_text(expected):
    padded = [f"{i:04}" for i in range(203)]
    for own in (np.arange(203), np.arange(203.0), [f" {each}" for each in padded]):
        assert_same(scan(TABLE.assign(k=own), CALLS, id="k", feature_ids=padded, missing_call=-1), expected)


NAMED = TABLE.assign(IID=IDS)
NUMBERS = 5000 + 3 * np.arange(203)
PADDED = [f"{each:06}" for each in NUMBERS]


@pytest.mark.parametrize("name", ["sample", "SEQN"])
@pytest.mark.parametrize("form", ["bed", "parquet", "csv"])
def test_ids_that_are_numbers_also_show_another_order(name, form, tmp_path):
    table = TABLE.assign(**{name: NUMBERS})[[name, *TABLE]]
    if form == "bed":
        features = write_bed(tmp_path / "g", CALLS, PADDED)
    else:
        getattr(FRAME.assign(**{name: NUMBERS}), f"to_{form}")(features := tmp_path / "g", index=False)
    assert scan(table, features, controls="age").tests.target[0] == "rs0"
    with pytest.raises(InputError, match=f"ids in '{name}', but in another order"):
        scan(table[::-1].reset_index(drop=True), features, controls="age")


def test_a_missing_call_in_the_first_row_does_not_make_it_the_header(expected, tmp_path):
    FRAME.to_csv(tmp_path / "g.csv", index=False)
    assert FRAME.iloc[0].hasnans
    assert_same(scan(TABLE, tmp_path / "g.csv"), expected)


def test_a_file_given_twice_is_refused(tmp_path):
    bed = write_bed(tmp_path / "g", CALLS, IDS)
    with pytest.raises(InputError, match=r"g\.bed are given more than once"):
        scan(TABLE, [bed, bed.with_suffix("")])


def test_255_looks_like_a_code_among_genotypes_and_not_among_counts():
    counts = np.random.default_rng(0).poisson(4, CALLS.shape)
    counts[0, 0] = 255
    told = [[*map(type, scan(TABLE, each).warnings)] for each in (CALLS.astype(np.uint8), counts)]
    assert [MissingCodeWarning in each for each in told] == [True, False]


@pytest.mark.parametrize(
    "table, features, arguments, message",
    [
        (TABLE, CALLS[1:], {}, "have 202 rows, but the data have 203"),
        (TABLE, FRAME[::-1], {}, "different row labels"),
        (TABLE.assign(who=IDS[::-1]), stored({}), {}, "ids in 'who', but in another order"),
        (NAMED, CALLS, {"id": "IID"}, "have no ids"),
        (TABLE, CALLS, {"feature_ids": IDS}, "feature_ids needs id"),
        (NAMED, CALLS, {"id": "IID", "feature_ids": IDS[1:]}, "202 ids for 203 rows"),
        (
            NAMED.replace("p", "q", regex=True),
            stored({}),
            {"id": "IID"},
            "lack 203 of the data's 203 ids: 'q0'",
        ),
        (TABLE.assign(k=NUMBERS + 1), CALLS, {"id": "k", "feature_ids": PADDED}, "own are '005000'"),
        (NAMED.replace("p5", "p6"), stored({}), {"id": "IID"}, "data have several rows with one id: 'p6'"),
        (NAMED.replace("p5", None), stored({}), {"id": "IID"}, "is missing in row 6"),
        (NAMED[1:], CALLS, {"id": "IID", "feature_ids": ["p1", *IDS[1:]]}, "features have several rows"),
        (TABLE, CALLS, {"feature_names": ["a"]}, "1 names, but there are 21"),
        (TABLE, CALLS[:, :0], {}, "no features"),
        ([TABLE, TABLE], CALLS, {}, "second one in covariates"),
        (TABLE, CALLS[None], {}, "two dimensions"),
        (TABLE, CALLS.astype(str), {}, "real numbers"),
        (TABLE, FRAME.assign(who=IDS), {}, "the column 'who' has values such as"),
        (TABLE, zarr.group(), {}, "a zarr group"),
        (TABLE, "absent.bed", {}, "absent.bed do not exist"),
        (NAMED, CALLS, {"cluster": "IID,age"}, "does not take two-way clusters"),
        (NAMED, CALLS, {"absorb": "IID"}, "does not take absorb"),
        (NAMED, CALLS, {"controls": "age | IID"}, "does not take absorb"),
        (TABLE, CALLS, {"draws": 500}, "does not take draws"),
        (TABLE, CALLS, {"adjustment": "romano_wolf"}, "makes no draws"),
        (TABLE, CALLS, {"blocksize": 5}, "Did you mean 'block_size'"),
        (TABLE, CALLS, {"engine": "dask"}, "engine must be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_scanned_is_refused_by_name(table, features, arguments, message):
    with pytest.raises(InputError, match=message):
        scan(table, features, **arguments)


@pytest.mark.parametrize(
    "suffix, damage, message",
    [
        (".bed", lambda content: content[:-1], "cut short"),
        (".bed", lambda content: b"chr1\t5\t9\n" + content, "not in the .bed format"),
        (".bim", lambda content: content[:-3], "6 fields"),
        (".fam", lambda content: b"", "g.fam cannot be read"),
    ],
)
def test_damaged_plink_files_are_named(suffix, damage, message, tmp_path):
    bed = write_bed(tmp_path / "g", CALLS, IDS)
    bed.with_suffix(suffix).write_bytes(damage(bed.with_suffix(suffix).read_bytes()))
    with pytest.raises(InputError, match=message):
        scan(TABLE, bed)


def test_a_damaged_chunk_is_an_error(tmp_path):
    stored(tmp_path / "g")
    (tmp_path / "g/c/1/1").write_bytes(b"spoilt")
    with pytest.raises(InputError, match=r"cannot be read on .*may be damaged"):
        scan(TABLE, tmp_path / "g")
