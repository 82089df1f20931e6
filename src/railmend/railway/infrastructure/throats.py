"""What lies between a station's tracks and its lines: flat crossings and interlocking routes."""

from collections import defaultdict
from dataclasses import dataclass

from msgspec import Struct

from railmend.model.errors import quote
from railmend.railway.infrastructure.network import Network, Station, Track
from railmend.railway.tables.cells import Row
from railmend.railway.tables.names import Names
from railmend.railway.tables.scenario import Scenario, rows_of

MAX_ROUTE_SECTIONS = 50


@dataclass(frozen=True, eq=False, slots=True)
class Section:
    """A track section. A flat crossing is one of no length."""

    station: Station
    name: str
    length: float


class Side(Struct, frozen=True, gc=False):
    """The way out of a station to a neighbour, or the way in from it."""

    station: Station
    neighbour: Station
    leaving: bool


@dataclass(frozen=True, slots=True)
class _Route:
    tracks: list[Track]
    line_track: int | None
    sections: tuple[Section, ...]


@dataclass(frozen=True, slots=True)
class _Crossing:
    section: Section
    came_from: Station | None
    tracks: list[Track]


class Throats:
    """The crossings and routes of all stations."""

    def __init__(self, scenario: Scenario, network: Network) -> None:
        self._network = network
        self._routes: defaultdict[Side, list[_Route]] = defaultdict(list)
        self._crossings: defaultdict[Side, list[_Crossing]] = defaultdict(list)
        sections = {s: Names[Section](f"section of {quote(s.name)},") for s in network.stations}
        for row in rows_of(scenario, "sections"):
            station, name = network.stations.find(row, "station"), row.required("section")
            row.required("length_m")
            section = Section(station, name, row.number("length_m", 1, 10_000) or 1)
            sections[station].add(name, section, row, "section")
        for row in rows_of(scenario, "routes"):
            self._add_route(row, sections)
        for row in rows_of(scenario, "junctions"):
            self._add_crossing(row, sections)

    def routes(
        self, side: Side, track: Track | None, line_track: int | None = None
    ) -> list[tuple[Section, ...]]:
        """The ways between a station track and one track of the line, or any.

        Where none is described, there is one of no sections.
        """
        if track is not None:
            reached = track.depart_to if side.leaving else track.arrive_from
            if reached and side.neighbour not in reached:
                return []
        if not self._routes or side not in self._routes:
            return [()]
        return [
            route.sections
            for route in self._routes[side]
            if (not route.tracks or track in route.tracks)
            and (line_track is None or route.line_track in (None, line_track))
        ]

    def length(self, side: Side) -> float:
        """That of the longest route."""
        if not (routes := self._routes.get(side)):
            return 0
        return max(sum(section.length for section in route.sections) for route in routes)

    def crossings(
        self, side: Side, track: Track | None, came_from: Station | None
    ) -> tuple[Section, ...]:
        """The flat crossings that a movement needs."""
        if not self._crossings:
            return ()
        return tuple(
            crossing.section
            for crossing in self._crossings.get(side, ())
            if crossing.came_from in (None, came_from)
            and (not crossing.tracks or track in crossing.tracks)
        )

    def _side(self, row: Row) -> Side:
        station, leaving = self._network.stations.find(row, "station"), bool(row.text("to"))
        if not leaving and not row.text("from"):
            raise row.error("to", "name the neighbouring station under from or to")
        return Side(
            station, self._network.neighbour(station, row, "to" if leaving else "from"), leaving
        )

    def _add_route(self, row: Row, sections: dict[Station, Names[Section]]) -> None:
        side = self._side(row)
        if side.leaving and row.text("from"):
            raise row.error("from", "a route leads either in or out, so give from or to, not both")
        row.required("sections")
        listed = tuple(sections[side.station].find_all(row, "sections"))
        if not 1 <= len(listed) <= MAX_ROUTE_SECTIONS:
            raise row.error("sections", f"a route has 1 to {MAX_ROUTE_SECTIONS} sections")
        line_track = side.station.lines[side.neighbour].find_track(row, "line_track")
        tracks = side.station.tracks.find_all(row, "track")
        self._routes[side].append(_Route(tracks, line_track, listed))

    def _add_crossing(self, row: Row, sections: dict[Station, Names[Section]]) -> None:
        side, name = self._side(row), row.required("crossing")
        station, known = side.station, sections[side.station]
        section = known.get(name) or known.add(name, Section(station, name, 0), row, "crossing")
        came_from = self._network.neighbour(station, row, "from") if row.text("from") else None
        tracks = station.tracks.find_all(row, "tracks")
        self._crossings[side].append(_Crossing(section, came_from, tracks))
