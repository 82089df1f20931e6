"""The network: stations with their tracks, and the lines between them."""

import heapq
from dataclasses import dataclass, field
from functools import lru_cache
from math import inf, isclose

from railmend.model.errors import quote
from railmend.railway.tables.cells import Row
from railmend.railway.tables.names import Names
from railmend.railway.tables.scenario import Scenario, rows_of
from railmend.railway.tables.settings import given, read_speed

MAX_STATION_TRACKS = 100
MAX_LINE_TRACKS = 12
MAX_BLOCKS = 200

_DIRECTIONS = {"forward": 1, "backward": -1, "both": 0}


@dataclass(eq=False, slots=True)
class Track:
    """A station track. An empty set of neighbours means all of them."""

    name: str
    length: float = inf
    platform_length: float = inf
    arrive_from: frozenset["Station"] = frozenset()
    depart_to: frozenset["Station"] = frozenset()


@dataclass(eq=False, slots=True)
class Station:
    """One without tracks is a point on the line: a junction, a halt or the edge of the network."""

    name: str
    tracks: Names[Track]
    lines: dict["Station", "Line"] = field(default_factory=dict, repr=False)


@dataclass(eq=False, slots=True, kw_only=True)
class Line:
    """Its tracks are numbered from 1. `blocks` are shares of its length, from `start` to `end`."""

    start: Station
    end: Station
    length: float | None
    speed: float | None
    blocks: tuple[float, ...]
    headway: int | None
    directions: tuple[int, ...]
    """For each track: 1 from start to end, -1 the other way, 0 both."""
    wrong_line: bool
    name: str

    def tracks_from(self, station: Station, *, wrong: bool = False) -> tuple[int, ...]:
        """The tracks that trains from this end normally use, or else those for the wrong line."""
        if wrong and not self.wrong_line:
            return ()
        return _tracks(self.directions, -1 if station is self.start else 1, wrong)

    def find_track(self, row: Row, column: str) -> int | None:
        """The track that a cell names."""
        return row.integer(column, 1, len(self.directions))


@lru_cache(maxsize=256)
def _tracks(directions: tuple[int, ...], against: int, wrong: bool) -> tuple[int, ...]:
    return tuple(n for n, way in enumerate(directions, 1) if (way == against) == wrong)


