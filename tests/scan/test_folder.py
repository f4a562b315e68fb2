"""A scan that goes to a folder is the same scan, and is never held whole."""

import json
import shlex
import tracemalloc
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
import zarr
from click.testing import CliRunner
from scipy import stats

import orthoqr
from orthoqr import InputError
from orthoqr.cli import main
from orthoqr.stats.estimands.scan.multiplicity import SortedRuns
from orthoqr.stats.inference.simultaneous.multiplicity import holm
from support.scans import genotypes, people, scan, write_bed

TABLE = people()
CALLS = genotypes(TABLE, 90)
CALLS[:, 70], CALLS[:11, 3] = 1, -1
TABLE["y"] += 1.5 * CALLS[:, 55]
CHROMOSOMES = ["chr1"] * 40 + ["X"] * 45 + [26] * 5


@pytest.fixture
def bed(tmp_path):
    return write_bed(tmp_path / "g", CALLS, range(400), CHROMOSOMES)


@pytest.fixture
def in_small_pieces(monkeypatch):
    def cut():
        monkeypatch.setattr("orthoqr.report.scan.tables.ROWS_AT_ONCE", 22)
        monkeypatch.setattr("orthoqr.study.scan.result._MOST_ROWS_READ_AT_ONCE", 0)

    return cut


def drawn(result):
    figures = result.plot_manhattan(), result.plot_qq(), result.plot(), result.plot(["rs88", "rs0"])
    return [sorted(line.get_xydata().tolist()) for each in figures for line in each.axes[0].lines]


@pytest.mark.parametrize("adjustment, with_an_array", [("holm", False), ("benjamini_hochberg", True)])
def test_a_scan_in_a_folder_is_the_same(adjustment, with_an_array, bed, in_small_pieces, tmp_path):
    features = [CALLS[:, 4:30], bed] if with_an_array else bed
    expected = scan(TABLE, features, adjustment=adjustment)
    text, plots = repr(expected), drawn(expected)
    in_small_pieces()
    for _ in range(2):  # the second time from the cache
        arguments = {"adjustment": adjustment, "cache": tmp_path / "cache", "block_size": 7}
        written = scan(TABLE, features, out=tmp_path / "out", **arguments)
    assert written.stages["scan_block"]["computed"] == 0
    for result in (written, orthoqr.load(tmp_path / "out")):
        assert (repr(result), drawn(result)) == (text, plots)
        result.save(tmp_path / "copy")
        assert not {"table", "tests"} & vars(result).keys()
        pd.testing.assert_frame_equal(result.table, expected.table)
        pd.testing.assert_frame_equal(result.tests, expected.tests, check_dtype=not with_an_array)
        assert (result.inflation, result.warnings) == (expected.inflation, expected.warnings)
    assert orthoqr.load(tmp_path / "copy" / "scan.json") == written
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == [
        "estimates.parquet",
        "report.html",
        "scan.json",
        "tests.parquet",
    ]


def test_memory_does_not_grow_with_the_features(tmp_path, monkeypatch):
    monkeypatch.setattr("orthoqr.report.scan.page.scan_images", lambda _: [])  # slow to trace
    monkeypatch.setattr("orthoqr.report.scan.tables.ROWS_AT_ONCE", 6000)
    monkeypatch.setattr("orthoqr.study.warnings.scan_tally._MOST_SAMPLED", 6000)
    monkeypatch.setattr("orthoqr.study.scan.result._MOST_ROWS_READ_AT_ONCE", 0)
    monkeypatch.setattr("orthoqr.inputs.features.labels._AT_ONCE", 2000)
    table, peaks = people(100), []
    for count in (2000, 10_000, 40_000):
        values = np.random.default_rng(0).integers(3, size=(100, count), dtype=np.int8)
        features = zarr.create_array(tmp_path / f"g{count}", data=values, chunks=(100, 2000))
        tracemalloc.start()
        arguments = {"quantiles": [0.4, 0.5, 0.6], "saddlepoint": False, "block_size": 2000}
        scan(table, features, controls=[], out=tmp_path / "out", **arguments)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 30_000 * 40  # the records alone take 155 bytes a feature


