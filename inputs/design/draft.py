"""The form in which tables and arrays meet."""

from dataclasses import dataclass, field, replace

from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.inputs.design.recipe import Recipe
from orthoqr.inputs.rows import Rows
from orthoqr.stats.arrays import Floats, Indices
from orthoqr.stats.data.storage import Columns, on_rows


@dataclass(frozen=True, eq=False)
class Factor:
    """One that puts the rows in groups."""

    name: str
    codes: Indices
    levels: list[str]


@dataclass(frozen=True, eq=False)
class Draft:
    """A study's numbers on the rows that it uses, before they are checked and redundant columns go."""

    rows: Rows
    outcome: Floats
    matrix: Columns  # column-major, and ours to overwrite
    names: list[str]
    targets: list[int]
    always: list[int]
    weights: Floats | None
    clusters: dict[str, Indices]
    absorbed: list[Factor]
    densities: dict[float, Floats]
    roles: dict[str, Floats] = field(default_factory=dict)  # the estimand's own, as an event
    instruments: list[str] = field(default_factory=list)  # the term that each column of that role is of
    remarks: list[str] = field(default_factory=list)
    warnings: list[OrthoqrWarning] = field(default_factory=list)
    groups: Factor | None = None  # which each get a study of their own
    # A formula's columns, from these numeric ones.
    made_of: dict[str, list[str]] = field(default_factory=dict)
    ingredients: dict[str, Floats] = field(default_factory=dict)  # and the values of those
    order_is_fixed: bool = True  # False where the columns' order depends on which are targets
    labels: dict[str, str] = field(default_factory=dict)
    recipe: Recipe = field(default_factory=Recipe)

    def on_rows(self, kept: Indices, *, overwrite: bool = False) -> "Draft":
        """These of its rows, in this order."""
        return replace(
            self,
            rows=replace(self.rows, kept=self.rows.kept[kept]),
            outcome=self.outcome[kept],
            matrix=on_rows(self.matrix, kept, overwrite=overwrite),
            weights=None if self.weights is None else self.weights[kept],
            clusters={name: codes[kept] for name, codes in self.clusters.items()},
            absorbed=[replace(factor, codes=factor.codes[kept]) for factor in self.absorbed],
            densities={quantile: values[kept] for quantile, values in self.densities.items()},
            roles={role: values[kept] for role, values in self.roles.items()},
            ingredients={name: values[kept] for name, values in self.ingredients.items()},
            groups=self.groups and replace(self.groups, codes=self.groups.codes[kept]),
            recipe=self.recipe.on_rows(kept),
        )
