"""Which tracks the trains would use in an undisturbed day."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from operator import attrgetter

from msgspec import Struct

from railmend.model.errors import quote
from railmend.railway.infrastructure.network import Line, Station, Track
from railmend.railway.tables.settings import Settings
from railmend.railway.timetable.fitting import Fitting
from railmend.railway.timetable.trips import Call, Run, Trip
from railmend.railway.timetable.workings import Working


class Stay(Struct):
    """The time for which the timetable blocks a station track, and the calls that need it."""

    start: int
    end: int
    calls: list[tuple[Trip, int]]


class Passage(Struct, frozen=True, gc=False):
    """A run as the timetable has it."""

    departure: int
    arrival: int
    start: Station
    run: Run


def platform_time(call: Call, settings: Settings) -> int:
    """How long a train stands at its first or last station."""
    if not call.stops:
        return 0
    return call.departure - call.arrival or max(call.min_dwell, settings.platform_time)


def stays(workings: Sequence[Working], settings: Settings) -> dict[Station, list[Stay]]:
    """Each station's stays, by their start."""
    found: defaultdict[Station, list[Stay]] = defaultdict(list)
    for working in workings:
        for trip, before in zip(working.trips, [None, *working.turnrounds], strict=True):
            around = [run.margins for run in trip.runs]
            for index, call in enumerate(trip.calls):
                if index > 0:
                    start = call.arrival - around[index - 1].lead_at_speed
                else:
                    start = (
                        call.departure - platform_time(call, settings) - around[0].lead_from_stop
                    )
                if index < len(around):
                    leaving = around[index]
                    end = call.departure + (
                        leaving.release_from_stop if call.stops else leaving.release_at_speed
                    )
                else:
                    end = call.arrival + platform_time(call, settings) + settings.release_time
                if index == 0 and before and not before.by_sidings:
                    found[call.station][-1].end = end
                    found[call.station][-1].calls.append((trip, index))
                else:
                    found[call.station].append(Stay(start, end, [(trip, index)]))
    return {station: sorted(listed, key=attrgetter("start")) for station, listed in found.items()}


def passages(workings: Sequence[Working]) -> dict[Line, list[Passage]]:
    """Each line's passages, by their departure."""
    found: defaultdict[Line, list[Passage]] = defaultdict(list)
    for working in workings:
        for trip in working.trips:
            for (call, after), run in zip(pairwise(trip.calls), trip.runs, strict=True):
                found[run.line].append(Passage(call.departure, after.arrival, call.station, run))
    return {
        line: sorted(listed, key=attrgetter("departure", "arrival"))
        for line, listed in found.items()
    }


def allocate(workings: Sequence[Working], fitting: Fitting, settings: Settings) -> None:
    """Give each call and run its `track`. Where none is planned, the first to come chooses."""
    for station, listed in stays(workings, settings).items():
        if station.tracks:
            _allocate_station(listed, fitting)
    for line, on_line in passages(workings).items():
        last: dict[int, Passage] = {}
        usual = {
            s: line.tracks_from(s) or line.tracks_from(s, wrong=True)
            for s in (line.start, line.end)
        }
        for passage in on_line:
            tracks = usual[passage.start]
            if len(tracks) > 1:
                shortfalls = ((_shortfall(last.get(t), passage, settings), t) for t in tracks)
                tracks = (min(shortfalls)[1],)
            passage.run.track = passage.run.planned_track or tracks[0]
            last[passage.run.track] = passage


def _allocate_station(listed: Sequence[Stay], fitting: Fitting) -> None:
    taken: defaultdict[Track, list[tuple[int, int]]] = defaultdict(list)
    choices = [(stay, _choices(stay, fitting)) for stay in listed]
    for stay, tracks in sorted(choices, key=lambda choice: len(choice[1]) > 1):
        track = tracks[0]
        if len(tracks) > 1 and _overlap(stay, taken[track]):
            overlaps = [_overlap(stay, taken[track]) for track in tracks]
            track = tracks[overlaps.index(min(overlaps))]
        insort(taken[track], (stay.start, stay.end))
        for trip, index in stay.calls:
            trip.calls[index].track = track


def _overlap(stay: Stay, taken: Sequence[tuple[int, int]]) -> int:
    """In seconds, with its neighbours among the sorted times for which a track is taken."""
    at = bisect_left(taken, (stay.start,))
    return sum(
        max(0, min(end, stay.end) - max(start, stay.start))
        for start, end in taken[max(0, at - 1) : at + 1]
    )


def _choices(stay: Stay, fitting: Fitting) -> Sequence[Track]:
    """Trains of one direction prefer the same end of the list of tracks."""
    common = fitting.tracks(*stay.calls[0])
    trip, index = stay.calls[-1]
    if len(stay.calls) > 1:
        onward = fitting.tracks(trip, index)
        common = [track for track in common if track in onward]
    call = trip.calls[index]
    if not common:
        trains = " and ".join(quote(trip.name) for trip, _ in stay.calls)
        cause = f"{trains} have no track in common at {quote(call.station.name)}"
        raise call.row.error("station", f"{cause}; let their turnround go by the sidings")
    for each, at in stay.calls:
        if (planned := each.calls[at].planned_track) and planned in common:
            return [planned]
    at = min(index, len(trip.runs) - 1)
    return common if trip.runs[at].line.start is trip.calls[at].station else common[::-1]


def _shortfall(ahead: Passage | None, passage: Passage, settings: Settings) -> float:
    """About how much later the passage would have to be, to share a track with the one ahead."""
    if ahead is None:
        return 0
    line = passage.run.line
    margin = settings.meeting_time
    if ahead.start is not passage.start:
        return max(0, ahead.arrival + margin - passage.departure)
    headway = line.headway or margin + max(line.blocks) * (ahead.arrival - ahead.departure)
    gap = min(passage.departure - ahead.departure, passage.arrival - ahead.arrival)
    return max(0, headway - gap)
