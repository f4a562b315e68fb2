"""What a scan shows and writes, from Python and from the command."""

import shlex

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from orthoqr import InputError
from orthoqr.cli import main
from support.scans import genotypes, people, scan, write_bed

TABLE = people()
CALLS = genotypes(TABLE, 30)
TABLE["y"] += 1.5 * CALLS[:, 25]


def points(axes):
    return np.concatenate([line.get_xydata() for line in axes.lines if line.get_marker() == "o"])


def test_the_plots_show_the_tables_numbers(tmp_path):
    result = scan(TABLE, write_bed(tmp_path / "g", CALLS, range(400), [1] * 20 + [2] * 10))
    (manhattan,) = result.plot_manhattan().axes
    _, heights = np.unique(points(manhattan), axis=0).T
    np.testing.assert_allclose(10**-heights, result.tests.p_no_effect)
    assert [text.get_text() for text in (*manhattan.get_xticklabels(), *manhattan.texts)] == [
        "1",
        "2",
        "rs25",
    ]

    figure = result.plot_qq()
    expected, observed = points(figure.axes[0])[:30].T
    np.testing.assert_allclose(10**-expected, np.arange(1, 31) / 31)
    np.testing.assert_allclose(10**-observed, np.sort(result.table.p_value[::2]))
    assert figure.legends[0].texts[-1].get_text().endswith(f"{result.inflation[0.5]:.3f}")

    first = result.plot().axes[0]
    assert first.get_title("left") == "rs25"
    assert points(first).tolist() == result.table.loc[50:51, ["quantile", "estimate"]].to_numpy().tolist()
    with pytest.raises(InputError, match="no feature 'rs99'"):
        result.plot("rs99")


def test_the_command_writes_the_functions_numbers_and_a_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.assign(IID=range(400))[::-1].to_parquet("people.parquet")
    bim = write_bed(tmp_path / "g", CALLS, range(400)).with_suffix(".bim")
    bim.write_text(bim.read_text().replace("rs25", "<b>$^$"))
    words = shlex.split("scan people.parquet g.bed --outcome y --id IID --quantiles 0.2,0.5 --cache cache")

    assert "scan_block 0 1" in " ".join(CliRunner().invoke(main, [*words, "--dry-run"]).output.split())
    assert not (tmp_path / "runs").exists() and not (tmp_path / "cache").exists()
    done = CliRunner().invoke(main, words)
    assert done.exit_code == 0 and "30 features tested, 1 has an effect" in done.output
    written = pd.read_parquet("runs/scan/estimates.parquet")
    pd.testing.assert_frame_equal(written, scan(TABLE, "g.bed").table)
    assert pd.read_parquet("runs/scan/tests.parquet").p_no_effect.idxmin() == 25
    page = (tmp_path / "runs/scan/report.html").read_text("utf-8")
    assert page.count("<img") == 3 and "&lt;b&gt;$^$" in page and "<b>$" not in page

    refused = CliRunner().invoke(main, [*words, "--absorb", "IID"])
    assert refused.exit_code == 2 and "does not take absorb" in refused.output


def test_a_scan_with_nothing_to_test_is_still_shown_and_saved(tmp_path):
    result = scan(TABLE, np.ones((400, 2)))
    assert "No feature could be tested" in repr(result)
    result.save(tmp_path)
    assert "constant" in (tmp_path / "report.html").read_text("utf-8")
