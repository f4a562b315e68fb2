"""Which columns of a table of features tell whose row each is, and which are the features."""

from collections.abc import Sequence
from dataclasses import replace

from orthoqr.inputs.features.ids import ids_in
from orthoqr.inputs.features.source import Features
from orthoqr.inputs.readers.layout import is_word
from orthoqr.inputs.readers.table import Table

_FAMILY, _PERSON = ("FID", "#FID"), ("IID", "#IID")
PLINK_IDS = (*_FAMILY, *_PERSON)
#: What follows the ids in a .raw file, before the variants.
_PEDIGREE = {"PAT", "MAT", "SEX", "PHENOTYPE"}


def features_among(names: Sequence[str], id_columns: Sequence[str]) -> list[str]:
    ids = {*id_columns, *PLINK_IDS}
    rest = [name for name in names if name not in ids]
    if not _PEDIGREE.issubset(rest):
        return rest
    rest = [name for name in rest if name not in _PEDIGREE]
    # `--export AD` follows each variant with a mark of its heterozygotes.
    return rest[::2] if rest[1:] and all(name.endswith("_HET") for name in rest[1::2]) else rest


def with_people(features: Features, table: Table, id_columns: Sequence[str]) -> Features:
    """From the columns that are asked for, or else PLINK's, or else the table's index."""

    def first_of(*names: str) -> str | None:
        return next(filter(None, map(table.find, names)), None)

    person = first_of(*id_columns[-1:], *_PERSON)
    if person is not None:
        family = first_of(*id_columns[:-1], *(_FAMILY if person in _PERSON else ()))
        return replace(
            features, ids=ids_in(table, person), families=ids_in(table, family) if family else None
        )
    index = table.source.index
    if index.nlevels > 1:
        texts = [
            level for level in map(index.get_level_values, range(index.nlevels)) if level.dtype.kind == "O"
        ]
        index = texts[0] if len(texts) == 1 else index
    if index.dtype.kind not in "iu" or index.name is not None:
        return replace(features, ids=index.tolist())
    for name in table.unnamed[:1]:  # an index that was saved as text
        if any(is_word(str(each)) for each in ids_in(table, name)):
            return replace(features, ids=ids_in(table, name))
    return replace(features, ids=ids_in(table, family)) if (family := first_of(*_FAMILY)) else features
