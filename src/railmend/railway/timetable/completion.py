"""From what a timetable says of a train to its whole trip: all passes, times and running times."""

from collections.abc import Hashable, Sequence
from itertools import pairwise

from msgspec import Struct

from railmend.model.errors import quote
from railmend.railway.infrastructure.network import Line, Station, Track
from railmend.railway.settings import Settings
from railmend.railway.source import Source
from railmend.railway.timetable.fitting import Fitting, Visit
from railmend.railway.timetable.running import (
    Pace,
    RunningTimes,
    SpeedLimits,
    TimetabledTime,
    margins,
    split,
    whole,
)
from railmend.railway.timetable.trips import Call, Run
from railmend.railway.timetable.vehicles import Vehicle

UNKNOWN = -1


class Entry(Struct, gc=False):
    """A station in a train's timetable. Times that are `UNKNOWN` are filled in here."""

    station: Station
    source: Source
    is_listed: bool = False
    stops: bool = False
    is_public: bool = False
    arrival: int = UNKNOWN
    departure: int = UNKNOWN
    track: Track | None = None
    stop_id: str = ""
    stop_sequence: int | None = None
    line_track: int | None = None
    lacks_arrival: bool = False
    """Whether one time stands for both, as does `lacks_departure`."""
    lacks_departure: bool = False
    allowed_tracks: tuple[Track, ...] = ()
    min_dwell: int | None = None
    min_run: int | None = None
    reverses: bool = False


class Completion:
    """Runs that are alike are worked out once for all trains."""

    def __init__(self, fitting: Fitting, settings: Settings) -> None:
        self._fitting, self._settings = fitting, settings
        self._runs: dict[Hashable, Run] = {}

    def complete(
        self, train: str, vehicle: Vehicle, entries: Sequence[Entry]
    ) -> tuple[list[Call], list[Run]]:
        """Return the calls and runs of a train. Raises `InputError` if it cannot run so."""
        for before, entry, after in zip(entries, entries[1:], entries[2:], strict=False):
            if entry.reverses or before.station is after.station:
                entry.reverses = entry.stops = True
        lines = [entry.station.lines[after.station] for entry, after in pairwise(entries)]
        least = _given_running_times(entries, lines)
        _open_dwells(entries)
        if any(entry.arrival == UNKNOWN for entry in entries):
            _interpolate(entries, self._known_times(entries, least, vehicle), lines)
        runs = []
        for (entry, after), line, time in zip(pairwise(entries), lines, least, strict=True):
            planned = after.arrival - entry.departure
            stands = self._settings.from_speed and (entry.stops, after.stops)
            key = (line, entry.station, vehicle, time, planned, entry.line_track, stands)
            if (run := self._runs.get(key)) is None:
                run = self._runs[key] = self._run(train, vehicle, entry, after, time)
            runs.append(run)
        return self._calls(train, vehicle, entries), runs

    def _known_times(
        self,
        entries: Sequence[Entry],
        least: Sequence[int | None],
        vehicle: Vehicle,
    ) -> list[int]:
        """Return the least running times that do not depend on the planned ones, and else 0."""
        if not self._settings.from_speed:
            return [time or 0 for time in least]
        return [
            self._pace(entry, after, vehicle, time).time
            for (entry, after), time in zip(pairwise(entries), least, strict=True)
        ]

    def _pace(self, entry: Entry, after: Entry, vehicle: Vehicle, least: int | None) -> Pace:
        settings, line = self._settings, entry.station.lines[after.station]
        running_times: RunningTimes = SpeedLimits()
        if least is not None:
            running_times = TimetabledTime(least, settings.default_speed)
        elif not settings.from_speed:
            time = whole((after.arrival - entry.departure) / (1 + settings.supplement))
            running_times = TimetabledTime(time, settings.default_speed)
        pace = running_times.pace(line, vehicle, starts=entry.stops, stops=after.stops)
        if pace is None:
            cause = f"running times from speed need length_km and speed_kmh for {quote(line.name)}"
            raise after.source.error("station", cause)
        return pace

    def _run(
        self, train: str, vehicle: Vehicle, entry: Entry, after: Entry, least: int | None
    ) -> Run:
        line, pace = entry.station.lines[after.station], self._pace(entry, after, vehicle, least)
        usable = line.usable_from(entry.station)
        if not usable or entry.line_track not in (None, *usable):
            way = f"from {quote(entry.station.name)} to {quote(after.station.name)}"
            raise entry.source.error("line_track", f"{quote(train)} has no such track {way}")
        blocking = margins(vehicle, pace.speed, self._settings)
        return Run(line, pace, blocking, entry.line_track, entry.line_track or usable[0])

    def _calls(self, train: str, vehicle: Vehicle, entries: Sequence[Entry]) -> list[Call]:
        calls, fitting_tracks = [], self._fitting.tracks
        stations = [None, *[entry.station for entry in entries], None]
        for came_from, entry, goes_to in zip(stations, entries, stations[2:], strict=False):
            visit = Visit(
                entry.station,
                came_from,
                goes_to,
                vehicle.length if entry.stops else 0,
                entry.is_public and vehicle.passenger,
            )
            # By position, as keywords would take a large timetable twice as long.
            calls.append(
                Call(
                    entry.station,
                    entry.source,
                    entry.stops,
                    entry.is_public,
                    entry.reverses,
                    entry.arrival,
                    entry.departure,
                    entry.arrival,
                    entry.departure,
                    _min_dwell(entry, vehicle) if entry.stops or entry.min_dwell else 0,
                    entry.track,
                    entry.track,
                    entry.allowed_tracks,
                    fitting_tracks(visit, entry.allowed_tracks, entry.track, train, entry.source),
                    entry.stop_id,
                    entry.stop_sequence,
                )
            )
        return calls


