"""Most trains of a timetable repeat another one at a later time, and can be copied from it."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import repeat

from msgspec.structs import replace

from railmend.railway.tables.cells import Row
from railmend.railway.timetable.trips import Call, Run

_OWN_COLUMNS = {"train", "arrival", "departure"}


class Pattern:
    """The calls and runs of the first train that has run so, with its rows and its first time."""

    def __init__(self, calls: list[Call], runs: list[Run], rows: Sequence[Row], start: int) -> None:
        self._calls, self._runs, self._rows, self._start = calls, runs, rows, start

    def copy(self, rows: Sequence[Row], start: int) -> tuple[list[Call], list[Run]]:
        """Return the calls and runs of another train with the same pattern."""
        calls, later = [], start - self._start
        for call, position in zip(self._calls, self._row_positions, strict=True):
            arrival, departure = call.arrival + later, call.departure + later
            calls.append(
                replace(
                    call,
                    source=rows[position],
                    arrival=arrival,
                    departure=departure,
                    earliest_arrival=arrival,
                    earliest_departure=departure,
                )
            )
        return calls, list(self._runs)

    @cached_property
    def _row_positions(self) -> list[int]:
        positions = {id(row): position for position, row in enumerate(self._rows)}
        return [positions[id(call.source)] for call in self._calls]


class Patterns(dict[Hashable, Pattern]):
    """The patterns of one timetable, by their keys.

    Args:
        rows: All its rows.
        times: The time that a cell means. It raises `KeyError` for a cell that cannot be read.
    """

    def __init__(self, rows: Iterable[Row], times: Mapping[str | None, int | None]) -> None:
        self._columns, self._times = set[str]().union(*rows) - _OWN_COLUMNS, times

    def key(self, rows: Sequence[Row]) -> tuple[Hashable, int] | None:
        """Return all that a train's rows say but for when it starts, and then that time.

        The result is None if a time is at fault.
        """
        cells = [*_column(rows, "arrival"), *_column(rows, "departure")]
        try:
            times = list(map(self._times.__getitem__, cells))
        except KeyError:
            return None
        if (start := times[len(rows)] if times[0] is None else times[0]) is None:
            return None
        shape: list[object] = [time if time is None else time - start for time in times]
        for column in self._columns:
            shape += _column(rows, column)
        return tuple(shape), start


def _column(rows: Sequence[Row], name: str) -> Iterable[str | None]:
    return map(Row.get, rows, repeat(name))
