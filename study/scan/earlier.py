"""A scan's folder in format 1, where only the report says how the tables came about."""

import re
from html import unescape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orthoqr.common.notes import DataNotes
from orthoqr.report.scan.findings import ScanRun
from orthoqr.report.scan.tables import Pieces
from orthoqr.stats.estimands.scan.summary import inflation_factor
from orthoqr.study.run_folder.files import REPORT
from orthoqr.study.run_folder.run_format import decode_warning


def from_earlier_folder(folder: Path, table: Pieces, tests: Pieces) -> dict[str, Any]:
    """The settings come back as the report's text. What it does not say is left empty."""
    page = (folder / REPORT).read_text("utf-8") if (folder / REPORT).is_file() else ""

    def every(pattern: str, text: str = page) -> list[list[str]]:
        return [[*map(unescape, found.groups())] for found in re.finditer(pattern, text)]

    def first(pattern: str, default: str) -> str:
        return [*every(pattern), [default]][0][0]

    def count(text: str) -> int:
        return int(text.replace(",", ""))

    def settings(heading: str) -> dict[str, Any]:
        found = re.search(f"(?s)<h3>{heading}</h3>(.*?)</table>", page)
        return dict(every("<th>(.*?)</th><td>(.*?)</td>", found[1] if found else ""))

    quantiles = table.take(np.arange(len(table) // len(tests)))["quantile"].tolist()
    p_values = pd.concat(table.pieces(["p_value"])).to_numpy().reshape(len(tests), -1)
    options = {
        key: text for key, text in settings("Resolved options").items() if text not in ("false", "False")
    }
    rows = first(r"<p>([\d,]+) rows read", "0"), first(r"read, ([\d,]+) used", "0")
    run = ScanRun(
        outcome=first("<h1>Scan of .*? quantiles? of (.*?)</h1>", "the outcome"),
        quantiles=quantiles,
        columns=count(first(r"adjusted for (?:a selection among )?([\d,]+) control", "0")),
        keeps_all="adjusted for a selection among" not in page,
        data=DataNotes(count(rows[0]), count(rows[1]), remarks=[note for (note,) in every("<li>(.*?)</li>")]),
        data_digest=first(r"Digest of the data: (\w+)", ""),
        study=settings("Study") | {"saddlepoint": "with normal p-values" not in page},
        options={"adjustment": "holm"} | options | {"level": float(options.get("level", 0.95))},
        versions=settings("Versions"),
    )
    warned = every(r"(?s)<b>(\w+Warning)</b>\s*<p>(.*?)</p>")
    stages = every(
        r"<tr><td>(\w+)</td><td>([\d,]+)</td><td>([\d,]+)</td></tr>", page.partition('id="cache"')[2]
    )
    return {
        "inflation": dict(
            zip(quantiles, (inflation_factor(_median(each)) for each in p_values.T), strict=True)
        ),
        "warnings": tuple(
            decode_warning({"name": name, "message": text, "targets": (), "quantiles": ()})
            for name, text in warned
        ),
        "stages": {name: {"computed": count(new), "cached": count(old)} for name, new, old in stages},
        "run": run,
    }


def _median(p_values: Any) -> float:
    return float(pd.Series(p_values).dropna().median())
