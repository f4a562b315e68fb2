"""One regression on all the targets, for contrasts and joint tests. It sees them only through their span."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orthoqr.stats.data.sample import Sample
from orthoqr.stats.estimands.unconditional.marginal import Marginal
from orthoqr.stats.estimands.unconditional.regression import UnconditionalEffect, estimate_effect
from orthoqr.stats.options import Options
from orthoqr.stats.records import CommonFit
from orthoqr.stats.selected_model.together import fit_together, in_orthonormal_basis, with_directions
from orthoqr.stats.selection.least_squares import every_control, predictors_of
from orthoqr.stats.selection.ridge import ridge_index
from orthoqr.stats.selection.search import search, unexplained


def common_fit(
    sample: Sample, estimates: Sequence[UnconditionalEffect], marginal: Marginal, options: Options
) -> CommonFit:
    def fitted(record: CommonFit) -> CommonFit:
        targets, below, is_full = record.targets, marginal.below(sample), record.method == "full"
        keeping = replace(sample, always=np.union1d(sample.always, targets))
        known = (
            np.arange(sample.p)
            if is_full
            else np.union1d(keeping.always, predictors_of(keeping, below, options))
        )
        searches = options.joint_check and not is_full
        left = (search if searches else unexplained)(sample, targets, np.setdiff1d(known, targets), below)
        small, transform = in_orthonormal_basis(left, ridge_index(left).coef if searches else np.empty(0))
        blanks = (UnconditionalEffect(record.method, record.quantile, k) for k in range(len(targets)))
        found = [estimate_effect(small, each, marginal, every_control(small, each.target)) for each in blanks]
        return with_directions(record, transform, [(each, each.scores(small, marginal)) for each in found])

    return fit_together(estimates, fitted)
