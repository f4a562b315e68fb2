"""The folder of a finished scan: its two tables, `scan.json` and `report.html`."""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow.parquet import ParquetWriter
from xxhash import xxh3_128

from orthoqr.common.errors import InputError
from orthoqr.common.notes import DataNotes
from orthoqr.report.scan.findings import ScanFindings, ScanRun
from orthoqr.report.scan.tables import InFile
from orthoqr.study.run_folder.files import REPORT, SCAN_ESTIMATES
from orthoqr.study.run_folder.run_format import decode_warning, fields_of
from orthoqr.study.scan.earlier import from_earlier_folder

TESTS, SCAN = "tests.parquet", "scan.json"
#: In the order in which they replace those of an earlier scan.
FILES = (SCAN_ESTIMATES, TESTS, REPORT, SCAN)
#: Version 1 had no scan.json.
FORMAT_VERSION = 2
_REPEATING = ["quantile", "status", "chromosome", "allele", "other_allele"]


def write_tables(folder: Path, pieces: Iterable[tuple[pd.DataFrame, pd.DataFrame]]) -> None:
    """Each piece has rows of the estimates, and of the tests."""
    with ExitStack() as stack:
        writers: dict[str, ParquetWriter] = {}
        for piece in pieces:
            for name, frame in zip((SCAN_ESTIMATES, TESTS), piece, strict=True):
                if name not in writers:
                    how = {
                        "use_dictionary": _REPEATING,
                        "write_statistics": ["quantile", "p_value", "position"],
                    }
                    writers[name] = stack.enter_context(
                        ParquetWriter(folder / name, _schema_of(frame), **how)
                    )
                writers[name].write_table(
                    pa.Table.from_pandas(frame, writers[name].schema, False, nthreads=1)
                )


def _schema_of(frame: pd.DataFrame) -> pa.Schema:
    """A column that the first piece leaves empty holds text in a later one."""
    texts = [name for name in frame.columns if frame[name].dtype == object]
    return pa.Schema.from_pandas(frame.head(1).assign(**dict.fromkeys(texts, "")), preserve_index=False)


def write_the_rest(folder: Path, scan: ScanFindings) -> None:
    from orthoqr.report.scan.page import scan_page

    (folder / REPORT).write_bytes(scan_page(scan).encode())
    about = {
        "format_version": FORMAT_VERSION,
        "stages": scan.stages,
        "warnings": [{"name": warning.name, **vars(warning)} for warning in scan.warnings],
        "inflation": [None if factor != factor else factor for factor in scan.inflation.values()],
        **asdict(scan.run),
        "digests": {name: _digest_of(folder / name) for name in (SCAN_ESTIMATES, TESTS)},
    }
    (folder / SCAN).write_bytes(json.dumps(about, indent=2).encode() + b"\n")


def read_scan(folder: Path) -> dict[str, Any]:
    """The fields of its `Scan` but the tables, which are checked."""
    try:
        if not (folder / SCAN).exists():
            return from_earlier_folder(folder, InFile(folder / SCAN_ESTIMATES), InFile(folder / TESTS))
        about = json.loads((folder / SCAN).read_text("utf-8-sig"))
        if about["format_version"] > FORMAT_VERSION:
            raise InputError(f"{folder / SCAN} is from a newer release. Upgrade orthoqr to read it.")
        for name in (SCAN_ESTIMATES, TESTS):
            if _digest_of(folder / name) != about["digests"][name]:
                raise ValueError(f"{name} is not the one that {SCAN} describes")
        run = ScanRun(
            **fields_of(ScanRun, about | {"data": DataNotes(**fields_of(DataNotes, about["data"]))})
        )
        factors = [float("nan") if factor is None else factor for factor in about["inflation"]]
        return {
            "inflation": dict(zip(run.quantiles, factors, strict=True)),
            "warnings": tuple(map(decode_warning, about["warnings"])),
            "stages": about["stages"],
            "run": run,
        }
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        cause = f"{SCAN} lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"The scan in {folder} is damaged or incomplete: {cause}. Run it again.") from error


def _digest_of(path: Path) -> str:
    digest = xxh3_128()
    with path.open("rb") as file:
        while content := file.read(2**20):
            digest.update(content)
    return digest.hexdigest()
