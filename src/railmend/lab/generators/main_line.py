"""A disrupted main line of the size that D'Ariano et al. (2014) test on.

Theirs runs north from a terminus in London. This one is invented. It has four tracks, and a stretch
of two that fast and slow trains must share.
"""

import random
from collections.abc import Iterator, Sequence
from itertools import count, pairwise, product

from railmend.lab.generators.timetabling import (
    DirectedLine,
    PlannedCall,
    ServicePattern,
    Timetabler,
    timetable_rows,
)
from railmend.model.clock import clock
from railmend.railway.tables.scenario import FORMAT_VERSION, Scenario

TableRow = dict[str, object]

_NOW = 8 * 3600
_KILOMETRES = {
    "Central": 0,
    "Parkside": 4,
    "Heath": 12,
    "Barrow": 21,
    "Garden": 32,
    "Viaduct": 36,
    "Newtown": 45,
    "Fenside": 55,
    "Sandhill": 68,
    "Priory": 81,
    "Northend": 93,
}
_STATIONS = list(_KILOMETRES)
_NARROW = ("Garden", "Viaduct")
_TERMINUS_TRACKS = 8
_PERIOD = 1800
_FIRST_PERIOD = 6 * 3600 + 32 * 60
# Class, km/h, stops from end to end, and the minutes of a period at which it would like to leave.
_SERVICES = (
    ("Intercity", 160, "Central Newtown Northend", (0, 3, 15, 18)),
    ("Regional", 110, "Central Parkside Newtown Fenside Sandhill Priory Northend", (6, 21)),
    ("Suburban", 85, "Central Parkside Heath Barrow Garden", (9, 24)),
    ("Local", 100, "Newtown Fenside Sandhill Priory Northend", (1, 16)),
)
_LATE_SHARE = 0.25
_MEAN_LATE_MINUTES = 4


def main_line(horizon_minutes: int, seed: int) -> Scenario:
    """Generate the line's trains within the horizon, with delays and track disturbances."""
    end = _NOW + 60 * horizon_minutes
    trains = {
        name: (kind, within)
        for name, kind, calls in _trains(end)
        if len(within := _within(calls, end)) > 1
    }
    return Scenario(
        settings={
            "format_version": FORMAT_VERSION,
            "name": f"Main line, {horizon_minutes} min, seed {seed}",
            "now": clock(_NOW),
            "objective": "max_consecutive_delay",
            **dict.fromkeys(("platform_change_cost", "wrong_line_cost", "unplanned_stop_cost"), 0),
        },
        stations=[{"station": station} for station in _STATIONS],
        tracks=list(_tracks()),
        lines=list(_lines()),
        trains=[{"train": name, "class": kind} for name, (kind, _) in trains.items()],
        timetable=[
            row for name, (_, calls) in trains.items() for row in timetable_rows(name, calls)
        ],
        disturbances=list(_disturbances({n: t[1] for n, t in trains.items()}, random.Random(seed))),
    )


def _lines() -> Iterator[TableRow]:
    for a, b in pairwise(_STATIONS):
        length = _KILOMETRES[b] - _KILOMETRES[a]
        tracks = 2 if (a, b) == _NARROW else 4
        blocks = (2 * length + 2) // 3
        yield {"from": a, "to": b, "length_km": length, "tracks": tracks, "blocks": blocks}


def _station_tracks(station: str, is_northbound: bool) -> list[str]:
    if station in (_STATIONS[0], _STATIONS[-1]):
        return [str(track) for track in range(1, _TERMINUS_TRACKS + 1)]
    return ["1", "2"] if is_northbound else ["4", "3"]


def _tracks() -> Iterator[TableRow]:
    for south, station, north in zip(
        [None, *_STATIONS], _STATIONS, [*_STATIONS[1:], None], strict=False
    ):
        if south is None or north is None:
            for track in _station_tracks(station, True):
                yield {"station": station, "track": track}
            continue
        for a, b in ((south, north), (north, south)):
            for track in sorted(_station_tracks(station, a == south)):
                yield {"station": station, "track": track, "arrive_from": a, "depart_to": b}


def _trains(end: int) -> Iterator[tuple[str, str, list[PlannedCall]]]:
    ways = {}
    for a, b in pairwise(_STATIONS):
        length, is_narrow = _KILOMETRES[b] - _KILOMETRES[a], (a, b) == _NARROW
        down = [1] if is_narrow else [1, 2], _station_tracks(a, True), _station_tracks(b, True)
        up = [2] if is_narrow else [4, 3], _station_tracks(b, False), _station_tracks(a, False)
        ways[a, b], ways[b, a] = DirectedLine(length, *down), DirectedLine(length, *up)
    timetabler = Timetabler(ways)
    numbers = count(1)
    for period in range(_FIRST_PERIOD, end + _PERIOD, _PERIOD):
        for kind, speed, listed, minutes in _SERVICES:
            stops = listed.split()
            north = _STATIONS[_STATIONS.index(stops[0]) : _STATIONS.index(stops[-1]) + 1]
            for minute, stations in product(minutes, (north, north[::-1])):
                service = ServicePattern(
                    stations, frozenset(stops), speed, is_fast=kind == "Intercity"
                )
                if calls := timetabler.place(service, period + 60 * minute, _PERIOD):
                    yield f"{kind[0]}{next(numbers)}", kind, calls


def _within(calls: Sequence[PlannedCall], end: int) -> Sequence[PlannedCall]:
    """Cut a train's calls after the first station that it leaves beyond the horizon.

    A train that does not run within the horizon gets no calls.
    """
    if calls[-1].arrival <= _NOW or calls[0].departure >= end:
        return ()
    last = next((at for at, call in enumerate(calls) if call.departure >= end), len(calls))
    return calls[: last + 1]


def _disturbances(
    trains: dict[str, Sequence[PlannedCall]], draw: random.Random
) -> Iterator[TableRow]:
    for train in draw.sample(list(trains), round(_LATE_SHARE * len(trains))):
        minutes = round(1 + draw.expovariate(1 / _MEAN_LATE_MINUTES))
        kind = "late_start" if trains[train][0].arrival > _NOW else "breakdown"
        yield {"kind": kind, "train": train, "minutes": minutes}
    wide = [pair for pair in pairwise(_STATIONS) if pair != _NARROW]
    for at, (a, b) in enumerate(draw.sample(wide, 4)):
        row: TableRow = {
            "station": a,
            "next_station": b,
            "track": draw.randint(1, 4),
            "minutes": 180,
        }
        slow = {"kind": "speed_restriction", "speed_kmh": draw.choice((40, 60, 80))}
        yield row | ({"kind": "closure"} if at % 2 else slow)
