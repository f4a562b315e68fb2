"""The columns of a scan's table that tell whose row each is."""

from dataclasses import dataclass

from orthoqr.common.errors import InputError
from orthoqr.common.text import listed_names
from orthoqr.inputs.design.roles import items
from orthoqr.inputs.features.ids import People, ids_in
from orthoqr.inputs.readers.table import Table
from orthoqr.study.spec.scan import ScanStudy


@dataclass(frozen=True)
class IdColumns:
    id: str
    family: str | None
    needs_family: bool = False  # the study names it, so a person in another family is another person

    @property
    def names(self) -> list[str]:
        return [self.id] if self.family is None else [self.family, self.id]

    def found_in(self, other: Table) -> "IdColumns":
        """The same columns of another table, which may have no families."""
        family = self.family or "FID"
        name = other.find(self.id) or other.require(self.id.removeprefix("#"), "id")
        return IdColumns(name, other.find(family) or other.find(family.removeprefix("#")))

    def people_in(self, table: Table) -> People:
        table.load(self.names, codes=self.names)
        return People.of(ids_in(table, self.id), None if self.family is None else ids_in(table, self.family))


def id_columns(table: Table, study: ScanStudy) -> IdColumns | None:
    """Those that the study names, or else PLINK's."""
    if study.id is None:
        return None if (name := table.find("IID")) is None else IdColumns(name, table.find("FID"))
    names = [table.require(name, "id") for name in items(study.id, table)]
    if len(names) not in (1, 2) or len(set(names)) < len(names):
        given = listed_names(names) or "none"
        raise InputError(f"id takes one column, or the family's and the person's, but was given {given}.")
    family = table.find("FID")
    if len(names) == 1:
        return IdColumns(names[0], None if family == names[0] else family)
    first, second = names[::-1] if names[1] == family else names
    return IdColumns(second, first, needs_family=True)


def plink_ids(table: Table) -> list[str]:
    """Its columns that PLINK keeps for ids. Without an IID, a column such as MAT may be anything."""
    names = ("FID", "IID", "SID", "PAT", "MAT") if table.find("IID") else ("FID",)
    return [*filter(None, map(table.find, names))]
