"""Which tracks the trains would use in an undisturbed day.

The result does not depend on the order of any table's rows: ties go by the names of trains and
tracks.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from math import ceil
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from railmend.railway.infrastructure.line_level import headway_release
from railmend.railway.infrastructure.network import MAX_BLOCKS, Line, Station
from railmend.railway.settings import Settings
from railmend.railway.timetable.stays import Stays
from railmend.railway.timetable.trips import Run, Trip
from railmend.railway.timetable.workings import Working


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
    Stays(workings, settings).allocate()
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
