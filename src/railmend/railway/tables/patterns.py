"""Most trains of a timetable repeat another one at a later time, and can be copied from it."""

from collections.abc import Hashable, Mapping, Sequence
from operator import itemgetter

from msgspec.structs import replace

from railmend.railway.tables.column_table import ColumnTable, RowPlace
from railmend.railway.tables.scenario import COLUMNS
from railmend.railway.timetable.trips import Call, Run

_OWN_COLUMNS = ("train", "arrival", "departure")


class Pattern:
    """The calls and runs of the first train that has run so, and its first time.

    `rows` has for each call the number of the train's row that it comes from, counted from 0.
    """

    def __init__(self, calls: list[Call], runs: list[Run], rows: list[int], start: int) -> None:
        self._calls, self._runs, self._rows, self._start = calls, runs, rows, start

    def copy(
        self, table: ColumnTable, positions: Sequence[int], start: int
    ) -> tuple[list[Call], list[Run]]:
        """Return the calls and runs of another train, whose rows are at these positions."""
        calls, later = [], start - self._start
        for call, row in zip(self._calls, self._rows, strict=True):
            arrival, departure = call.arrival + later, call.departure + later
            calls.append(
                replace(
                    call,
                    source=RowPlace(table, positions[row]),
                    arrival=arrival,
                    departure=departure,
                    earliest_arrival=arrival,
                    earliest_departure=departure,
                )
            )
        return calls, list(self._runs)


class Patterns(dict[Hashable, Pattern]):
    """The patterns of one timetable, by their keys.

    Args:
        table: The timetable.
        times: The time that a cell means. It raises `KeyError` for a cell that cannot be read.
    """

    def __init__(self, table: ColumnTable, times: Mapping[str | None, int | None]) -> None:
        shared = [name for name in COLUMNS["timetable"] if name not in _OWN_COLUMNS]
        self._shared = [table.columns[name] for name in shared if name in table.columns]
        self._arrivals, self._departures = table.column("arrival"), table.column("departure")
        self._times = times

    def key(self, positions: Sequence[int]) -> tuple[Hashable, int] | None:
        """Return all that a train's two or more rows say but for when it starts, and that time.

        The result is None if a time is at fault.
        """
        pick = itemgetter(*positions)
        try:
            times = itemgetter(*pick(self._arrivals), *pick(self._departures))(self._times)
        except KeyError:
            return None
        if (start := times[len(positions)] if times[0] is None else times[0]) is None:
            return None
        shape = tuple([time if time is None else time - start for time in times])
        return (shape, *map(pick, self._shared)), start
