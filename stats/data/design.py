"""The design: a study's data as the stages need it, with the names and notes that the results need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from orthoqr.common.naming import Part, Recipe
from orthoqr.common.notes import DataNotes
from orthoqr.common.warnings import OrthoqrWarning
from orthoqr.stats.arrays import Flags, Floats, Indices
from orthoqr.stats.data.sample import Sample

#: Of the targets, and of the controls, in a result's descriptives.
MOST_DESCRIBED = 20


@dataclass(frozen=True)
class Target:
    """A coefficient that the user asked for."""

    name: str
    column: int | None  # in `sample.matrix`; None where it cannot be estimated
    status: str = "ok"  # or why not


@dataclass(frozen=True, eq=False)
class Absorbed:
    """A factor whose levels have fixed effects."""

    name: str
    levels: list[str]
    positions: Indices  # of those levels in `Estimate.level_effects`


@dataclass(frozen=True, eq=False)
class Design:
    sample: Sample
    outcome: str
    names: tuple[str, ...]  # in the order of `sample.matrix`
    targets: tuple[Target, ...]  # in the user's order
    densities: Mapping[float, Floats]  # the user's own, by quantile, in the sample's row order
    notes: DataNotes
    unjittered: Floats | None = None  # the outcome as given, where the sample's is jittered
    absorbed: tuple[Absorbed, ...] = ()  # in the user's order
    table_rows: Indices | None = None  # where the user's table has each of the sample's rows
    warnings: tuple[OrthoqrWarning, ...] = ()  # that only the user's own columns and formulas could show
    #: For each column that a formula made, those of the user's columns in it that one row dominates.
    wild_ingredients: Mapping[str, list[str]] = field(default_factory=dict)
    #: Some of the user's columns that the model has only inside other terms, in the sample's order of rows.
    ingredients: Mapping[str, Floats] = field(default_factory=dict)
    filled: Mapping[str, Flags] = field(default_factory=dict)  # the controls' gaps that were kept
    constants: Mapping[str, float] = field(default_factory=dict)  # columns dropped for having one value
    labels: Mapping[str, str] = field(default_factory=dict)  # by name, where a reader should see other words
    parts: Mapping[str, Sequence[Part]] = field(default_factory=dict)  # of each column that is no plain one
    recipe: Recipe | None = None


@dataclass(frozen=True, eq=False)
class GroupDesigns:
    """A design for the rows of each group. All have the same terms and the same targets."""

    by: str
    designs: dict[str, Design]
    notes: DataNotes  # of the whole table
    #: For each way of clustering, each row's cluster in the user's table. Empty unless groups share clusters.
    shared_clusters: list[Indices]
