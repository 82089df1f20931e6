"""CSV tables as people and spreadsheets save them, and as they can safely open them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from railmend.model.errors import InputError, quote

_SEPARATORS = ",;\t|"
_TITLE_LINES = 20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


@dataclass(frozen=True)
class Row:
    """The cells of a row, trimmed, by column name in lower case with underscores."""

    line: int
    cells: dict[str, str]

    def error(self, column: str, cause: str) -> InputError:
        """An error that names this row's cell."""
        return InputError(f"line {self.line}, column {column}: {cause}")

    def text(self, column: str) -> str:
        """The cell, less the mark that `write_table` puts before what looks like a formula."""
        text = self.cells.get(column, "")
        return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text

    def integer(self, column: str) -> int | None:
        """A whole number, or None for an empty cell."""
        text = self.text(column)
        if re.fullmatch(r"\d{1,3}[.,]\d{3}", text):
            raise self.error(column, f"{quote(text)} is ambiguous; write it without a separator")
        if re.fullmatch(r"\d{1,3}(,\d{3}){2,}|\d{1,3}(\.\d{3}){2,}", text):
            text = re.sub("[.,]", "", text)
        number = self._decimal(column, text)
        if number is not None and number != number.to_integral_value():
            raise self.error(column, f"expected a whole number, got {quote(text)}")
        return None if number is None else int(number)

    def number(self, column: str) -> float | None:
        """A number with a decimal point or comma, or None for an empty cell."""
        number = self._decimal(column, self.text(column))
        return None if number is None else float(number)

    def _decimal(self, column: str, text: str) -> Decimal | None:
        if not text:
            return None
        plain = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", text).replace(",", ".")
        if not re.fullmatch(r"[+-]?\d{1,30}(\.\d{0,30})?([eE][+-]?\d\d?)?", plain):
            raise self.error(column, f"expected a number, got {quote(text)}")
        return Decimal(plain)


def read_table(text: str, required: Sequence[str]) -> list[Row]:
    """The rows under the first line that names the required columns, whatever separates them."""
    for separator in _SEPARATORS:
        records = _records(text, separator)
        for line, cells in records:
            header = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
            if set(required) <= set(header):
                return _rows(line, header, records)
            if line > _TITLE_LINES:
                break
    raise InputError(f"line 1: found no header with the columns {', '.join(required)}")


def write_table(rows: Iterable[Sequence[str | float | None]]) -> str:
    """CSV text in which no text cell would be run as a formula."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row]
        for row in rows
    )
    return buffer.getvalue()


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(trimmed := [cell.strip() for cell in cells]):
                yield reader.line_num, trimmed
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _rows(line: int, header: list[str], records: Iterator[tuple[int, list[str]]]) -> list[Row]:
    names = [name for name in header if name]
    if len(set(names)) < len(names):
        raise InputError(f"line {line}: a column is named twice")
    rows = []
    for number, cells in records:
        if any(cells[len(header) :]):
            raise InputError(f"line {number}: more cells than the header has columns")
        rows.append(Row(number, dict(zip(header, cells, strict=False))))
    return rows
