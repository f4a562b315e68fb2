"""regenie's predictions, and clusters, reach the sample with the right people."""

import gzip

import numpy as np
import pytest

from orthoqr import InputError
from orthoqr.inputs.design.for_scan import design_of_scan
from support.scans import genotypes, people, write_bed

N = 60
# Split at an underscore, a_1 of family f0 would be 1 of family f0_a.
TABLE = people(N).assign(FID=[f"f{i // 2}" for i in range(N)], IID=[f"a_{i}" for i in range(N)])
CALLS = genotypes(TABLE, 9)
LABELS = (TABLE.FID + "_" + TABLE.IID).tolist()
VALUES = np.random.default_rng(2).normal(size=(23, N)).round(5)


def loco_text(labels=LABELS, without=(), chromosomes=range(1, 24)):
    """As regenie writes it: the people sorted by name, and a space after each field."""
    order = np.argsort(labels)
    rows = [["FID_IID", *np.array(labels)[order]]]
    rows += [[c, *("NA" if i in without else VALUES[c - 1, i] for i in order)] for c in chromosomes]
    return "".join("".join(f"{cell} " for cell in row) + "\n" for row in rows)


@pytest.fixture
def bed(tmp_path):
    path = write_bed(tmp_path / "g", CALLS, TABLE.IID, ["chr1"] * 4 + ["02"] * 2 + ["X", "PAR1", "PAR1"])
    path.with_suffix(".fam").write_text("".join(f"{r.FID} {r.IID} 0 0 0 -9\n" for r in TABLE.itertuples()))
    return path


def design(table, bed, text=None, **arguments):
    if text is not None:
        (path := bed.with_name("fit_1.loco")).write_text(text)
        arguments["loco"] = path
    return design_of_scan(table, bed, outcome="y", controls="age", **arguments)


def assert_predictions(scan):
    sample, rows = scan.design.sample, scan.feature_rows[0]
    np.testing.assert_array_equal(sample.outcome, TABLE.y[rows])
    assert {*sample.roles} == {"loco 1", "loco 2", "loco 23"}
    for c in (1, 2, 23):
        np.testing.assert_array_equal(sample.roles[f"loco {c}"], VALUES[c - 1, rows])


@pytest.mark.parametrize(
    "table, id",
    [(TABLE[::-1], ["FID", "IID"]), (TABLE[::-1].drop(columns="FID"), "IID"), (TABLE[["age", "y"]], None)],
)
def test_each_person_gets_their_own_prediction_or_is_dropped(table, id, bed):
    scan = design(table, bed, loco_text(LABELS[:-2], without=[3]), id=id)
    assert_predictions(scan)
    assert sorted(scan.feature_rows[0]) == [0, 1, 2, *range(4, N - 2)]
    assert scan.design.notes.unmatched == {"a prediction in loco": 3}


@pytest.mark.parametrize("labels", [LABELS, "0_" + TABLE.IID, TABLE.IID + "_" + TABLE.IID])
def test_features_without_families(labels, bed):
    bed.with_suffix(".fam").write_text("".join(f"0 {each} 0 0 0 -9\n" for each in TABLE.IID))
    assert_predictions(design(TABLE, bed, loco_text([*labels])))


def test_blocks_end_with_a_chromosome_only_under_loco(bed):
    def cuts(*text):
        return [
            (each.start, each.stop, each.offset) for each in design(TABLE, bed, *text, block_size=3).blocks
        ]

    assert cuts() == [(0, 3, None), (3, 6, None), (6, 9, None)]
    roles = [f"loco {c}" for c in (1, 1, 2, 23, 23)]
    assert cuts(loco_text()) == [*zip([0, 3, 4, 6, 7], [3, 4, 6, 7, 9], roles, strict=True)]


def test_the_list_leads_to_the_outcomes_file_even_if_it_was_moved(bed):
    bed.with_name("fit_2.loco.gz").write_bytes(gzip.compress(loco_text().encode()))
    (listed := bed.with_name("fit_pred.list")).write_text("age /gone/fit_1.loco\ny /gone/fit_2.loco.gz\n")
    assert_predictions(design(TABLE, bed, loco=listed))
    for text, message in [
        ("bmi a.loco\n", "its phenotypes are 'bmi'"),
        ("y /gone/a.loco\n", "nor beside it"),
    ]:
        listed.write_text(text)
        with pytest.raises(InputError, match=message):
            design(TABLE, bed, loco=listed)


@pytest.mark.parametrize(
    "text, message",
    [
        (loco_text()[:-4], "cut short"),
        (loco_text(chromosomes=[]), "cut short"),
        (loco_text(chromosomes=range(1, 23)), "no row for chromosome 'X'"),
        (loco_text(chromosomes=[1, 1]), "a chromosome of its own"),
        (loco_text(chromosomes=[0]), r"\.prs file"),
        (loco_text() + "24 0.1\n", "1 predictions for 60 people"),
        (loco_text([f"x{each}" for each in LABELS]), "'f0_a_0'.*Their own are 'xf0_a_0'"),
        (loco_text([LABELS[1], *LABELS[1:]]), "several rows with one id: 'f0_a_1'"),
        ("FID IID y\nf0 a_0 1.5\n", "neither a .loco file"),
    ],
    ids=lambda value: value[:30],
)
def test_predictions_that_do_not_fit_are_refused(text, message, bed):
    with pytest.raises(InputError, match=message):
        design(TABLE, bed, text)


def test_loco_needs_chromosomes():
    with pytest.raises(InputError, match="which chromosome each is on"):
        design(TABLE, CALLS, loco="fit_1.loco")


@pytest.mark.parametrize("cluster", ["FID", "FID:half", TABLE.FID.to_numpy() + "x"])
def test_clusters_reach_the_sample(cluster, bed):
    scan = design(TABLE.assign(half=np.arange(N) < 30), bed, cluster=cluster, id="FID,IID")
    pairs = {*zip(scan.design.sample.clusters, scan.feature_rows[0] // 2, strict=True)}
    assert len(pairs) == scan.design.sample.n_clusters == N // 2