def _given_running_times(entries: Sequence[Entry], lines: Sequence[Line]) -> list[int | None]:
    """A row's time covers the run from the row before, over any stations that are left out."""
    least: list[int | None] = [None] * len(lines)
    first = 0
    for index, entry in enumerate(entries):
        if entry.min_run is not None:
            if not index:
                cause = "it is the time from the row before, and there is none"
                raise entry.source.error("min_run_s", cause)
            lengths = [line.length or 0 for line in lines[first:index]]
            least[first:index] = split(entry.min_run, _weights(lengths))
        if entry.is_listed:
            first = index
    return least


def _weights(*candidates: Sequence[float]) -> Sequence[float]:
    """Return the first measure that is known for every run."""
    return next((weights for weights in candidates if all(weights)), [1] * len(candidates[0]))


def _open_dwells(entries: Sequence[Entry]) -> None:
    """A stop with one time and a least dwell gets that dwell, out of at most half a run."""
    timed = [entry for entry in entries if entry.arrival != UNKNOWN]
    for before, entry, after in zip(timed, timed[1:], timed[2:], strict=False):
        if entry.min_dwell and entry.stops:
            if entry.lacks_arrival:
                entry.arrival -= min(entry.min_dwell, (entry.arrival - before.departure) // 2)
            elif entry.lacks_departure:
                entry.departure += min(entry.min_dwell, (after.arrival - entry.departure) // 2)


def _interpolate(entries: Sequence[Entry], least: Sequence[int], lines: Sequence[Line]) -> None:
    """Share the time between two timed stations among the runs from one to the other."""
    lengths = [line.length or 0 for line in lines]
    timed = [index for index, entry in enumerate(entries) if entry.arrival != UNKNOWN]
    for first, last in pairwise(timed):
        if not (between := entries[first + 1 : last]):
            continue
        time = entries[first].departure
        total = entries[last].arrival - time
        dwells = [entry.min_dwell or 0 if entry.stops else 0 for entry in between]
        if sum(dwells) > total:
            dwells = [0] * len(dwells)
        shares = split(total - sum(dwells), _weights(least[first:last], lengths[first:last]))
        for entry, share, dwell in zip(between, shares, dwells, strict=False):
            entry.arrival = time + share
            entry.departure = time = entry.arrival + dwell


def _min_dwell(entry: Entry, vehicle: Vehicle) -> int:
    """Only a reversal, or what the row itself asks for, can be longer than the planned dwell."""
    if not entry.stops:
        cause = "the train passes here; make the activity stop or wait"
        raise entry.source.error("min_dwell_s", cause)
    if (dwell := entry.min_dwell) is None:
        dwell = min(vehicle.min_dwell, entry.departure - entry.arrival) if entry.is_public else 0
    return max(dwell, vehicle.reversal_time) if entry.reverses else dwell
