"""Which tracks the trains would use in an undisturbed day.

The result does not depend on the order of any table's rows: ties go by the names of trains and
tracks.
"""

import re
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from functools import lru_cache
from math import ceil
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from railmend.model.errors import quote
from railmend.railway.infrastructure.line_level import headway_release
from railmend.railway.infrastructure.network import MAX_BLOCKS, Line, Station, Track
from railmend.railway.settings import Settings
from railmend.railway.timetable.trips import Call, Trip
from railmend.railway.timetable.workings import Working


class Stay(Struct, gc=False):
    """The time for which the timetable blocks a station track, and the call that needs it.

    `forms` is the next trip of the same unit, if that leaves from the same track.
    """

    start: int
    train: str
    index: int
    end: int
    trip: Trip
    forms: Trip | None = None


class Passage(Struct, frozen=True, gc=False):
    """A run as the timetable has it."""

    departure: int
    arrival: int
    train: str
    index: int
    start: Station
    trip: Trip


def platform_time(call: Call, settings: Settings) -> int:
    """Return how long a train stands at its first or last station."""
    if not call.stops:
        return 0
    return call.departure - call.arrival or max(call.min_dwell, settings.platform_time)


def stays(
    workings: Sequence[Working], settings: Settings, stations: Container[Station]
) -> dict[Station, list[Stay]]:
    """Return the stays at each of these stations, by their start."""
    found: defaultdict[Station, list[Stay]] = defaultdict(list)
    for working in workings:
        for trip, before in zip(working.trips, [None, *working.turnrounds], strict=True):
            runs, last = trip.runs, len(trip.runs)
            for index, call in enumerate(trip.calls):
                if call.station not in stations:
                    continue
                if index > 0:
                    start = call.arrival - runs[index - 1].margins.lead_at_speed
                else:
                    start = call.departure - platform_time(call, settings)
                    start -= runs[0].margins.lead_from_stop
                if index == last:
                    end = call.arrival + platform_time(call, settings) + settings.release_time
                elif call.stops:
                    end = call.departure + runs[index].margins.release_from_stop
                else:
                    end = call.departure + runs[index].margins.release_at_speed
                if index == 0 and before and not before.by_sidings:
                    arrived = found[call.station][-1]
                    arrived.end, arrived.forms = end, trip
                else:
                    found[call.station].append(Stay(start, trip.name, index, end, trip))
    order = attrgetter("start", "train", "index")
    return {station: sorted(listed, key=order) for station, listed in found.items()}


def passages(workings: Sequence[Working], lines: Container[Line]) -> dict[Line, list[Passage]]:
    """Return the passages over each of these lines, by their departure."""
    found: defaultdict[Line, list[Passage]] = defaultdict(list)
    for trip in (trip for working in workings for trip in working.trips):
        calls = trip.calls
        for index, run in enumerate(trip.runs):
            if run.line in lines:
                call, arrival = calls[index], calls[index + 1].arrival
                passage = Passage(call.departure, arrival, trip.name, index, call.station, trip)
                found[run.line].append(passage)
    order = attrgetter("departure", "arrival", "train", "index")
    return {line: sorted(listed, key=order) for line, listed in found.items()}


def allocate(workings: Sequence[Working], settings: Settings) -> dict[Line, list[Passage]]:
    """Give each call and run of new trips its `track`. Where none is planned, the first chooses.

    Returns:
        The passages over the lines that have a headway or a choice of tracks.
    """
    trips = [trip for working in workings for trip in working.trips]
    stations = {c.station for trip in trips for c in trip.calls if not c.track and c.tracks}
    if stations:
        for listed in stays(workings, settings, stations).values():
            _allocate_station(listed)
    used = {run.line for trip in trips for run in trip.runs}
    with_choice = {line for line in used if max(map(len, _usual_tracks(line).values())) > 1}
    lines = with_choice | {line for line in used if line.headway}
    found = passages(workings, lines)
    for line in with_choice:
        _allocate_line(line, found[line], settings)
    return found


