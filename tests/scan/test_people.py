"""Whoever has a row on both sides is paired with themselves, and the others are counted."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from orthoqr import InputError, MissingRowsWarning
from orthoqr.cli import main
from orthoqr.inputs.design.for_scan import design_of_scan
from support.scans import assert_same, genotypes, people, scan, write_bed

N = 120
ROW = np.arange(N)
PLAIN = people(N)
CALLS = genotypes(PLAIN, 5)
IDS, FAMILIES, MEMBERS = [f"p{i}" for i in ROW], [f"f{i // 3}" for i in ROW], ROW % 3 + 1
ORDER = np.random.default_rng(3).permutation(N)


@pytest.fixture
def bed(tmp_path):
    def write(ids=IDS, families=("0",) * N, rows=ROW, name="g"):
        path = write_bed(tmp_path / name, CALLS[rows], rows)
        path.with_suffix(".fam").write_text("".join(f"{families[i]} {ids[i]} 0 0 0 -9\n" for i in rows))
        return path

    return write


def shuffled(**columns):
    return PLAIN.assign(**columns).iloc[ORDER].reset_index(drop=True)


def design(table, features, **arguments):
    return design_of_scan(table, features, outcome="y", **arguments)


def assert_paired(built, used=ROW, rows=(ROW,)):
    """`rows` has the people of each file."""
    for in_file, places in zip(rows, built.feature_rows, strict=True):
        assert sorted(in_file[places]) == sorted(used)
        np.testing.assert_array_equal(built.design.sample.outcome, PLAIN.y[in_file[places]])
    assert sorted(built.design.names) == ["age", "ancestry"]


@pytest.mark.parametrize("id", [None, "IID", ["FID", "IID"], ["IID", "FID"], "FID,IID"], ids=str)
@pytest.mark.parametrize("family", ["FID", "#FID"])
def test_a_person_is_family_and_id(id, family, bed):
    assert_paired(design(shuffled(**{family: FAMILIES}, IID=MEMBERS), bed(MEMBERS, FAMILIES), id=id))


def test_families_in_another_order_are_not_taken_by_position(bed):
    table = PLAIN.assign(FID=FAMILIES, IID=MEMBERS).sort_values(["FID", "IID"])
    assert table.IID.tolist() == MEMBERS.tolist()
    assert_same(scan(table, bed(MEMBERS, FAMILIES)), scan(PLAIN, CALLS))
    with pytest.raises(InputError, match="another order"):
        design(table.rename(columns={"IID": "person"}), bed(MEMBERS, FAMILIES))
    table = table.rename(columns={"IID": "iid", "FID": "family"})
    assert_paired(design(table.sort_index(), bed(MEMBERS, FAMILIES)))
    with pytest.raises(InputError, match="'family', but in another order"):
        design(table, bed(MEMBERS, FAMILIES))


def test_two_columns_of_any_name(bed):
    assert_paired(design(shuffled(home=FAMILIES, k=MEMBERS), bed(MEMBERS, FAMILIES), id=["home", "k"]))


@pytest.mark.parametrize("id", [None, "IID", "FID,IID"])
@pytest.mark.parametrize("own, theirs", [(0, FAMILIES), (None, FAMILIES), (FAMILIES, ["0"] * N)])
def test_families_on_one_side_only_are_ignored(own, theirs, id, bed):
    assert_paired(design(shuffled(FID=own, IID=IDS), bed(IDS, theirs), id=id))


def test_ids_that_do_not_repeat_need_the_same_family_only_on_request(bed):
    table, features = shuffled(FID=["other"] * 10 + FAMILIES[10:], IID=IDS), bed(IDS, FAMILIES)
    assert_paired(built := design(table, features, id="IID"))
    assert "another FID than the data in 10 rows" in built.design.notes.remarks[0]
    assert_paired(design(table, features, id="FID,IID"), ROW[10:])


def test_a_namesake_in_another_family_is_someone_else(bed):
    members = [9, *MEMBERS[1:-1], 9]
    built = design(PLAIN.assign(FID=FAMILIES, IID=members)[:-1], bed(members, FAMILIES, ROW[1:]), id="IID")
    assert_paired(built, ROW[1:-1], [ROW[1:]])


def test_ids_that_repeat_need_families_on_both_sides(bed):
    with pytest.raises(InputError, match="both sides need FID"):
        design(PLAIN.assign(IID=MEMBERS), bed(MEMBERS, FAMILIES), id="IID")


@pytest.mark.parametrize(
    "ids", [IDS, [f"other{i}" for i in ROW], MEMBERS], ids=["same", "others", "repeated"]
)
def test_with_no_id_rows_stay_in_position_unless_ids_deny_it(ids, bed):
    assert_paired(design(PLAIN.assign(IID=ids), bed(MEMBERS if ids is MEMBERS else IDS)))


def test_people_whom_any_file_lacks_are_dropped_and_counted(bed):
    rows = [ROW[10:], ORDER[ORDER < N - 5]]
    table = shuffled(IID=IDS, age=PLAIN.age.mask(np.isin(ROW, [0, 50]))).query("IID not in ('p60', 'p61')")
    files = [bed(rows=each, name=f"chr{k}") for k, each in enumerate(rows)]
    assert_paired(design(table, files), np.setdiff1d(ROW[10:-5], [50, 60, 61]), rows)
    result = scan(table, files, id="IID")
    assert (result.run.data.unmatched, result.run.data.missing) == ({"features": 15}, {"age": 1})
    text = " ".join(str(result).split())
    assert "Dropped 15 rows without features." in text and "Dropped 1 of 118 rows" in text
    assert "have 2 rows more" in text and MissingRowsWarning not in map(type, result.warnings)


def test_a_warning_if_most_rows_are_lost_to_all_causes_together(bed):
    result = scan(PLAIN.assign(IID=IDS, age=PLAIN.age.mask(ROW < 30)), bed(rows=ROW[:80]))
    (message,) = [each.message for each in result.warnings if isinstance(each, MissingRowsWarning)]
    assert "70 of 120" in message and "40 rows without features, and 30 with missing values" in message


def test_hardly_any_match_is_an_error_that_shows_both_sides(bed):
    with pytest.raises(InputError, match=r"lack 118 of the data's 120 ids: 'P2'.*Their own are 'p0'"):
        design(PLAIN.assign(IID=[*IDS[:2], *map(str.upper, IDS[2:])]), bed(), id="IID")


def test_lost_zeros_are_forgiven_only_where_one_side_lost_them_all(bed):
    padded = [f"{i:03}" for i in ROW]
    assert_paired(design(shuffled(IID=ROW), bed(padded, rows=ROW[5:])), ROW[5:], [ROW[5:]])
    built = design(shuffled(IID=padded), bed([*padded[:7], "7", *padded[8:]], rows=ROW[1:]))
    assert_paired(built, np.setdiff1d(ROW, [0, 7]), [ROW[1:]])


@pytest.mark.parametrize("ids", [IDS, ROW + 1], ids=["text", "numbers"])
def test_ids_are_checked_in_a_column_of_any_name(ids, bed):
    assert_paired(design(PLAIN.assign(participant=ids), bed(ids)))
    with pytest.raises(InputError, match="ids in 'participant', but in another order"):
        design(shuffled(participant=ids), bed(ids))


@pytest.mark.parametrize("ids", [IDS, ROW + 1000], ids=["text", "numbers"])
def test_ids_are_checked_in_an_index(ids, bed):
    assert_paired(design(PLAIN.set_axis(ids), bed(ids)))
    with pytest.raises(InputError, match="ids in their index"):
        design(PLAIN.set_axis(ids)[::-1], bed(ids))


def test_what_only_looks_like_small_ids_is_not_held_against_the_order(bed, tmp_path):
    table = PLAIN.assign(rank=ORDER + 1, years=ROW % 30 + 40).set_axis(ORDER)
    table.to_csv(path := tmp_path / "people.csv", index=False)
    for data in (table, path):
        assert sorted(design(data, bed(ROW + 1), controls="age + rank").feature_rows[0]) == [*ROW]


def test_an_index_that_counts_from_zero_is_not_joined_with_ids_from_one():
    features = pd.DataFrame(CALLS).rename_axis("row")
    assert_paired(design(PLAIN.assign(IID=ROW + 1), features))
    assert_paired(design(shuffled(IID=ROW), features))


def test_files_of_features_are_held_against_each_other(bed):
    with pytest.raises(InputError, match=r"a\.bed and the features in .*b\.bed have the same people in diff"):
        design(PLAIN, [bed(name="a"), CALLS, bed(rows=ORDER, name="b")])


@pytest.mark.parametrize("controls", [None, "*"])
def test_ids_are_not_controls_unless_named(controls):
    table = PLAIN.assign(**{"#FID": ROW // 3}, IID=ROW, SID=ROW % 2, PAT=ORDER, MAT=ROW % 7)
    assert_paired(design(table, CALLS, controls=controls))
    assert design(table, CALLS, controls="SID").design.names == ("SID",)
    assert "MAT" in design(PLAIN.assign(MAT=ROW % 7), CALLS, controls=controls).design.names


@pytest.mark.parametrize("id", [[], ["FID", "FID"], ["FID", "IID", "age"]], ids=str)
def test_id_takes_one_column_or_two(id, bed):
    with pytest.raises(InputError, match="id takes one column"):
        design(shuffled(FID=FAMILIES, IID=IDS), bed(), id=id)


def test_the_command_takes_two_ids_and_two_files(bed, tmp_path):
    table = shuffled(FID=FAMILIES, IID=MEMBERS)
    table[["FID", "IID", "y"]].to_csv(first := tmp_path / "a.pheno", sep=" ", index=False)
    table.drop(columns="y")[::-1].to_csv(second := tmp_path / "a.covar", index=False)
    words = [
        "scan",
        first,
        bed(MEMBERS, FAMILIES),
        "--outcome",
        "y",
        "--id",
        "FID,IID",
        "--covariates",
        second,
    ]
    ran = CliRunner().invoke(main, [*map(str, words), "--out", str(tmp_path / "out")])
    assert ran.exit_code == 0, ran.output
    saved = pd.read_parquet(tmp_path / "out/estimates.parquet")
    np.testing.assert_array_equal(saved.estimate, scan(PLAIN, CALLS, quantiles=0.5).table.estimate)
