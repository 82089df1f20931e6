"""The route graph that line-level tables generate: equal or listed blocks, and station throats."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import accumulate, pairwise
from math import inf

from msgspec.structs import replace

from railmend.railway.infrastructure.network import Line, Station, Track
from railmend.railway.infrastructure.route_graph import Block, Headway, Node, Section
from railmend.railway.infrastructure.throats import Side, Throats, ThroatSection
from railmend.railway.settings import Settings


def headway_release(line: Line, settings: Settings) -> int:
    """Return how long a block of a line with a headway stays blocked: longer if trains can meet."""
    return min(settings.meeting_time, (line.headway or 0) // 2) if line.is_two_way else 1


class LineLevelGraph:
    """A `RouteGraph`. Resources get different names even where users' names would collide.

    `block_counts` say into how many equal blocks a line with a headway is divided; by default one.
    """

    def __init__(
        self, throats: Throats, settings: Settings, block_counts: Mapping[Line, int]
    ) -> None:
        self.sections: dict[str, Section] = {}
        self.throats, self._settings, self._block_counts = throats, settings, block_counts
        self.stations_with_routes = throats.stations
        self._made: dict[Hashable, Section] = {}
        self._shares: dict[Line, tuple[float, ...]] = {}
        self._line_sections: dict[tuple[Line, int], list[Section]] = {}
        self._directed: dict[tuple[Station, Station, int], _LineTrack] = {}
        self._usable: dict[tuple[Station, Station], list[_LineTrack]] = {}

    def directed_tracks(self, start: Station, end: Station) -> "list[_LineTrack]":
        """Return the ways between two neighbours, those of the wrong line last."""
        if (tracks := self._usable.get((start, end))) is None:
            numbers = start.lines[end].usable_from(start)
            tracks = self._usable[start, end] = [
                self.directed_track(start, end, n) for n in numbers
            ]
        return tracks

    def directed_track(self, start: Station, end: Station, number: int) -> "_LineTrack":
        """Return the way over one track of the line."""
        if (track := self._directed.get((start, end, number))) is None:
            track = self._directed[start, end, number] = _LineTrack(self, start, end, number)
        return track

    def platform(self, station: Station, track: Track) -> Section:
        """Return the section of a station track."""
        if (section := self._made.get(track)) is None:
            name = f"{station.name} track {track.name}"
            section = self._add(Section(name, track.length, station, None, track.name))
            self._made[track] = section
        return section

    def throat_sections(self, described: Sequence[ThroatSection]) -> tuple[Section, ...]:
        """Return the sections of a route, or flat crossings."""
        for each in described:
            if each not in self._made:
                name = f"{each.station.name} section {each.name}"
                self._made[each] = self._add(Section(name, each.length, each.station))
        return tuple([self._made[each] for each in described])

    def shares(self, line: Line) -> tuple[float, ...]:
        """Return the blocks of a line, as shares of its length."""
        if line not in self._shares:
            count = self._block_counts.get(line, 1) if line.headway else 0
            self._shares[line] = (1 / count,) * count if count else line.blocks
        return self._shares[line]

    def line_sections(self, line: Line, number: int) -> list[Section]:
        """Return the sections of one track of a line, from the line's start to its end."""
        if (sections := self._line_sections.get((line, number))) is None:
            name, metres = f"{line.name} track {number} block ", line.length or inf
            bounds = pairwise(accumulate(self.shares(line), initial=0.0))
            sections = self._line_sections[line, number] = [
                self._add(Section(f"{name}{at}", (b - a) * metres, None, line, str(number), a, b))
                for at, (a, b) in enumerate(bounds, 1)
            ]
        return sections

    def headway(self, line: Line, start: Station, number: int) -> Headway | None:
        """Make the two points at which trains from `start` keep the line's headway."""
        if not line.headway:
            return None
        name, first = f"{line.name} track {number} from {start.name}", float(start is line.end)
        entry, exit_point = (
            self._add(Section(f"{name}, {word}", 0, None, line, str(number), share, share))
            for word, share in (("entry", first), ("exit", 1 - first))
        )
        return Headway(line.headway, headway_release(line, self._settings), entry, exit_point)

    def twin(self, resource: str, closure: int) -> str:
        """Return a copy of a resource, which can be closed to all but the train that is in it."""
        if (key := (resource, closure)) not in self._made:
            copy = replace(self.sections[resource], resource=f"{resource}, closed")
            self._made[key] = self._add(copy)
        return self._made[key].resource

    def _add(self, section: Section) -> Section:
        while section.resource in self.sections:
            section = replace(section, resource=f"{section.resource}'")
        self.sections[section.resource] = section
        return section


class _LineTrack:
    """A `DirectedTrack`."""

    def __init__(self, graph: LineLevelGraph, start: Station, end: Station, number: int) -> None:
        self._graph, self._start, self._end = graph, start, end
        self.line = line = start.lines[end]
        self.number = number
        self.is_wrong_line = number not in line.tracks_from(start)
        self.headway = graph.headway(line, start, number)
        order = 1 if start is line.start else -1
        self.sections: Sequence[Section] = graph.line_sections(line, number)[::order]
        self.shares = graph.shares(line)[::order]
        self._way_out, self._way_in = Side(start, end, True), Side(end, start, False)
        self.exit_length = graph.throats.length(self._way_out)
        self.entry_length = graph.throats.length(self._way_in)
        self._first_signal = Node(end, start, None, number, 1)
        self._plain_departure = [Block(self._first_signal, self.sections[0])]
        self._is_plain_exit = start not in graph.stations_with_routes
        self._departures: dict[Node, list[Block]] = {}
        self._arrivals: dict[Track | None, list[Block]] = {}

    def departures(self, start: Node) -> list[Block]:
        if self._is_plain_exit and not (start.track and start.track.depart_to):
            return self._plain_departure
        if (blocks := self._departures.get(start)) is None:
            blocks = self._departures[start] = self._blocks(
                self._way_out, start, self._first_signal, self.sections[0]
            )
        return blocks

    def arrivals(self, track: Track | None) -> list[Block]:
        if (blocks := self._arrivals.get(track)) is None:
            platform = Node(self._end, self._start, track)
            section = self._graph.platform(self._end, track) if track else None
            blocks = self._arrivals[track] = self._blocks(self._way_in, platform, platform, section)
        return blocks

    def _blocks(
        self, side: Side, platform: Node, end: Node, section: Section | None
    ) -> list[Block]:
        graph = self._graph
        routes = graph.throats.routes(side, platform.track, self.number)
        if side.station not in graph.stations_with_routes:
            return [Block(end, section)] if routes else []
        described = graph.throats.crossings(side, platform.track, platform.came_from)
        crossings = graph.throat_sections(described)
        return [Block(end, section, graph.throat_sections(route), crossings) for route in routes]
