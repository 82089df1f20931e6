"""Which tracks the trains would use in an undisturbed day.

The result does not depend on the order of any table's rows: ties go by the names of trains and
tracks. Trains of one direction prefer a station's low numbers, and the others its high ones.
"""

import re
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Container, Sequence
from functools import lru_cache
from math import ceil, inf
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import force_setattr, replace

from railmend.model.errors import quote
from railmend.railway.infrastructure.line_level import headway_release
from railmend.railway.infrastructure.network import MAX_BLOCKS, Line, Station, Track
from railmend.railway.settings import Settings
from railmend.railway.timetable.trips import Call, Run, Trip
from railmend.railway.timetable.workings import Turnround, Working


class Stay(Struct, gc=False):
    """The time for which the timetable blocks a station track, and the call that needs it."""

    start: int
    end: int
    train: str
    call: Call
    choices: Sequence[Track]
    """The tracks that it can take, the preferred one first."""
    forms: Call | None = None
    """The first call of the unit's next trip, if that leaves from the same track."""


class Passage(Struct, gc=False):
    """A run as the timetable has it. `track` is the one that it takes."""

    departure: int
    arrival: int
    start: Station
    track: int
    is_planned: bool
    """Whether the timetable names that track."""
    trip: Trip
    index: int


def platform_time(call: Call, settings: Settings) -> int:
    """Return how long a train stands at its first or last station."""
    if not call.stops:
        return 0
    return call.departure - call.arrival or max(call.min_dwell, settings.platform_time)


def stays(
    workings: Sequence[Working], settings: Settings, stations: Container[Station]
) -> dict[Station, list[Stay]]:
    """Return the stays at each of these stations, by their start.

    Raises:
        InputError: A unit stays on its track between two trips that have none in common.
    """
    found: defaultdict[Station, list[Stay]] = defaultdict(list)
    for working in workings:
        for trip, before in zip(working.trips, [None, *working.turnrounds], strict=True):
            runs, last = trip.runs, len(trip.runs)
            start = trip.calls[0].departure - platform_time(trip.calls[0], settings)
            start -= runs[0].margins.lead_from_stop
            for index, call in enumerate(trip.calls):
                if (station := call.station) not in stations:
                    continue
                if index > 0:
                    start = call.arrival - runs[index - 1].margins.lead_at_speed
                if index == last:
                    end = call.arrival + platform_time(call, settings) + settings.release_time
                elif call.stops:
                    end = call.departure + runs[index].margins.release_from_stop
                else:
                    end = call.departure + runs[index].margins.release_at_speed
                if index == 0 and before and not before.by_sidings:
                    arrived = found[station][-1]
                    arrived.end, arrived.forms = end, call
                    arrived.choices = _common_choices(before)
                elif call.planned_track:
                    found[station].append(Stay(start, end, trip.name, call, (call.planned_track,)))
                else:
                    tracks = call.tracks if call.allowed_tracks else _by_name(call.tracks)
                    if (
                        runs[-1].line.end if index == last else runs[index].line.start
                    ) is not station:
                        tracks = tracks[::-1]
                    found[station].append(Stay(start, end, trip.name, call, tracks))
    order = attrgetter("start", "train")
    return {station: sorted(listed, key=order) for station, listed in found.items()}


def passages(workings: Sequence[Working], lines: Container[Line]) -> dict[Line, list[Passage]]:
    """Return the passages over each of these lines, by their departure."""
    found: defaultdict[Line, list[Passage]] = defaultdict(list)
    trips = [trip for working in workings for trip in working.trips]
    for trip in sorted(trips, key=attrgetter("name")):
        calls = trip.calls
        for index, run in enumerate(trip.runs):
            if run.line in lines:
                call, arrival = calls[index], calls[index + 1].arrival
                is_planned = run.planned_track is not None
                found[run.line].append(
                    Passage(
                        call.departure, arrival, call.station, run.track, is_planned, trip, index
                    )
                )
    order = attrgetter("departure", "arrival")
    return {line: sorted(listed, key=order) for line, listed in found.items()}


