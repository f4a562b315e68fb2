"""Make an effect's model, or say why its effect is not identified."""

from functools import partial

import numpy as np

from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.basis import basis_of, sound_factor
from orthoqr.stats.data.dense import DenseMatrix
from orthoqr.stats.data.sample import Sample
from orthoqr.stats.records import BEYOND_THE_DATA, SPANNED, NotEstimable
from orthoqr.stats.selected_model.absorbed import AbsorbedModel
from orthoqr.stats.selected_model.full import FullModel
from orthoqr.stats.selected_model.model import NO_INDEX, TARGET, SelectedModel
from orthoqr.stats.solvers.lasso import COLLINEAR


def identified_model(
    sample: Sample,
    quantile: float,
    target: int,
    controls: Indices,
    density: Floats,
    power: int,
    index: Floats = NO_INDEX,
) -> SelectedModel:
    """The model without the controls that earlier ones span. The target is never what is dropped."""
    if not sample.reaches(quantile):
        raise NotEstimable(BEYOND_THE_DATA)
    model = model_of(sample, quantile, target, controls, density, power, index)
    if _is_tangled(model):
        others = np.delete(model.regressors, TARGET, axis=1) * np.sqrt(model.slope_weights)[:, None]
        independent = controls[basis_of(others[:, : len(controls) + 1]).kept[1:] - 1]
        kept = partial(model_of, sample, quantile, target, independent, density, power, index)
        model = kept(untangled=True) if _is_tangled(model := kept()) else model
    effects = sample.n - sample.free_rows
    if len(model.controls) + 2 + effects >= np.count_nonzero(density):
        raise NotEstimable(
            f"too few rows: the fit has {len(controls) + 2 + effects} coefficients and leaves no residual"
        )
    partialled = model.partial_out()
    if (
        model.slope_weights @ (model.regressors @ partialled) ** 2
        <= COLLINEAR * model.jacobian[TARGET, TARGET]
    ):
        raise NotEstimable(SPANNED, model.controls[np.abs(partialled[2 : len(model.use) + 1]) > 1e-6])
    return model


def _is_tangled(model: SelectedModel) -> bool:
    if sound_factor(model.jacobian) is not None:
        return False
    others = np.delete(np.arange(len(model.jacobian)), TARGET)
    return sound_factor(model.jacobian[np.ix_(others, others)]) is None


def model_of(
    sample: Sample,
    quantile: float,
    target: int,
    controls: Indices,
    density: Floats,
    power: int,
    index: Floats,
    untangled: bool = False,
) -> SelectedModel:
    is_full = len(controls) == sample.p - 1 and isinstance(sample.matrix, DenseMatrix) and not untangled
    kind = AbsorbedModel if sample.effects is not None else FullModel if is_full else SelectedModel
    return kind(sample, quantile, target, controls, density, power, index, untangled)
