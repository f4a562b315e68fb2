"""The stage graph of a study. Building it makes keys only, and computes nothing.

penalized_qr(u) ─► refit(u) ─► density(τ) ─► weighted_lasso(τ,k) ─► estimate(τ,k,method) ─► bands(method)
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar

from orthoqr.stats.arrays import Floats
from orthoqr.stats.density import density_quantiles
from orthoqr.stats.options import ORTHOGONAL_METHODS, Options
from orthoqr.stats.records import Auxiliary, Bands, Density, Estimate, SparseFit
from orthoqr.tasks import bands, density, estimate, penalized_qr, refit, weighted_lasso
from orthoqr.tasks.units import Record, Units

Label = TypeVar("Label", bound=Hashable)


class OnDemand(dict[Label, Units[Record]]):
    """A stage's units, each made when it is first asked for, so that a study holds only what it needs."""

    def __init__(self, make: Callable[[Label], Units[Record]]) -> None:
        self.make = make

    def __missing__(self, label: Label) -> Units[Record]:
        return self.setdefault(label, self.make(label))


def study_graph(
    data: str,
    n: int,
    targets: Iterable[int],
    quantiles: Iterable[float],
    methods: Iterable[str],
    supplied_densities: Mapping[float, Floats],
    options: Options,
) -> dict[str, Mapping[Any, Units[Any]]]:
    """Each stage's units by their label, with the stages in order. `data` is the digest of the sample."""
    columns, grid = sorted(set(targets)), sorted(quantiles)

    def density_at(tau: float) -> Units[Density]:
        if tau in supplied_densities:
            return density.supplied(data, tau, supplied_densities[tau], options)
        around = density_quantiles(n, tau, options)
        return density.estimated(tau, [penalized[u] for u in around], [refits[u] for u in around], options)

    def estimates_by(label: tuple[str, float]) -> Units[Estimate]:
        method, tau = label
        if method == "full":
            return estimate.full(data, tau, columns, options)
        if method == "naive":
            return estimate.naive(refits[tau], columns, options)
        return estimate.orthogonal(method, penalized[tau], refits[tau], densities[tau], lassos[tau], options)

    def bands_of(method: str) -> Units[Bands]:
        weights = {tau: densities[tau] for tau in grid} if method in ORTHOGONAL_METHODS else {}
        return bands.units([estimates[method, tau] for tau in grid], weights, options)

    penalized = OnDemand[float, SparseFit](lambda u: penalized_qr.units(data, u, options))
    refits = OnDemand[float, SparseFit](lambda u: refit.units(penalized[u], options))
    densities = OnDemand(density_at)
    lassos = OnDemand[float, Auxiliary](lambda tau: weighted_lasso.units(densities[tau], columns, options))
    estimates = OnDemand(estimates_by)
    return {
        "penalized_qr": penalized,
        "refit": refits,
        "density": densities,
        "weighted_lasso": lassos,
        "estimate": estimates,
        "bands": {method: bands_of(method) for method in methods if columns},
    }
