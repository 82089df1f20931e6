"""What lies between a station's tracks and its lines: flat crossings and interlocking routes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec import Struct

from railmend.railway.infrastructure.network import Station, Track

MAX_ROUTE_SECTIONS = 50


@dataclass(frozen=True, eq=False, slots=True)
class ThroatSection:
    """A track section of a station. A flat crossing is one of no length."""

    station: Station
    name: str
    length: float


class Side(Struct, frozen=True, gc=False):
    """The way out of a station to a neighbour, or the way in from it."""

    station: Station
    neighbour: Station
    leaving: bool


@dataclass(frozen=True, slots=True)
class InterlockingRoute:
    """It joins these station tracks, or all if none are listed, to one line track or to all."""

    tracks: Sequence[Track]
    line_track: int | None
    sections: tuple[ThroatSection, ...]


@dataclass(frozen=True, slots=True)
class Crossing:
    """A flat crossing, needed by the trains that come from this neighbour and use these tracks."""

    section: ThroatSection
    came_from: Station | None
    tracks: Sequence[Track]


class Throats:
    """The crossings and routes of all stations."""

    def __init__(
        self,
        routes: Sequence[tuple[Side, InterlockingRoute]],
        crossings: Sequence[tuple[Side, Crossing]],
    ) -> None:
        self._routes: defaultdict[Side, list[InterlockingRoute]] = defaultdict(list)
        self._crossings: defaultdict[Side, list[Crossing]] = defaultdict(list)
        for side, route in routes:
            self._routes[side].append(route)
        for side, crossing in crossings:
            self._crossings[side].append(crossing)
        self.stations = {side.station for side in (*self._routes, *self._crossings)}
        """Those that have any."""
        self.with_route_choice = {
            side.station
            for side, listed in self._routes.items()
            if _join_the_same_tracks(side.station, listed)
        }
        """Those where two routes lead between the same tracks."""

    def routes(
        self, side: Side, track: Track | None, line_track: int | None = None
    ) -> list[tuple[ThroatSection, ...]]:
        """Return the routes between a station track and one track of the line, or any.

        Where none is described, there is one route of no sections.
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
        """Return the length of the longest route on this side."""
        if not (routes := self._routes.get(side)):
            return 0
        return max(sum(section.length for section in route.sections) for route in routes)

    def crossings(
        self, side: Side, track: Track | None, came_from: Station | None
    ) -> tuple[ThroatSection, ...]:
        """Return the flat crossings that a movement needs."""
        if not self._crossings:
            return ()
        return tuple(
            crossing.section
            for crossing in self._crossings.get(side, ())
            if crossing.came_from in (None, came_from)
            and (not crossing.tracks or track in crossing.tracks)
        )


def _join_the_same_tracks(station: Station, routes: Sequence[InterlockingRoute]) -> bool:
    """Whether any two of the routes on one side of a station do."""
    reached: defaultdict[Track | None, set[int | None]] = defaultdict(set)
    for route in routes:
        for track in list[Track | None](route.tracks or station.tracks) or [None]:
            others = reached[track]
            if others and (route.line_track is None or others & {None, route.line_track}):
                return True
            others.add(route.line_track)
    return False
