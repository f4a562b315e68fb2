"""The words that readers see for columns, terms and levels."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner
from rdata.conversion import convert_python_to_r_data, convert_python_to_r_object
from rdata.conversion.to_r import build_r_list
from rdata.unparser import unparse_file

import orthoqr
from orthoqr import InputError
from orthoqr.cli import main
from orthoqr.common.naming import Part
from orthoqr.inputs.design.build import design_from_arrays
from orthoqr.study.spec.study import make_study
from support.designs import assert_identical, design, survey

DATA = survey().assign(income=lambda d: d["income"].abs(), year=np.arange(60) % 3 + 2003)
DATA["net worth"] = np.sqrt(np.arange(60) % 17)


def words(built):
    return [built.labels.get(target.name, target.name) for target in built.targets]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("sex", ["sex: m"]),
        ("C(year, Treatment(2004))", ["year = 2003", "year = 2005"]),
        ("d:C(year)", ["d × year = 2004", "d × year = 2005"]),
        ("I(age**2)", ["age squared"]),
        ("{age^4 / 10}", ["age^4 / 10"]),
        ("np.log1p(`net worth`)", ["log1p(net worth)"]),
        ("`net worth`:age", ["net worth × age"]),
        ("poly(age, 2)", ["age, polynomial term 1", "age, polynomial term 2"]),
        ("poly(log(age), 2, raw=True)", ["log(age)", "log(age) squared"]),
        ("d:center(age)", ["d × (age, centred)"]),
        ("I((age > 30) & (sex == 'm'))", ["(age > 30) and (sex = m)"]),
    ],
)
def test_without_labels_a_column_is_said_in_plain_words(term, expected):
    assert words(design(DATA, targets=term, controls="d")) == expected


@pytest.mark.parametrize(
    ("labels", "term", "expected"),
    [
        ({"sex": "Sex"}, "sex", ["Sex: m"]),
        ({"sex[m]": "male"}, "d:C(sex)", ["d × sex: male"]),
        ({"sex": "Sex", "sex[T.m]": "Men"}, "sex", ["Men"]),
        ({"age": "Age ** x, a=b"}, "log(age)", ["log(Age ** x, a=b)"]),
        ({"I(age^2)": "Curve"}, "d:I(age**2)", ["d × Curve"]),
        ({"poly(age,2)": "Age"}, "poly(age, 2)", ["Age, term 1", "Age, term 2"]),
        ({"d:C(year)": "Effect"}, "d:C(year)", ["Effect: 2004", "Effect: 2005"]),
        ({"region[west]": "West", "income": "Income"}, "age", ["age"]),
    ],
)
def test_labels_name_columns_terms_and_levels(labels, term, expected):
    assert words(design(DATA, targets=term, controls="d", labels=labels)) == expected


def test_the_other_roles_have_labels_and_no_number_changes():
    roles = {"outcome": "log(income)", "controls": "age", "absorb": "sex:year", "by": "region"}
    labels = {"income": "Income", "sex": "Sex", "region[west]": "The West"}
    built, plain = (design(DATA, **roles, labels=each).designs["west"] for each in (labels, None))
    assert built.labels == {"log(income)": "log(Income)", "sex:year": "Sex × year"} | labels
    assert_identical(built, plain)
    assert design(DATA, outcome="log(age)", labels={"log(age)": "A"}).labels["log(age)"] == "A"


def test_instruments_and_clusters_have_labels_as_they_were_typed():
    roles = {"instrument": "`net worth` + I(age^2)", "cluster": ["C(year)", "sex^region"]}
    labels = design(DATA, controls="income", labels={"age": "Age", "year": "Year"}, **roles).labels
    assert labels[roles["instrument"]] == "net worth and Age squared"
    assert [labels[name] for name in roles["cluster"]] == ["Year", "sex × region"]


@pytest.mark.parametrize(
    ("key", "hint"),
    [
        ("incme", "'income'"),
        ("region[wset]", "'west'"),
        ("age[3]", "not used as a factor"),
        ("log(z)", "A key"),
    ],
)
def test_a_key_that_matches_nothing_is_refused(key, hint):
    with pytest.raises(InputError, match=f"In labels.*{hint}"):
        design(DATA, labels={key: "Words"})


def test_no_two_columns_share_a_label():
    labels = {"age": "Same", "income": "Same", "net worth": "d", "region[west]": "None"}
    terms = "d + age + income + `net worth` + region + poly(year, 2) + poly(year, 1)"
    found = words(design(DATA, targets=terms, controls=[], labels=labels))
    assert found[:4] == ["d", "Same (age)", "Same (income)", "d (net worth)"]
    assert len(set(found)) == len(found) == 9


def test_parts_keep_the_order_of_the_levels_whatever_the_reference():
    built = design(DATA, targets="d:year", controls="d + age", reference={"year": 2004})
    assert built.parts["d:year[T.2005]"] == [Part("d", ["d"]), Part("year", ["year"], "2005", 2, {"2004": 1})]
    assert "age" not in built.parts


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_a_files_labels_are_used_unless_the_user_gives_others(kind, tmp_path):
    titles = {"y": "Größe" if kind != "xport" else "Size", "d": "Member", "age": "Age"}
    values = {} if kind == "xport" else {"variable_value_labels": {"d": {0: "no", 1: "yes"}}}
    write = getattr(pyreadstat, f"write_{kind}")
    write(DATA[["y", "d", "age"]], path := tmp_path / "file", column_labels=titles, **values)
    built = design(path, targets="d + age", labels={"age": "Years"})
    assert built.labels["y"] == titles["y"]
    assert words(built) == ["Member: yes" if values else "Member", "Years"]
    if values:  # by its code
        assert words(design(path, labels={"d[0]": "never"}, reference={"d": 1})) == ["Member: never"]


def test_the_label_attribute_of_an_r_column_is_used(tmp_path):
    stored = convert_python_to_r_data(DATA[["y", "d"]].astype(float))
    label = convert_python_to_r_object(np.array(["Union member"]))
    symbol = convert_python_to_r_object(pd.Categorical(["a"])).attributes.tag
    symbol.value.value = b"label"
    column = stored.object.value[1]
    column.attributes, column.info.attributes = build_r_list([(symbol, label)]), True
    unparse_file(path := tmp_path / "file.rds", stored)
    assert words(design(path)) == ["Union member"]


def test_arrays_take_labels():
    y, d, x = DATA["y"].to_numpy(), DATA["d"].to_numpy(), DATA[["age", "income"]].to_numpy()
    labels = {"y": "Outcome", "d": "Dose", "x1": "Income"}
    assert design_from_arrays(y, d, x, labels=labels)[1].labels == labels
    with pytest.raises(InputError, match="'x2' matches nothing"):
        design_from_arrays(y, d, x, labels={"x2": "None such"})


def test_commas_and_equals_signs_survive_flags_and_the_run_folder(tmp_path):
    DATA.to_csv(path := tmp_path / "data.csv", index=False)
    labels = {"d": "Dose, 1=high,0=low", "bs(age, df=4)": "Age = years"}
    flags = [word for pair in labels.items() for word in ("--labels", "=".join(pair))]
    roles = [
        "--outcome",
        "y",
        "--targets",
        "d",
        "--controls",
        "bs(age, df=4)",
        "--out",
        str(tmp_path / "run"),
    ]
    assert CliRunner().invoke(main, ["fit", str(path), *roles, *flags]).exit_code == 0
    run = orthoqr.load(tmp_path / "run").run
    assert run.label_of("d") == labels["d"]
    assert make_study(**json.loads(json.dumps(run.study))).labels == labels


def test_new_labels_compute_nothing_again(tmp_path):
    orthoqr.fit(DATA, "y", "d", "age + sex", cache=tmp_path)
    again = orthoqr.fit(DATA, "y", "d", "age + sex", cache=tmp_path, labels={"d": "Dose", "sex[m]": "male"})
    assert not any(counts["computed"] for counts in again.stages.values())
