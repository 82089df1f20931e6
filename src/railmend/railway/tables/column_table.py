"""A table that is kept by columns, as a national timetable is too large for an object a row."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Self, overload

from msgspec import Struct

from railmend.model.errors import InputError
from railmend.railway.tables.cells import Row


class ColumnTable(Sequence[Row]):
    """Its rows are made only when they are asked for.

    Args:
        columns: The cells of each column, from the first row to the last.
        size: The number of rows.
        row_at: Gives the row at a position.
    """

    def __init__(
        self, columns: Mapping[str, Sequence[str]], size: int, row_at: Callable[[int], Row]
    ) -> None:
        self.columns, self._size, self.row_at = columns, size, row_at

    @classmethod
    def of(cls, rows: Sequence[Row], names: Iterable[str]) -> Self:
        """Return a table of these rows, with those of the named columns that they have."""
        used = set[str]().union(*rows)
        columns = {name: [row.get(name, "") for row in rows] for name in names if name in used}
        return cls(columns, len(rows), rows.__getitem__)

    def column(self, name: str) -> Sequence[str]:
        """Return a column's cells, which are empty if the table has no such column."""
        return self.columns.get(name) or [""] * self._size

    def cells(self, names: Iterable[str], positions: Sequence[int]) -> list[Sequence[str]]:
        """Return for each of these columns its cells in two or more rows."""
        pick, empty = itemgetter(*positions), [""] * len(positions)
        return [pick(self.columns[name]) if name in self.columns else empty for name in names]

    def __len__(self) -> int:
        return self._size

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            return list(map(self.row_at, range(self._size)[index]))
        return self.row_at(index)

    def __iter__(self) -> Iterator[Row]:
        return map(self.row_at, range(self._size))


class RowPlace(Struct, gc=False):
    """The `Source` of a row, which makes the row only when it is needed."""

    table: ColumnTable
    position: int

    @property
    def row(self) -> Row:
        """The row, which is made anew each time."""
        return self.table[self.position]

    @property
    def where(self) -> str:
        """Such as `timetable.csv: line 12`."""
        return self.row.where

    def error(self, column: str, cause: str) -> InputError:
        """Return an error that names one of the row's cells."""
        return self.row.error(column, cause)
