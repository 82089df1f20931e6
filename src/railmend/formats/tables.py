"""Tables as people and spreadsheets save them, and CSV as they can safely open it."""

import csv
import datetime
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

from railmend.model.errors import InputError, quote
from railmend.railway.tables.cells import Row, column_name, nearest

Cell = str | float | datetime.timedelta | None
Records = Iterator[tuple[str, list[str]]]
"""The place and the trimmed cells of each row that is not empty."""

MAX_COLUMNS = 1000

_SEPARATORS = ",;\t|"
_CELLS = (str, int, float, datetime.timedelta, type(None))
_TITLE_ROWS = 20
_END = "\uffff"  # no character, so it can mark the end
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def read_table(text: str, required: Sequence[str], name: str = "") -> Iterator[Row]:
    """Read the rows under the first line that names the required columns.

    Commas, semicolons, tabs or bars may separate the cells. `name` is put before the line number in
    errors.
    """
    prefix = f"{name}: " if name else ""
    readings = (_records(text, separator, prefix) for separator in _SEPARATORS)
    return under_header(readings, required, f"{prefix}line 1")


def under_header(readings: Iterable[Records], required: Sequence[str], start: str) -> Iterator[Row]:
    """The rows of the first reading that has a header with the required columns."""
    closest: tuple[int, str, list[str]] = (0, start, [])
    is_empty = True
    for records in readings:
        for _, (where, cells) in zip(range(_TITLE_ROWS), records, strict=False):
            is_empty, header = False, [column_name(cell) for cell in cells[:MAX_COLUMNS]]
            found = len(set(required) & set(header))
            if found == len(required):
                return _rows(where, header, records)
            if found > closest[0]:
                closest = found, where, header
    if is_empty:
        raise InputError(f"{start}: it is empty, and needs a header with {', '.join(required)}")
    found, where, header = closest
    missing = next(column for column in required if column not in header)
    hint = (
        f"; {quote(missing)} is missing{nearest(missing, set(header) - set(required))}"
        if found
        else ""
    )
    raise InputError(f"{where}: found no header with the columns {', '.join(required)}{hint}")


def write_table(rows: Iterable[Sequence[Cell]]) -> str:
    """Return CSV text in which no spreadsheet would run a text cell as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row]
        for row in rows
    )
    return buffer.getvalue()


def with_header(rows: Sequence[Mapping[str, object]], columns: Sequence[str]) -> list[list[Cell]]:
    """Turn rows with named cells into lists of cells, under a row of the column names."""
    cells = ([row.get(column) for column in columns] for row in rows)
    return [
        list(columns),
        *([c if isinstance(c, _CELLS) else str(c) for c in row] for row in cells),
    ]


def _records(text: str, separator: str, prefix: str) -> Records:
    lines = chain(io.StringIO(text, newline=""), ["", _END])
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    has_marks = "'" in text
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if reader.line_num > line and any(_holds_rows(c, separator, len(cells)) for c in cells):
                raise csv.Error(
                    "a quotation mark is not closed, or its cell looks like several rows"
                )
            if any(trimmed := list(map(str.strip, cells))):
                yield (
                    f"{prefix}line {line}",
                    list(map(_unmarked, trimmed)) if has_marks else trimmed,
                )
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{prefix}line {line}: {error}") from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell has swallowed the end of the file, or what looks like whole rows."""
    later = cell.splitlines()[1:]
    return cell.endswith(_END) or any(line.count(separator) >= max(2, width - 1) for line in later)


def _unmarked(cell: str) -> str:
    """Remove the apostrophe that `write_table` puts before text that looks like a formula."""
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell


def _rows(header_place: str, header: list[str], records: Records) -> Iterator[Row]:
    names = [name for name in header if name]
    if len(set(names)) < len(names):
        raise InputError(f"{header_place}: a column is named twice")
    unnamed = [index for index, name in enumerate(header) if not name]
    for where, cells in records:
        if any(cells[len(header) :]):
            raise InputError(f"{where}: more cells than the header has columns")
        for i in unnamed:
            if i < len(cells) and cells[i] and (i or not cells[i].isdigit()):
                raise InputError(f"{where}: {quote(cells[i])} stands in a column without a name")
        row = Row(zip(header, cells, strict=False), where)
        row.pop("", None)
        if cells[0].lower() != header[0] or [column_name(cell) for cell in cells] != header:
            yield row
