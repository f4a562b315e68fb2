"""Stages 1 to 3, with which the graphs of a study and of a scan both begin."""

from dataclasses import dataclass, field

from orthoqr.stats.options import Options
from orthoqr.stats.records import Density, SparseFit
from orthoqr.stats.selection.density import density_quantiles
from orthoqr.tasks.stages import density, penalized_qr, refit
from orthoqr.tasks.units import Units


@dataclass(frozen=True)
class OutcomeStages:
    """Two quantiles with a common neighbour get the same units for it."""

    rows: int
    sample_digest: str
    options: Options
    _refits: dict[float, Units[SparseFit]] = field(default_factory=dict)

    def penalized_at(self, u: float) -> Units[SparseFit]:
        return self.refit_at(u).inputs[0]

    def refit_at(self, u: float) -> Units[SparseFit]:
        if u not in self._refits:
            self._refits[u] = refit.units(
                penalized_qr.units(self.sample_digest, u, self.options), self.options
            )
        return self._refits[u]

    def new_density(self, tau: float) -> Units[Density]:
        around = density_quantiles(self.rows, tau, self.options)
        fits = [*map(self.penalized_at, around)], [*map(self.refit_at, around)]
        return density.estimated(tau, *fits, self.options)
