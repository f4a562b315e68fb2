"""Every release must open the store that the first one wrote. Nothing is computed here."""

import json
from pathlib import Path

import numpy as np
import zarr

import orthoqr
from support.pipeline import command

FOLDER = Path(__file__).with_name("format_1")


def test_a_store_of_format_1_opens_whole_with_its_values():
    store, expected = FOLDER / "store", json.loads((FOLDER / "expected.json").read_text())
    assert command("cache", "verify", "--cache", store).exit_code == 0
    assert {stage: len(orthoqr.read_stage(store, stage)) for stage in expected["units"]} == expected["units"]
    estimates = orthoqr.read_stage(store, "estimate").set_index("target")
    bands = orthoqr.read_stage(store, "bands").iloc[0]
    for row in expected["rows"]:
        unit, position = estimates.loc[row["target"]], bands.target.index(row["target"])
        assert (unit.estimate, unit.std_error) == (row["estimate"], row["std_error"])
        assert sorted(unit.controls) == row["controls"]
        assert (bands.ci_low[position], bands.band_high[position]) == (row["ci_low"], row["band_high"])


def test_so_does_one_with_a_design():
    store = FOLDER / "with_design"
    assert "Checked 1 entry (192 bytes): all whole" in command("cache", "verify", "--cache", store).output
    (array,) = orthoqr.read_stage(store, "design").itertuples()
    assert (array.role, array.shape, array.transposed) == ("values", (5, 4), True)
    assert np.array_equal(zarr.open_array(store / array.path, mode="r")[:].ravel(), np.arange(20))
