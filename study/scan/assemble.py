"""From a scan's records to its result, in two passes that each hold a few blocks at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pandas as pd

from orthoqr.common.counts import Counts
from orthoqr.report.scan.findings import ScanRun
from orthoqr.report.scan.tables import cut_evenly, features_at_once
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.design import Design
from orthoqr.stats.estimands.scan.controls import keeps_all
from orthoqr.stats.estimands.scan.multiplicity import SortedRuns
from orthoqr.stats.estimands.scan.records import STATUS_TEXTS, NullFit, ScannedBlock, Status, joined, part_of
from orthoqr.stats.estimands.scan.summary import cauchy_combination, inflation_factor
from orthoqr.stats.records import Density
from orthoqr.study.results.assemble import versions
from orthoqr.study.spec.scan import OPTIONS, ScanStudy
from orthoqr.study.warnings.scan_rules import find_scan_warnings
from orthoqr.study.warnings.scan_tally import Tally


@dataclass(frozen=True)
class ScanRecords:
    count: int  # of the features
    labels: Callable[[], Iterator[pd.DataFrame]]  # their names as "target", and any other columns about them
    blocks: Callable[[], Iterator[ScannedBlock]]
    fits: Sequence[Sequence[NullFit]]  # for each block
    densities: Sequence[Density]


class Assembly:
    """Adjusted p-values need all the raw ones, so making this takes the first pass."""

    def __init__(self, study: ScanStudy, design: Design, records: ScanRecords, scratch: IO[bytes]) -> None:
        self._study, self._design, self._records = study, design, records
        self._fits = list({id(fit): fit for own in records.fits for fit in own}.values())
        self._texts = list(dict.fromkeys([*STATUS_TEXTS.values(), *(fit.status for fit in self._fits)]))
        self._tally = Tally(study.quantiles, self._texts, records.count)
        single, combined = SortedRuns(scratch, len(study.quantiles)), SortedRuns(scratch, 1)
        for found in self._evenly_cut():
            single.add(self._by_quantile(found))
            combined.add(cauchy_combination(self._by_quantile(found))[:, None])
            self._tally.count(found)
        self._adjust_single, self._adjust_combined = (
            each.adjustment(study.options.adjustment) for each in (single, combined)
        )
        self._inflation = {tau: inflation_factor(single.median(t)) for t, tau in enumerate(study.quantiles)}

    def pieces(self) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """Of the table, and of the tests."""
        quantiles, is_used = self._study.quantiles, self._tally.statuses.any(axis=0)
        statuses, codes = pd.Index(np.array(self._texts, object)[is_used]), np.cumsum(is_used) - 1
        labels = cut_evenly(self._records.labels(), features_at_once(len(quantiles)))
        for found, features in zip(self._evenly_cut(), labels, strict=True):
            self._tally.name_strays(found, features["target"])
            table = {
                "target": features["target"].array.repeat(len(quantiles)),
                "quantile": np.tile(quantiles, len(features)),
                "estimate": found.estimate,
                "std_error": found.std_error,
                "p_value": found.p_value,
                "p_adjusted": self._adjust_single(found.p_value),
                "status": pd.Categorical.from_codes(codes[found.status], statuses),
                "statistic": found.statistic,
                "refitted": found.refitted,
            }
            p_no_effect = cauchy_combination(self._by_quantile(found))
            tests = features[["target"]].assign(
                p_no_effect=p_no_effect,
                p_adjusted=self._adjust_combined(p_no_effect),
                mean=found.mean,
                missing=found.missing,
            )
            yield pd.DataFrame(table, copy=False), tests.join(features.drop(columns="target"))

    def the_rest(self, stages: Counts, data_digest: str) -> dict[str, Any]:
        """The other fields of the `Scan`, once the pieces have been taken."""
        study, design = self._study, self._design
        run = ScanRun(
            outcome=design.outcome,
            quantiles=list(study.quantiles),
            columns=design.sample.p,
            keeps_all=keeps_all(design.sample),
            data=design.notes,
            data_digest=data_digest,
            study=study.settings(),
            options={name: getattr(study.options, name) for name in OPTIONS},
            versions=dict(versions()),
        )
        warnings = find_scan_warnings(study, design, self._records.densities, self._fits, self._tally)
        return {"inflation": self._inflation, "warnings": warnings, "stages": stages, "run": run}

    def _by_quantile(self, found: ScannedBlock) -> Floats:
        return found.p_value.reshape(len(found.mean), -1)

    def _evenly_cut(self) -> Iterator[ScannedBlock]:
        """As the labels are. A status becomes the place of its text, since a fit's depends on the block."""
        size, waiting = features_at_once(len(self._study.quantiles)), list[ScannedBlock]()
        for block, fits in zip(self._records.blocks(), self._records.fits, strict=True):
            texts = [
                [self._texts.index(STATUS_TEXTS.get(code, fit.status)) for code in Status] for fit in fits
            ]
            places = np.array(texts, np.int16)[range(len(fits)), block.status.reshape(-1, len(fits))]
            waiting.append(replace(block, status=places.ravel()))
            if (held := sum(len(each.mean) for each in waiting)) >= size:
                whole, stop = joined(waiting), held - held % size
                yield from (part_of(whole, start, start + size) for start in range(0, stop, size))
                waiting = [part_of(whole, stop, held)] * (held > stop)
        if waiting:
            yield joined(waiting)