@pytest.mark.parametrize("power", [1, 3, 30])
def test_sorted_runs_give_the_adjustments_of_the_whole(power):
    p_values = np.random.default_rng(0).random((3000, 2)).round(3) ** power
    p_values[::7, 0], p_values[:40, 1] = np.nan, np.geomspace(1e-300, 1e-4, 40)
    runs, tested = SortedRuns(BytesIO(), 2), p_values[~np.isnan(p_values)]
    for some in np.array_split(p_values, 7):
        runs.add(some)
    np.testing.assert_array_equal(runs.adjustment("holm")(tested), holm(tested))
    np.testing.assert_allclose(
        runs.adjustment("benjamini_hochberg")(tested), stats.false_discovery_control(tested)
    )
    assert [runs.median(0), runs.median(1)] == np.nanmedian(p_values, axis=0).tolist()


def test_a_long_qq_plot_is_near_the_sorted_p_values():
    result = scan(people(60), np.random.default_rng(0).normal(size=(60, 9000)), quantiles=0.5, controls=[])
    expected, observed = result.plot_qq().axes[0].lines[-1].get_xydata().T
    ranks = (10**-expected * 9001).round().astype(int)
    np.testing.assert_allclose(observed, -np.log10(np.sort(result.table.p_value))[ranks - 1], atol=0.005)


def test_a_folder_that_has_changed_is_never_misread(bed, in_small_pieces, tmp_path):
    in_small_pieces()
    first, out = scan(TABLE, bed, out=tmp_path / "out"), tmp_path / "out"
    first.save(out)
    assert len(first.tests) == 90
    about = (out / "scan.json").read_text()
    scan(TABLE, bed, quantiles=[0.3, 0.6], out=out)
    with pytest.raises(InputError, match=r"estimates\.parquet has changed or gone"):
        _ = first.table
    for text, message in [
        (about, r"estimates\.parquet is not the one that scan\.json describes"),
        (about[:-20], "damaged or incomplete"),
        (json.dumps(json.loads(about) | {"format_version": 3}), "from a newer release"),
    ]:
        (out / "scan.json").write_text(text)
        with pytest.raises(InputError, match=message):
            orthoqr.load(out)


def test_a_failed_scan_leaves_the_earlier_one_whole(bed, tmp_path, monkeypatch):
    earlier = scan(TABLE, bed, out=tmp_path / "out")

    def full(*_):
        raise OSError(28, "No space left on device")

    for place in ("tasks.spill.Spilled.__setitem__", "study.scan.result.write_the_rest"):
        with (
            monkeypatch.context() as patch,
            pytest.raises(InputError, match=r"Cannot write .* No space left"),
        ):
            patch.setattr(f"orthoqr.{place}", full)
            scan(TABLE, bed, quantiles=0.4, out=tmp_path / "out")
        assert orthoqr.load(tmp_path / "out") == earlier and len([*(tmp_path / "out").iterdir()]) == 4


def test_gwas_ssf_has_the_formats_columns(bed, in_small_pieces, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_parquet("people.parquet")
    bed.with_suffix(".bim").write_text(bed.with_suffix(".bim").read_text().replace("rs2\t", "probe\t"))
    in_small_pieces()
    words = shlex.split("scan people.parquet g.bed --outcome y --quantiles 0.2,0.5 --gwas-ssf --out out")
    assert CliRunner().invoke(main, words).exit_code == 0
    written = pd.read_csv("out/quantile_0.5.tsv", sep="\t", keep_default_na=False)
    assert " ".join(written) == (
        "chromosome base_pair_location effect_allele other_allele beta standard_error "
        "effect_allele_frequency p_value rsid n target"
    )
    rows = scan(TABLE, bed).table.query("quantile == 0.5").dropna()
    np.testing.assert_allclose(
        written[["beta", "standard_error", "p_value"]], rows[["estimate", "std_error", "p_value"]]
    )
    assert written.chromosome.tolist() == [1] * 40 + [23] * 44 + [25] * 5
    assert written.iloc[3, 1:4].tolist() == [1030, "A", "G"] and written.n[2:4].tolist() == [400, 389]
    assert written.effect_allele_frequency[3] == pytest.approx(CALLS[11:, 3].mean() / 2)
    assert written.rsid[1:3].tolist() == ["rs1", "#NA"]
    again = CliRunner().invoke(main, [word.replace("0.2,", "") for word in words])
    assert "from an earlier scan: quantile_0.2.tsv." in " ".join(again.output.split())
    refused = CliRunner().invoke(main, [*words, "--ranks"])
    assert refused.exit_code == 2 and "with ranks" in refused.output
    with pytest.raises(InputError, match="needs each variant's place"):
        scan(TABLE, CALLS[:, 4:9]).to_gwas_ssf("other")