class Network:
    """All stations and lines."""

    def __init__(self, scenario: Scenario) -> None:
        self.stations: Names[Station] = Names("station")
        self.lines: list[Line] = []
        self._paths: dict[tuple[Station, Station], list[Station]] = {}
        rows = rows_of(scenario, "stations")
        for row in rows:
            name = row.required("station")
            self.stations.add(
                name, Station(name, Names(f"track of {quote(name)},")), row, "station"
            )
        for row in rows_of(scenario, "lines"):
            self._add_line(row)
        for row in rows_of(scenario, "tracks"):
            self._add_track(row)
        for row, station in zip(rows, self.stations, strict=True):
            self._count_tracks(row, station)

    def neighbour(self, station: Station, row: Row, column: str) -> Station:
        """The station that a cell names, which must be the next one along a line."""
        return self._require_line(station, self.stations.find(row, column), row, column)

    def path(self, start: Station, end: Station, row: Row) -> list[Station]:
        """The stations after `start` on the shortest way to `end`, which must be the only one."""
        if end in start.lines:
            return [end]
        if (start, end) not in self._paths:
            self._paths[start, end] = self._shortest(start, end, row)
        return self._paths[start, end]

    def _shortest(self, start: Station, end: Station, row: Row) -> list[Station]:
        measured = all(line.length for line in self.lines)
        best: dict[Station, tuple[float, Station, bool]] = {start: (0, start, False)}
        queue = [(0.0, id(start), start)]
        while queue and (here := heapq.heappop(queue)[2]) is not end:
            distance, _, tied = best[here]
            for there, line in here.lines.items():
                total = distance + (round(line.length or 0, 3) if measured else 1)
                known, before, _ = best.get(there, (inf, there, False))
                if isclose(total, known) and before is not here:
                    best[there] = known, before, True
                elif total < known:
                    best[there] = total, here, tied
                    heapq.heappush(queue, (total, id(there), there))
        between = f"from {quote(start.name)} to {quote(end.name)}"
        if end not in best:
            raise row.error("station", f"no line leads {between}")
        if best[end][2]:
            raise row.error("station", f"two ways {between} are as short; add a station it passes")
        path = [end]
        while (before := best[path[-1]][1]) is not start:
            path.append(before)
        return path[::-1]

    def _require_line(self, station: Station, other: Station, row: Row, column: str) -> Station:
        if other not in station.lines:
            raise row.error(column, f"no line joins {quote(station.name)} and {quote(other.name)}")
        return other

    def _add_line(self, row: Row) -> None:
        start, end = self.stations.find(row, "from"), self.stations.find(row, "to")
        if start is end:
            raise row.error("to", "a line must join two stations")
        if end in start.lines:
            raise row.error("to", f"the line {quote(start.lines[end].name)} is listed twice")
        kilometres = row.number("length_km", 0.001, 20_000)
        blocks = _block_lengths(row, kilometres)
        headway = row.seconds("headway_s", least=2)
        if headway and (row.text("blocks") or blocks):
            raise row.error("headway_s", "give either blocks or a headway")
        kilometres = kilometres or sum(blocks) or None
        blocks = blocks or [1.0] * (row.integer("blocks", 1, MAX_BLOCKS) or 1)
        line = Line(
            name=f"{start.name} - {end.name}",
            start=start,
            end=end,
            length=kilometres and 1000 * kilometres,
            speed=read_speed(row, "speed_kmh"),
            blocks=tuple(block / sum(blocks) for block in blocks),
            headway=headway,
            directions=_directions(row),
            wrong_line=bool(row.flag("wrong_line")),
        )
        self.lines.append(line)
        start.lines[end] = end.lines[start] = line

    def _add_track(self, row: Row) -> None:
        station, name = self.stations.find(row, "station"), row.required("track")
        if len(station.tracks) == MAX_STATION_TRACKS:
            raise row.error("track", f"a station can have {MAX_STATION_TRACKS} tracks at most")
        platform = row.number("platform_length_m", 0, 100_000)
        if row.flag("platform") is False:
            if platform:
                raise row.error("platform_length_m", "the track is said to have no platform")
            platform = 0
        arrive_from, depart_to = (
            frozenset(
                self._require_line(station, other, row, column)
                for other in self.stations.find_all(row, column)
            )
            for column in ("arrive_from", "depart_to")
        )
        length = given(row.number("length_m", 1, 100_000), inf)
        track = Track(name, length, given(platform, inf), arrive_from, depart_to)
        station.tracks.add(name, track, row, "track")

    def _count_tracks(self, row: Row, station: Station) -> None:
        count = row.integer("tracks", 0, MAX_STATION_TRACKS)
        if not station.tracks:
            if count is None:
                raise row.error(
                    "tracks", "give their number here, or list them in the table tracks"
                )
            for number in range(1, count + 1):
                station.tracks.add(str(number), Track(str(number)), row, "tracks")
        elif count not in (None, len(station.tracks)):
            raise row.error("tracks", f"the table tracks lists {len(station.tracks)}, not {count}")


def _block_lengths(row: Row, kilometres: float | None) -> list[float]:
    column = "block_lengths_km"
    items = [part.rstrip(",") for item in row.listed(column) for part in item.split()]
    if len(items) > MAX_BLOCKS:
        raise row.error(column, f"a line can have {MAX_BLOCKS} blocks at most")
    lengths = [row.number(column, 0.001, 20_000, item) or 1 for item in items]
    if lengths and row.integer("blocks") not in (None, len(lengths)):
        raise row.error(column, f"it lists {len(lengths)} blocks, not {row.text('blocks')}")
    if lengths and kilometres and not isclose(sum(lengths), kilometres, rel_tol=0.01):
        raise row.error(column, f"they add up to {sum(lengths):g} km, not {kilometres:g}")
    return lengths


def _directions(row: Row) -> tuple[int, ...]:
    """By default low numbers run forward, high ones backward, and a middle one both ways."""
    words = " ".join(row.listed("directions")).replace(",", " ").split()
    listed = [_DIRECTIONS[row.choice("directions", (*_DIRECTIONS,), w) or "both"] for w in words]
    count = row.integer("tracks", 1, MAX_LINE_TRACKS) or min(len(listed), MAX_LINE_TRACKS)
    if not count:
        raise row.error("tracks", "give their number: 1 for single track, 2 for double track")
    if listed and len(listed) != count:
        raise row.error("directions", f"give one for each of the {count} tracks")
    return tuple(listed or [1] * (count // 2) + [0] * (count % 2) + [-1] * (count // 2))
