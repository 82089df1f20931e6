"""A timetable free of conflicts, made by giving each train the first free path after its wish."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from railmend.model.clock import clock

_STEP = 30  # seconds; all times are multiples of it
_HEADWAY = 150  # enough for blocks of up to 1.5 km at line speed
_DWELL = 60
_TO_STOP = 30  # lost in braking, and again in starting
_LONGEST_RUN = 1800


@dataclass(frozen=True)
class DirectedLine:
    """The line from one station to the next, and the tracks for trains in that direction."""

    kilometres: float
    line_tracks: Sequence[int]
    tracks_from: Sequence[str]
    tracks_to: Sequence[str]


@dataclass(frozen=True)
class ServicePattern:
    """The stations, stops and speed that the trains of one service have in common."""

    stations: Sequence[str]
    stops: frozenset[str]
    speed_kmh: float
    is_fast: bool = False
    """A fast train tries the last tracks first, so that fast and slow trains keep apart."""


@dataclass(frozen=True)
class PlannedCall:
    """A train at a station, and the line's track on which it leaves."""

    station: str
    arrival: int
    departure: int
    stops: bool
    track: str
    line_track: int | None


class Timetabler:
    """Adds trains to a timetable one by one, each on a path that is still free.

    `ways` has the line for each pair of neighbouring stations, in the direction of travel.
    """

    def __init__(self, ways: Mapping[tuple[str, str], DirectedLine]) -> None:
        self._ways = ways
        self._runs: defaultdict[tuple[frozenset[str], int], list[tuple[int, int, str]]]
        self._runs = defaultdict(list)
        self._stays: defaultdict[tuple[str, str], list[tuple[int, int]]] = defaultdict(list)

    def place(self, service: ServicePattern, wish: int, patience: int) -> list[PlannedCall] | None:
        """Reserve the first free path that leaves from the time `wish` on, and return its calls.

        Return None if no path is free within `patience` seconds.
        """
        first = wish // _STEP * _STEP
        paths = (self._path(service, start) for start in range(first, first + patience, _STEP))
        if (calls := next(filter(None, paths), None)) is None:
            return None
        for call, after in pairwise(calls):
            line = frozenset((call.station, after.station)), call.line_track or 0
            insort(self._runs[line], (call.departure, after.arrival, call.station))
        for call in calls:
            insort(self._stays[call.station, call.track], _stay(call.arrival, call.departure))
        return calls

    def _path(self, service: ServicePattern, start: int) -> list[PlannedCall] | None:
        stations, calls, arrival = service.stations, [], start - _DWELL
        stops = service.stops | {stations[0], stations[-1]}
        order = -1 if service.is_fast else 1
        for at, station in enumerate(stations):
            departure = arrival + _DWELL if station in stops else arrival
            if at:
                tracks = self._ways[stations[at - 1], station].tracks_to
            else:
                tracks = self._ways[station, stations[1]].tracks_from
            free = self._free_tracks(station, tracks[::order], arrival, departure)
            if (track := next(free, None)) is None:
                return None
            line_track, reached = None, departure
            if station != stations[-1]:
                onward = stations[at + 1]
                way = self._ways[station, onward]
                seconds = 3600 * way.kilometres / service.speed_kmh
                seconds += _TO_STOP * ((station in stops) + (onward in stops))
                reached += _STEP * int(seconds // _STEP + 1)
                run = departure, reached, station
                clear = (t for t in way.line_tracks[::order] if self._is_free(run, onward, t))
                if (line_track := next(clear, None)) is None:
                    return None
            calls.append(
                PlannedCall(station, arrival, departure, station in stops, track, line_track)
            )
            arrival = reached
        return calls

    def _free_tracks(
        self, station: str, tracks: Sequence[str], arrival: int, departure: int
    ) -> Iterator[str]:
        start, end = _stay(arrival, departure)
        for track in tracks:
            stays = self._stays[station, track]
            at = bisect_left(stays, (start, end))
            if all(
                other[1] <= start or end <= other[0] for other in stays[max(0, at - 1) : at + 1]
            ):
                yield track

    def _is_free(self, run: tuple[int, int, str], onward: str, track: int) -> bool:
        departure, arrival, station = run
        runs = self._runs[frozenset((station, onward)), track]
        first, last = (
            bisect_left(runs, (t,)) for t in (departure - _LONGEST_RUN, arrival + _HEADWAY)
        )
        for left, came, origin in runs[first:last]:
            gaps = (departure - left, arrival - came)
            if origin != station:
                gaps = (departure - came, arrival - left)
            if min(gaps) < _HEADWAY and max(gaps) > -_HEADWAY:
                return False
        return True


def timetable_rows(train: str, calls: Sequence[PlannedCall]) -> Iterator[dict[str, object]]:
    """Give a train's rows for a scenario's timetable. It ends at the last of these calls."""
    for call in calls:
        is_first, is_last = call is calls[0], call is calls[-1]
        yield {
            "train": train,
            "station": call.station,
            "arrival": clock(call.arrival) if call.stops or is_last else None,
            "departure": clock(call.departure) if call.stops or not is_last else None,
            "activity": "stop" if call.stops or is_first or is_last else "pass",
            "track": call.track,
            "line_track": None if is_last else call.line_track,
        }


def _stay(arrival: int, departure: int) -> tuple[int, int]:
    """Return the start and end of the time for which a station track is kept for a call."""
    return arrival - _HEADWAY * 3 // 5, departure + _HEADWAY * 2 // 5