def allocate(workings: Sequence[Working], settings: Settings) -> dict[Line, int]:
    """Give each call and run of new trips its `track`. Where none is planned, the first chooses.

    Returns:
        Into how many blocks each of their lines is divided, if it has a headway.
    """
    trips = [trip for working in workings for trip in working.trips]
    stations = {c.station for trip in trips for c in trip.calls if not c.track and c.tracks}
    if stations:
        for listed in stays(workings, settings, stations).values():
            _allocate_station(listed)
    used = {run.line for trip in trips for run in trip.runs}
    with_choice = {line for line in used if max(map(len, _usual_tracks(line).values())) > 1}
    lines, blocks = with_choice | {line for line in used if line.headway}, {}
    for line, traffic in passages(workings, lines).items():
        if line in with_choice:
            _allocate_line(line, traffic, settings)
        if line.headway:
            blocks[line] = _headway_blocks(line, traffic, settings)
    return blocks


def _headway_blocks(line: Line, traffic: Sequence[Passage], settings: Settings) -> int:
    """Return into how many blocks a line with a headway is divided.

    There are so many that most trains clear one within the headway, and all in time for the next
    train. One crawling train would otherwise multiply the blocks of all.
    """
    headway, release = line.headway or 0, headway_release(line, settings)
    times = sorted([passage.arrival - passage.departure for passage in traffic])
    count = times[3 * len(times) // 4] / (headway - release)
    last: dict[tuple[Station, int], Passage] = {}
    for passage in traffic:
        if ahead := last.get(key := (passage.start, passage.track)):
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
    usual, alike = _usual_tracks(line), dict[Run, Run]()
    for passage in traffic:
        track = passage.track if passage.is_planned else usual[passage.start][0]
        if not passage.is_planned and _shortfall(line, last.get(track), passage, settings):
            track = min(
                usual[passage.start], key=lambda t: _shortfall(line, last.get(t), passage, settings)
            )
        if track != passage.track:
            runs, passage.track = passage.trip.runs, track
            run = replace(runs[passage.index], track=track)
            runs[passage.index] = alike.setdefault(run, run)
        last[track] = passage


def _allocate_station(listed: Sequence[Stay]) -> None:
    """Trains that have no choice come first. Each takes its first track that is free.

    If none is, it takes the one on which it overlaps its two neighbours the least.
    """
    taken: defaultdict[Track, list[tuple[int, int]]] = defaultdict(list)
    bound = [stay for stay in listed if len(stay.choices) == 1]
    for stay in bound + [stay for stay in listed if len(stay.choices) > 1]:
        start, end, least = stay.start, stay.end, inf
        for track in stay.choices:
            periods, overlap = taken[track], 0
            at = len(periods)
            if at and periods[-1][0] >= start:
                at = bisect_left(periods, (start,))
            for since, until in periods[at - 1 if at else 0 : at + 1]:
                if until > start and since < end:
                    overlap += min(until, end) - max(since, start)
            if overlap < least:
                chosen, least = track, overlap
                if not overlap:
                    break
        insort(taken[chosen], (start, end))
        # The calls are new and nobody else has them yet, so they are completed in place.
        force_setattr(stay.call, "track", chosen)
        if stay.forms:
            force_setattr(stay.forms, "track", chosen)


def _common_choices(turnround: Turnround) -> Sequence[Track]:
    """Return the tracks on which a unit can stand between two trips, the preferred one first."""
    call, onward = turnround.before.calls[-1], turnround.after.calls[0]
    fitting = call.tracks if call.allowed_tracks else _by_name(call.tracks)
    if not (tracks := [track for track in fitting if track in onward.tracks]):
        trains = f"{quote(turnround.before.name)} and {quote(turnround.after.name)}"
        cause = f"{trains} have no track in common at {quote(call.station.name)}"
        raise onward.source.error("station", f"{cause}; let their turnround go by the sidings")
    if (planned := call.planned_track or onward.planned_track) in tracks:
        return (planned,)
    return tracks if turnround.after.runs[0].line.start is call.station else tracks[::-1]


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
