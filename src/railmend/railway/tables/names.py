"""Things that tables refer to by name."""

from collections.abc import Iterator
from typing import Generic, TypeVar

from railmend.model.errors import quote
from railmend.model.names import name_key
from railmend.railway.tables.cells import Row, nearest

T = TypeVar("T")


class Names(Generic[T]):
    """The things of one kind, in the order of their rows."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._names: list[str] = []
        self._things: dict[str, T] = {}

    def __iter__(self) -> Iterator[T]:
        return iter(self._things.values())

    def __len__(self) -> int:
        return len(self._things)

    def add(self, name: str, thing: T, row: Row, column: str) -> T:
        """Define one."""
        if self._things.setdefault(name_key(name), thing) is not thing:
            raise row.error(column, f"the {self._kind} {quote(name)} is listed twice")
        self._names.append(name)
        return thing

    def get(self, name: str) -> T | None:
        """The one of that name, if there is one."""
        return self._things.get(name_key(name))

    def find(self, row: Row, column: str, name: str | None = None) -> T:
        """The one that the cell names."""
        name = name or row.required(column)
        if (thing := self.get(name)) is None:
            raise row.error(
                column, f"unknown {self._kind} {quote(name)}{nearest(name, self._names)}"
            )
        return thing

    def find_all(self, row: Row, column: str) -> list[T]:
        """Those that the cell lists. Commas and spaces separate too, where no name has them."""
        names = []
        for item in row.listed(column):
            for parts in ([item], item.split(","), item.replace(",", " ").split()):
                if all(self.get(part) is not None for part in parts):
                    names += parts
                    break
            else:
                names.append(item)
        return [self.find(row, column, name) for name in names]
