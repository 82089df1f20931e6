"""A feed's stops as stations, and the lines that its trips imply."""

import heapq
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from math import asin, cos, inf, radians, sin, sqrt

from railmend.formats.gtfs.feed import Feed
from railmend.formats.network_draft import UniqueNames
from railmend.model.errors import quote
from railmend.model.names import name_key
from railmend.railway.tables.cells import Row

_EARTH_KM = 6371
_SAME_STATION_KM = 0.4


@dataclass(frozen=True, eq=False)
class FeedStation:
    """A station of a feed. Its position is a latitude and a longitude in radians."""

    name: str
    position: tuple[float, float] | None


def kilometres(a: FeedStation, b: FeedStation) -> float | None:
    """Return the straight distance between two stations, or None if a position is missing."""
    if a.position is None or b.position is None:
        return None
    (north, east), (other_north, other_east) = a.position, b.position
    across = cos(north) * cos(other_north) * sin((other_east - east) / 2) ** 2
    return 2 * _EARTH_KM * asin(min(1, sqrt(sin((other_north - north) / 2) ** 2 + across)))


class Stations:
    """Groups a feed's stops into stations: by their parent, or by name if they lie close."""

    def __init__(self, feed: Feed) -> None:
        self._rows = {row.text("stop_id"): row for row in feed.rows("stops", "stop_id")}
        self._stations: dict[str, FeedStation] = {}
        self._namesakes: defaultdict[str, list[FeedStation]] = defaultdict(list)
        self._names = UniqueNames()

    def find(self, call: Row) -> tuple[FeedStation, str]:
        """Return the station and the platform of a row of stop_times.txt."""
        if (row := self._rows.get(call.required("stop_id"))) is None:
            raise call.error("stop_id", f"stops.txt has no stop {quote(call['stop_id'])}")
        parent = self._rows.get(row.text("parent_station") or row["stop_id"], row)
        if (key := parent["stop_id"]) not in self._stations:
            self._stations[key] = self._station(parent)
        return self._stations[key], row.text("platform_code")

    def _station(self, row: Row) -> FeedStation:
        north, east = row.number("stop_lat", -90, 90), row.number("stop_lon", -180, 180)
        position = (radians(north or 0), radians(east or 0)) if north or east else None
        name = row.text("stop_name") or row["stop_id"]
        namesakes = self._namesakes[name_key(name)]
        for other in namesakes:
            if (kilometres(FeedStation(name, position), other) or 0) < _SAME_STATION_KM:
                return other
        namesakes.append(
            FeedStation(self._names.claim(name, f"{name} ({row['stop_id']})"), position)
        )
        return namesakes[-1]


def skipped_stations(
    lengths: Mapping[tuple[FeedStation, FeedStation], float], detour: float
) -> dict[tuple[FeedStation, FeedStation], list[FeedStation]]:
    """Find the stations that a train passes between two consecutive stops, in both directions.

    The hops between stops are taken from the shortest up. A hop becomes a new line, unless the
    lines so far join its ends by a path that is at most `detour` times as long.
    """
    lines: defaultdict[FeedStation, dict[FeedStation, float]] = defaultdict(dict)
    passed: dict[tuple[FeedStation, FeedStation], list[FeedStation]] = {}
    for (start, end), length in sorted(lengths.items(), key=lambda hop: hop[1]):
        if (start, end) in passed:
            continue
        way = _stations_between(lines, start, end, detour * length)
        if way is None:
            lines[start][end] = lines[end][start] = length
        passed[start, end], passed[end, start] = way or [], (way or [])[::-1]
    return passed


def _stations_between(
    lines: Mapping[FeedStation, Mapping[FeedStation, float]],
    start: FeedStation,
    end: FeedStation,
    limit: float,
) -> list[FeedStation] | None:
    """Return the stations inside the shortest path, or None if that is longer than `limit`."""
    best = {start: (0.0, start)}
    queue = [(0.0, start.name, start)]
    while queue:
        distance, _, here = heapq.heappop(queue)
        if here is end:
            way = []
            while (here := best[here][1]) is not start:
                way.append(here)
            return way[::-1]
        for there, length in lines.get(here, {}).items():
            if (total := distance + length) <= limit and total < best.get(there, (inf,))[0]:
                best[there] = total, here
                heapq.heappush(queue, (total, there.name, there))
    return None
