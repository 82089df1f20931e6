"""Where a value was written, so that a message can name the place."""

from typing import Protocol

from railmend.model.errors import InputError


class Source(Protocol):
    """A row of a table, an event, or an entity of a feed. Its text is not read again."""

    @property
    def where(self) -> str:
        """Such as `timetable.csv: line 12`."""

    def error(self, column: str, cause: str) -> InputError:
        """Return an error that names this place, one of its cells, and the cause."""
