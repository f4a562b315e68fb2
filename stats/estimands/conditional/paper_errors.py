"""The influences behind the paper's three standard errors. They trust the estimated density."""

from orthoqr.stats.arrays import Floats
from orthoqr.stats.selected_model.influence import Influence
from orthoqr.stats.selected_model.model import TARGET, SelectedModel


def paper_influence(kind: str, model: SelectedModel, fit: Floats, partialled: Floats) -> Influence:
    """With v built from the given coefficients of d − x'θ:

    - σ₁² = q/Eₙ[v²]
    - σ₂² = q·[Eₙ[f²XX']⁻¹]_dd, which is σ₁² with v projected off every control
    - σ₃² = Eₙ[(τ − 1{y ≤ Q})²v²]/Eₙ[f·d·v]²
    """
    if kind == "sigma3":
        direction = partialled / (model.jacobian[TARGET] @ partialled)
        return Influence(
            model, fit, direction, "below" if model.sample.clusters is None else "zero", observed_signs=True
        )
    residual = model.partial_out() if kind == "sigma2" else partialled
    return Influence(model, fit, residual / (residual @ model.jacobian @ residual))
