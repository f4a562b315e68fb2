"""What a reader is told about a file."""

from dataclasses import dataclass

from orthoqr.common.file_formats import FileFormat


@dataclass(frozen=True)
class ReadingOptions:
    """None leaves a choice to the reader. The fields of `Study` explain each."""

    key_column: str  # one that the table must have: it points to the header, the sheet or the R object
    expected_text: str = ""  # names and levels that the table should have: they point to its code page
    missing: tuple[str, ...] | None = None
    max_levels: int = 1000
    memory_limit: int | None = None
    file_format: FileFormat | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    date_format: str | None = None
    earliest_year: int | None = None
    variables_in: str = "columns"
    header_row: int | None = None
    sheet: str | None = None
    r_object: str | None = None
