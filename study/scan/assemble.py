"""From a scan's records to its result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from orthoqr.common.counts import Counts
from orthoqr.report.scan.findings import ScanRun
from orthoqr.stats.arrays import Floats
from orthoqr.stats.data.design import Design
from orthoqr.stats.estimands.scan.controls import keeps_all
from orthoqr.stats.estimands.scan.records import STATUS_TEXTS, NullFit, ScannedBlock, Status, joined
from orthoqr.stats.estimands.scan.summary import cauchy_combination, inflation_factor
from orthoqr.stats.inference.simultaneous.multiplicity import benjamini_hochberg, holm
from orthoqr.stats.records import Density
from orthoqr.study.results.assemble import versions
from orthoqr.study.scan.result import Scan
from orthoqr.study.spec.scan import OPTIONS, ScanStudy
from orthoqr.study.warnings.scan_rules import find_scan_warnings


def assemble_scan(
    study: ScanStudy,
    design: Design,
    *,
    labels: Sequence[Mapping[str, Any]],
    densities: Sequence[Density],
    fits: Sequence[NullFit],
    blocks: Sequence[ScannedBlock],
    stages: Counts,
    data_digest: str,
) -> Scan:
    """`labels` has, for each set of features, their names as "target" and any other columns about them."""
    found, features = joined(blocks), pd.concat(map(pd.DataFrame, labels), ignore_index=True)
    count, adjustment = len(study.quantiles), study.options.adjustment
    table = pd.DataFrame(
        {
            "target": features["target"].array.repeat(count),
            "quantile": np.tile(study.quantiles, len(features)),
            "estimate": found.estimate,
            "std_error": found.std_error,
            "p_value": found.p_value,
            "p_adjusted": _adjusted(found.p_value, adjustment),
            "status": _status_texts(found.status, fits),
            "statistic": found.statistic,
            "refitted": found.refitted,
        },
        copy=False,
    )
    p_values = found.p_value.reshape(-1, count)
    p_no_effect = cauchy_combination(p_values)
    tests = features[["target"]].assign(
        p_no_effect=p_no_effect,
        p_adjusted=_adjusted(p_no_effect, adjustment),
        mean=found.mean,
        missing=found.missing,
    )
    return Scan(
        table=table,
        tests=tests.join(features.drop(columns="target")),
        inflation=dict(zip(study.quantiles, map(inflation_factor, p_values.T), strict=True)),
        warnings=find_scan_warnings(study, design, densities, fits, found, table),
        stages=stages,
        run=ScanRun(
            outcome=design.outcome,
            quantiles=list(study.quantiles),
            columns=design.sample.p,
            keeps_all=keeps_all(design.sample),
            data=design.notes,
            data_digest=data_digest,
            study=study.settings(),
            options={name: getattr(study.options, name) for name in OPTIONS},
            versions=dict(versions()),
        ),
    )


def _adjusted(p_values: Floats, adjustment: str) -> Floats:
    """For the number of those that are not NaN."""
    adjusted, tested = p_values.copy(), ~np.isnan(p_values)
    adjusted[tested] = (holm if adjustment == "holm" else benjamini_hochberg)(p_values[tested])
    return adjusted


def _status_texts(status: NDArray[np.int8], fits: Sequence[NullFit]) -> pd.Categorical:
    """Categorical, since there may be a hundred million."""
    by_code = [[STATUS_TEXTS.get(code, fit.status) for code in Status] for fit in fits]
    codes, texts = pd.factorize(np.ravel(by_code).astype(object))
    chosen = codes.astype(np.int16).reshape(len(fits), -1)[range(len(fits)), status.reshape(-1, len(fits))]
    return pd.Categorical.from_codes(chosen.ravel(), pd.Index(texts)).remove_unused_categories()
