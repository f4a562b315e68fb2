"""Files of phenotypes and covariates, as PLINK and regenie take them."""

import gzip
import json

import numpy as np
import polars as pl
import pytest

from orthoqr import InputError, MissingCodeWarning
from orthoqr.inputs.design.for_scan import design_of_scan
from orthoqr.study.spec.scan import make_scan_study
from support.designs import assert_column, remarks
from support.scans import assert_same, genotypes, people, scan

N = 120
ROW = np.arange(N)
PLAIN = people(N).round(4)
CALLS = genotypes(PLAIN, 5)
TABLE = PLAIN.assign(FID=[f"f{i // 3}" for i in ROW], IID=[f"p{i}" for i in ROW])[["FID", "IID", *PLAIN]]
PHENOTYPES, COVARIATES = TABLE[["FID", "IID", "y"]].assign(other=ROW % 7), TABLE.drop(columns="y")


def text_of(table, header=True):
    return table.to_csv(sep=" ", index=False, header=header, na_rep="NA")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.pheno"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def design(data, **arguments):
    return design_of_scan(data, CALLS, feature_ids=TABLE.IID, outcome="y", **{"id": "IID"} | arguments).design


LAYOUTS = {
    "spaces": lambda text: text,
    "tabs": lambda text: "#" + text.replace(" ", "\t"),
    "a space between the ids": lambda text: "".join(
        line.replace(" ", "\t").replace("\t", " ", 1) for line in text.splitlines(True)
    ),
    "tabs in the header only": lambda text: text.replace(" ", "\t", 4),
    "spaces in the last rows only": lambda text: text.replace(" ", "\t", 4 * (N - 3)),
    "a space between the last columns": lambda text: "".join(
        line.replace(" ", "\t", 3) for line in text.splitlines(True)
    ),
    "aligned by tabs": lambda text: text.replace(" p", "\t\tp").replace(" ", "\t"),
    "aligned by spaces": lambda text: "  " + text.replace(" ", "   ").replace("\n", " \n "),
    "padded far down": lambda text: text.replace(" p3 ", "  p3\t"),
    "CRLF": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "no FID": lambda text: "#" + "".join(line.split(" ", 1)[1] for line in text.splitlines(True)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_white_space_separates_fields(layout, saved):
    table = TABLE.assign(age=TABLE.age.mask(ROW == 9))
    path = saved(LAYOUTS[layout](text_of(table[::-1])))
    for built in (design(path), design(PHENOTYPES, covariates=path)):
        assert (built.notes.missing, built.notes.rows_used, built.notes.remarks) == ({"age": 1}, N - 1, [])
        assert sorted(built.names) == ["age", "ancestry"]
        np.testing.assert_array_equal(built.sample.outcome, design(table).sample.outcome)


def test_a_spreadsheets_tabs_may_hold_spaces_and_empty_cells(saved):
    table = TABLE.assign(age=TABLE.age.mask(ROW == 9), town=np.where(ROW % 2, "New York", "Rome"))
    for each in (table, table.rename(columns={"age": "age now"})):
        built = design(saved(each.to_csv(sep="\t", index=False)))
        assert sorted(built.names) == [each.columns[3], "ancestry", "town[T.Rome]"]
        assert built.notes.rows_used == N - 1


def test_a_file_with_no_header_is_called_that(saved):
    path = saved(text_of(TABLE, header=False))
    for call in (
        lambda: design(path),
        lambda: design(PHENOTYPES, covariates=path),
        lambda: scan(path, CALLS),
        lambda: scan(path, CALLS, covariates=COVARIATES),
    ):
        with pytest.raises(InputError, match=r"no header\. Give it a first line of names"):
            call()


def test_a_line_that_lacks_a_field_is_an_error(saved):
    with pytest.raises(InputError, match="Line 7 has 4 cells"):
        design(saved(text_of(TABLE).replace(" p5 ", " ")))


@pytest.mark.parametrize("name", ["y", "age"])
@pytest.mark.parametrize("count", [1, 20])
def test_plinks_code_is_missing_where_no_value_comes_near(name, count, saved):
    coded = TABLE.assign(**{name: TABLE[name].mask(count > ROW, -9)})
    second = saved(text_of(coded.drop(columns="y")), "a.covar")
    two = design(saved(text_of(coded[["FID", "IID", "y"]]), "b.pheno"), covariates=second)
    for built in (design(path := saved(text_of(coded))), two):
        assert built.notes.missing == {name: count} and not built.warnings
        assert f"-9 in '{name}' was read as missing" in remarks(built)
    for built in (design(path, missing="NA"), design(coded), design(saved(coded.to_csv(index=False)))):
        assert built.notes.rows_used == N and len(built.warnings) == (count > 1)


@pytest.mark.parametrize("count, warnings", [(1, []), (20, [MissingCodeWarning])])
def test_among_real_values_it_stays_a_number(count, warnings, saved):
    built = design(saved(text_of(TABLE.assign(y=(5 * TABLE.y - 5).mask(count > ROW, -9)))))
    assert built.notes.rows_used == N and [*map(type, built.warnings)] == warnings


FORMS = {
    "frame": lambda table, _: table,
    "indexed": lambda table, _: table.set_index(["FID", "IID"]),
    "polars": lambda table, _: pl.from_pandas(table),
    "no FID": lambda table, _: table.drop(columns="FID"),
    "text": lambda table, saved: saved("#" + text_of(table)),
    "decimal commas": lambda table, saved: saved(table.to_csv(sep=";", decimal=",", index=False)),
    "parquet": lambda table, saved: saved(table.to_parquet()),
}


@pytest.mark.parametrize("form", FORMS)
def test_covariates_are_joined_and_are_the_default_controls(form, saved):
    first = saved(text_of(PHENOTYPES[:-5]), "first")
    result = scan(first, CALLS, feature_ids=TABLE.IID, covariates=FORMS[form](COVARIATES[:9:-1], saved))
    assert_same(result, scan(PLAIN[10:-5], CALLS[10:-5]))
    assert result.run.data.unmatched == {"covariates": 10}


def test_any_role_may_come_from_either_table():
    second = COVARIATES.assign(site=np.where(ROW % 4, "a", "b"), w=1.0 + ROW % 2, batch=ROW % 2 + 7)[::-1]
    arguments = {"cluster": "FID", "factors": "batch", "controls": "oth* + site + batch"}
    built = design(PHENOTYPES.drop(columns="FID"), covariates=second, **arguments)
    assert_column(built, "site[T.b]", ROW % 4 == 0)
    assert_column(built, "batch[T.8]", ROW % 2)
    assert_column(built, "other", ROW % 7)
    assert built.sample.n_clusters == N // 3
    built = design(PHENOTYPES, covariates=second, weights="w")
    np.testing.assert_allclose(built.sample.weights * 1.5, 1 + built.table_rows % 2)
    assert "w" not in built.names


def test_covariates_are_joined_by_family_too():
    first, second = (each.assign(IID=ROW % 3) for each in (PHENOTYPES, COVARIATES))
    assert_same(scan(first, CALLS, covariates=second[::-1]), scan(PLAIN, CALLS))


def test_the_options_for_cells_apply_to_both_files_and_those_for_layout_to_the_first(saved):
    first = saved("title\n" + PHENOTYPES.to_csv(sep="|", index=False), "first")
    second = saved(text_of(COVARIATES.assign(age=TABLE.age.mask(ROW < 4, 77))))
    built = design(first, covariates=second, missing="age=77", header_row=2, delimiter="|")
    assert (built.notes.missing, built.notes.remarks) == ({"age": 4}, [])


def test_the_settings_are_plain(saved):
    for covariates in (COVARIATES, path := saved(text_of(COVARIATES))):
        study = design_of_scan(PHENOTYPES, CALLS, outcome="y", covariates=covariates, cluster="FID").study
        assert make_scan_study(**json.loads(json.dumps(study.settings()))) == study
    assert study.covariates == str(path)


@pytest.mark.parametrize(
    "first, second, message",
    [
        (PHENOTYPES, COVARIATES.iloc[[*ROW, 5]], "covariates have several rows with one id: 'p5'"),
        (TABLE, COVARIATES.assign(age=TABLE.age + (ROW == 4)), "'age', with different values in row 5"),
        (TABLE.assign(s="a"), COVARIATES.assign(s=np.where(ROW == 4, None, "a")), "'s', with different"),
        (PHENOTYPES, COVARIATES.assign(IID=ROW), "covariates lack 120 .*'p0'.*own are '0'"),
        (PHENOTYPES, PLAIN, "In covariates: .*no column 'IID'"),
        (PHENOTYPES, "absent.txt", "In covariates: .*does not exist"),
        (PLAIN, COVARIATES, "covariates needs id"),
        (TABLE, ["age"], "named in controls"),
        (TABLE, "age", "named in controls"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_covariates_that_do_not_fit_are_refused(first, second, message):
    with pytest.raises(InputError, match=message):
        scan(first, CALLS, covariates=second)