def headway_blocks(line: Line, traffic: Sequence[Passage], settings: Settings) -> int:
    """Return into how many blocks a line with a headway is divided.

    There are so many that most trains clear one within the headway, and all in time for the next
    train. One crawling train would otherwise multiply the blocks of all.
    """
    headway, release = line.headway or 0, headway_release(line, settings)
    times = sorted([passage.arrival - passage.departure for passage in traffic]) or [0]
    count = times[3 * len(times) // 4] / (headway - release)
    last: dict[tuple[Station, int], Passage] = {}
    for passage in traffic:
        if ahead := last.get(key := (passage.start, passage.trip.runs[passage.index].track)):
            gap = min(passage.departure - ahead.departure, passage.arrival - ahead.arrival)
            if gap >= headway and ahead.arrival - ahead.departure > count * (gap - release - 2):
                count = max(count, (ahead.arrival - ahead.departure) / max(1, gap - release - 2))
        last[key] = passage
    return min(max(1, ceil(count)), MAX_BLOCKS)


def _usual_tracks(line: Line) -> dict[Station, tuple[int, ...]]:
    ends = line.start, line.end
    return {end: line.tracks_from(end) or line.tracks_from(end, wrong=True) for end in ends}


def _allocate_line(line: Line, traffic: Sequence[Passage], settings: Settings) -> None:
    last: dict[int, Passage] = {}
    usual = _usual_tracks(line)
    for passage in traffic:
        run = passage.trip.runs[passage.index]
        track = run.planned_track or usual[passage.start][0]
        if not run.planned_track and _shortfall(line, last.get(track), passage, settings):
            track = min(
                usual[passage.start], key=lambda t: _shortfall(line, last.get(t), passage, settings)
            )
        if track != run.track:
            passage.trip.runs[passage.index] = replace(run, track=track)
        last[track] = passage


def _allocate_station(listed: Sequence[Stay]) -> None:
    """Trains that have no choice come first."""
    taken: defaultdict[Track, list[tuple[int, int]]] = defaultdict(list)
    choices = [(stay, _choices(stay)) for stay in listed]
    for stay, tracks in sorted(choices, key=lambda choice: len(choice[1]) > 1):
        track = _least_taken(stay, tracks, taken)
        insort(taken[track], (stay.start, stay.end))
        calls = stay.trip.calls
        calls[stay.index] = replace(calls[stay.index], track=track)
        if stay.forms:
            stay.forms.calls[0] = replace(stay.forms.calls[0], track=track)


def _least_taken(
    stay: Stay, tracks: Sequence[Track], taken: Mapping[Track, Sequence[tuple[int, int]]]
) -> Track:
    """Return the first track that is free, or else the one with the least overlap."""
    overlaps = []
    for track in tracks:
        if not (seconds := _overlap(stay, taken[track])):
            return track
        overlaps.append(seconds)
    return tracks[overlaps.index(min(overlaps))]


def _overlap(stay: Stay, taken: Sequence[tuple[int, int]]) -> int:
    """Return the seconds for which a stay overlaps its neighbours among a track's sorted times."""
    at, seconds = bisect_left(taken, (stay.start,)), 0
    for start, end in taken[at - 1 if at else 0 : at + 1]:
        if end > stay.start and start < stay.end:
            seconds += min(end, stay.end) - max(start, stay.start)
    return seconds


def _choices(stay: Stay) -> Sequence[Track]:
    """Trains of one direction prefer the tracks with low numbers, and the others high ones."""
    trip, index = stay.trip, stay.index
    call = trip.calls[index]
    tracks = call.tracks if call.allowed_tracks else _by_name(call.tracks)
    planned = call.planned_track
    if stay.forms:
        trip, index, onward = stay.forms, 0, stay.forms.calls[0]
        if not (tracks := tuple([track for track in tracks if track in onward.tracks])):
            trains = f"{quote(stay.train)} and {quote(trip.name)}"
            cause = f"{trains} have no track in common at {quote(call.station.name)}"
            raise onward.source.error("station", f"{cause}; let their turnround go by the sidings")
        planned = planned or onward.planned_track
    if planned in tracks:
        return (planned,)
    at = index if index < len(trip.runs) else index - 1
    return tracks if trip.runs[at].line.start is trip.calls[at].station else tracks[::-1]


@lru_cache(maxsize=2**14)
def _by_name(tracks: tuple[Track, ...]) -> tuple[Track, ...]:
    """Sort so that track 2 comes before track 10."""

    def padded(track: Track) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), track.name.casefold())

    return tuple(sorted(tracks, key=padded))


def _shortfall(line: Line, ahead: Passage | None, passage: Passage, settings: Settings) -> float:
    """Estimate how much later a passage would have to be, to share a track with the one ahead."""
    if ahead is None:
        return 0
    margin = settings.meeting_time
    if ahead.start is not passage.start:
        return max(0, ahead.arrival + margin - passage.departure)
    headway = line.headway or margin + max(line.blocks) * (ahead.arrival - ahead.departure)
    gap = min(passage.departure - ahead.departure, passage.arrival - ahead.arrival)
    return max(0, headway - gap)
