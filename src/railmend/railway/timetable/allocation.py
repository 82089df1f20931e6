"""Which tracks the trains would use in an undisturbed day.

The result does not depend on the order of any table's rows: ties go by the names of trains and
tracks.
"""

from collections.abc import Sequence
from math import ceil
from operator import attrgetter

from msgspec.structs import replace

from railmend.kernel import choose_line_tracks
from railmend.railway.infrastructure.line_level import headway_release
from railmend.railway.infrastructure.network import MAX_BLOCKS, Line
from railmend.railway.settings import Settings
from railmend.railway.timetable.stays import Stays
from railmend.railway.timetable.trips import Run, Trip
from railmend.railway.timetable.workings import Working


def allocate(workings: Sequence[Working], settings: Settings) -> dict[Line, int]:
    """Give each call and run of new trips its `track`. Where none is planned, the first chooses.

    Returns:
        Into how many blocks each of their lines is divided, if it has a headway.
    """
    Stays(workings, settings).allocate()
    trips = sorted([trip for each in workings for trip in each.trips], key=attrgetter("name"))
    cells, ways = _passages(trips)
    lines: dict[Line, int] = {}
    choices = [
        (lines.setdefault(run.line, len(lines)), is_forward, _line_tracks(run, is_forward))
        for run, is_forward in ways
    ]
    rules = [_rules(line, settings) for line in lines]
    tracks, blocks = choose_line_tracks(cells, choices, rules)
    _set_line_tracks(trips, tracks)
    return {
        line: min(max(1, ceil(needed)), MAX_BLOCKS)
        for line, needed in zip(lines, blocks, strict=True)
        if line.headway
    }


def _passages(trips: Sequence[Trip]) -> tuple[list[int], list[tuple[Run, bool]]]:
    """Return the trips' runs as the kernel takes them, and the distinct ones with directions."""
    cells: list[int] = []
    ways: dict[tuple[Run, bool], int] = {}
    for trip in trips:
        for call, onward, run in zip(trip.calls, trip.calls[1:], trip.runs, strict=False):
            way = ways.setdefault((run, run.line.start is call.station), len(ways))
            cells += (call.departure, onward.arrival, way)
    return cells, list(ways)


def _line_tracks(run: Run, is_forward: bool) -> Sequence[int]:
    if run.planned_track is not None:
        return (run.track,)
    start = run.line.start if is_forward else run.line.end
    return run.line.tracks_from(start) or run.line.tracks_from(start, wrong=True)


def _rules(line: Line, settings: Settings) -> tuple[int, int, int, float]:
    release = headway_release(line, settings) if line.headway else 0
    return line.headway or 0, release, settings.meeting_time, max(line.blocks)


def _set_line_tracks(trips: Sequence[Trip], tracks: Sequence[int]) -> None:
    """`tracks` has one for each run of these trips. Runs that are alike stay one object."""
    alike: dict[tuple[Run, int], Run] = {}
    remaining = iter(tracks)
    for trip in trips:
        runs = trip.runs
        for index, (run, track) in enumerate(zip(runs, remaining, strict=False)):
            if run.track != track:
                if (run, track) not in alike:
                    alike[run, track] = replace(run, track=track)
                runs[index] = alike[run, track]
