"""A scan's estimates in the columns of GWAS-SSF, the GWAS Catalog's format for summary statistics."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from orthoqr.common.errors import InputError
from orthoqr.report.scan.findings import ScanFindings, both_tables
from orthoqr.study.run_folder.files import staged

#: The format numbers the human chromosomes to 25, and PLINK to 26, with 25 for the ends that X and Y share.
_NUMBERS = {"X": "23", "XY": "23", "PAR1": "23", "PAR2": "23", "25": "23", "Y": "24"}
_NUMBERS |= {"M": "25", "MT": "25", "26": "25"}
_NAME = "quantile_{}.tsv"
_PLAIN = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")


def check_can_be_written(has_alleles: bool, ranks: bool) -> None:
    if not has_alleles:
        raise InputError(
            "GWAS-SSF needs each variant's place and both its alleles, which a scan has from .bed, .pgen and "
            "BGEN files. This one lacks them for some or all of its features."
        )
    if ranks:
        raise InputError(
            "GWAS-SSF gives the effect of an allele, and with ranks that is not what is estimated."
        )


def other_files(folder: str | os.PathLike[str], quantiles: Sequence[float]) -> list[str]:
    """Those in this format, but for these quantiles'."""
    found = {file.name for file in Path(folder).expanduser().glob(_NAME.format("*"))}
    return sorted(found.difference(map(_NAME.format, quantiles)))


def write_gwas_ssf(scan: ScanFindings, folder: str | os.PathLike[str]) -> None:
    names = [*map(_NAME.format, scan.run.quantiles)]
    with staged(folder, names) as staging:
        for table, tests in both_tables(scan):
            has_alleles = "other_allele" in tests and bool(tests["other_allele"].notna().all())
            check_can_be_written(has_alleles, bool(scan.run.study.get("ranks")))
            places, about = _of_variants(tests, scan.run.data.rows_used)
            for t, name in enumerate(names):
                own = table.iloc[t :: len(names)].set_axis(tests.index)
                effects = {"beta": own["estimate"], "standard_error": own["std_error"]}
                effects |= {"effect_allele_frequency": tests["mean"] / 2, "p_value": own["p_value"]}
                rows = pd.DataFrame(places | effects | about)[own["p_value"].notna()]
                with (staging / name).open("ab") as file:
                    if not tests.index[0]:
                        file.write("\t".join(rows.columns).encode() + b"\n")
                    pyarrow.csv.write_csv(pa.Table.from_pandas(rows, preserve_index=False), file, _PLAIN)


def _of_variants(
    tests: pd.DataFrame, rows: int
) -> tuple[dict[str, "pd.Series[Any]"], dict[str, "pd.Series[Any]"]]:
    """The columns before the effects, and those after them."""
    chromosomes = tests["chromosome"].str.replace(r"(?i)^(chr)?0?(?=.)", "", regex=True)
    places = {
        "chromosome": chromosomes.str.upper().map(_NUMBERS).fillna(chromosomes),
        "base_pair_location": tests["position"],
        "effect_allele": tests["allele"],
        "other_allele": tests["other_allele"],
    }
    rsids = tests["target"].where(tests["target"].str.fullmatch(r"rs\d+"), "#NA")
    return places, {"rsid": rsids, "n": rows - tests["missing"], "target": tests["target"]}
