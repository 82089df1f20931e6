"""A network of large stations, joined by double-track corridors with ten small ones each.

With 154 trains it has the size of the one in Luan et al. (2020): a ring of four corridors. More
trains get more corridors, in a grid.
"""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

from railmend.lab.generators.timetabling import (
    DirectedLine,
    PlannedCall,
    ServicePattern,
    Timetabler,
    timetable_rows,
)
from railmend.railway.tables.scenario import FORMAT_VERSION, Scenario

TableRow = dict[str, object]
Hub = tuple[int, int]

PAPER_TRAINS = 154

_TRAINS_A_CORRIDOR = PAPER_TRAINS / 4
_SMALL_STATIONS = 10
_HUB_TRACKS = 10
_WITH_LOOPS = (2, 5, 8)  # the small stations with four tracks; local trains turn at the middle one
_KILOMETRES = (4, 5, 6, 5, 4, 5, 6, 5, 4, 5, 4)
_BLOCKS_A_KILOMETRE = 2
_START, _PERIOD = 7 * 3600, 900
# Of the entry delay in seconds: shape, scale and location. A train is never early.
_WEIBULL = {"Intercity": (2.0, 360, -60), "Local": (1.5, 240, -30)}


@dataclass(frozen=True)
class _Corridor:
    """A double-track line between two large stations. `stations` includes both of them."""

    hubs: tuple[Hub, Hub]
    stations: Sequence[str]


def network(trains: int, seed: int) -> Scenario:
    """Generate a network with this many trains, which start with random delays.

    The seed changes only the delays.
    """
    corridors = list(_corridors(max(4, round(trains / _TRAINS_A_CORRIDOR))))
    runs = _timetable(corridors, trains)
    tracks = {name: _tracks(c, at) for c in corridors for at, name in enumerate(c.stations)}
    draw, disturbances = random.Random(seed), []
    for name, (kind, _) in runs.items():
        shape, scale, location = _WEIBULL[kind]
        if (delay := round(location + draw.weibullvariate(scale, shape))) > 0:
            disturbances.append({"kind": "late_start", "train": name, "minutes": f"{delay} s"})
    return Scenario(
        settings={
            "format_version": FORMAT_VERSION,
            "name": f"Network, {trains} trains, seed {seed}",
        },
        stations=[{"station": name, "tracks": number} for name, number in tracks.items()],
        tracks=[row for corridor in corridors for row in _one_way_tracks(corridor)],
        lines=[
            {"from": a, "to": b, "length_km": km, "tracks": 2, "blocks": km * _BLOCKS_A_KILOMETRE}
            for corridor in corridors
            for (a, b), km in zip(pairwise(corridor.stations), _KILOMETRES, strict=True)
        ],
        trains=[{"train": name, "class": kind} for name, (kind, _) in runs.items()],
        timetable=[row for name, (_, calls) in runs.items() for row in timetable_rows(name, calls)],
        disturbances=disturbances,
    )


def _corridors(number: int) -> Iterator[_Corridor]:
    """Lay out corridors in a grid, square by square, so that it is connected at every size."""
    side = math.isqrt(number) + 2
    hubs = sorted(((x, y) for x in range(side) for y in range(side)), key=lambda h: (max(h), h))
    pairs = (((x - dx, y - dy), (x, y)) for x, y in hubs for dx, dy in ((1, 0), (0, 1)))
    inside = (pair for pair in pairs if min(pair[0]) >= 0)
    for _, (one, other) in zip(range(number), inside, strict=False):
        small = (f"{_name(one)}-{_name(other)} {n}" for n in range(1, _SMALL_STATIONS + 1))
        yield _Corridor((one, other), [_name(one), *small, _name(other)])


def _name(hub: Hub) -> str:
    return f"{chr(ord('A') + hub[0])}{hub[1] + 1}"


def _tracks(corridor: _Corridor, at: int) -> int:
    if at in (0, len(corridor.stations) - 1):
        return _HUB_TRACKS
    return 4 if at in _WITH_LOOPS else 2


def _tracks_for(corridor: _Corridor, at: int, is_forward: bool) -> list[str]:
    """Name the station tracks for one direction. At a small station, that is half of them."""
    names = [str(track) for track in range(1, _tracks(corridor, at) + 1)]
    if len(names) == _HUB_TRACKS:
        return names
    return names[: len(names) // 2] if is_forward else names[: len(names) // 2 - 1 : -1]


def _one_way_tracks(corridor: _Corridor) -> Iterator[TableRow]:
    for at in range(1, len(corridor.stations) - 1):
        before, station, after = corridor.stations[at - 1 : at + 2]
        for a, b in ((before, after), (after, before)):
            for track in sorted(_tracks_for(corridor, at, a == before)):
                yield {"station": station, "track": track, "arrive_from": a, "depart_to": b}


def _timetable(
    corridors: Sequence[_Corridor], trains: int
) -> dict[str, tuple[str, list[PlannedCall]]]:
    ways = {}
    for corridor in corridors:
        for at, (a, b) in enumerate(pairwise(corridor.stations)):
            for start, end, is_forward in ((at, at + 1, True), (at + 1, at, False)):
                tracks = (_tracks_for(corridor, place, is_forward) for place in (start, end))
                ways[(a, b) if is_forward else (b, a)] = DirectedLine(
                    _KILOMETRES[at], [1 if is_forward else 2], *tracks
                )
    timetabler, services = Timetabler(ways), list(_services(corridors))
    runs: dict[str, tuple[str, list[PlannedCall]]] = {}
    for start in count(_START, _PERIOD):
        for kind, service in services:
            if calls := timetabler.place(service, start, _PERIOD):
                runs[f"{kind[0]}{len(runs) + 1}"] = kind, calls
            if len(runs) == trains:
                return runs
    raise AssertionError


def _services(corridors: Sequence[_Corridor]) -> Iterator[tuple[str, ServicePattern]]:
    """Intercity trains run through two corridors if they can, local ones through half of one."""
    left = list(corridors)
    while left:
        first = left.pop(0)
        stations = list(first.stations)
        if second := next((c for c in left if set(c.hubs) & set(first.hubs)), None):
            left.remove(second)
            ends = second.stations[0], second.stations[-1]
            stations = stations if stations[-1] in ends else stations[::-1]
            stations += second.stations[1:] if stations[-1] == ends[0] else second.stations[-2::-1]
        stops = frozenset(stations[:: _SMALL_STATIONS + 1])
        for way in (stations, stations[::-1]):
            yield "Intercity", ServicePattern(way, stops, 140, is_fast=True)
    middle = _WITH_LOOPS[1]
    for corridor in corridors:
        for half in (corridor.stations[: middle + 1], corridor.stations[middle:]):
            for calls in (half, half[::-1]):
                yield "Local", ServicePattern(calls, frozenset(half), 130)
