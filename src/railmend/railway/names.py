"""Things that are referred to by name."""

from collections.abc import Iterator
from typing import Generic, TypeVar

from railmend.model.errors import quote
from railmend.model.names import name_key
from railmend.railway.source import Source

T = TypeVar("T")


class Names(Generic[T]):
    """The things of one kind, such as stations, in the order in which they were defined."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.spelt: dict[str, T] = {}
        """Each thing under its name as it was first written."""
        self._by_key: dict[str, T] = {}

    def __iter__(self) -> Iterator[T]:
        return iter(self._by_key.values())

    def __len__(self) -> int:
        return len(self._by_key)

    def add(self, name: str, thing: T, source: Source, column: str) -> T:
        """Define a thing and return it. Raises `InputError` if the name is taken."""
        if self._by_key.setdefault(name_key(name), thing) is not thing:
            raise source.error(column, f"the {self.kind} {quote(name)} is listed twice")
        self.spelt[name] = thing
        return thing

    def get(self, name: str) -> T | None:
        """Return the thing of that name, in any letter case, or None."""
        thing = self.spelt.get(name)
        return self._by_key.get(name_key(name)) if thing is None else thing
