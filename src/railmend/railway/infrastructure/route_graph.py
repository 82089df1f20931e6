"""The route graph: where trains can stand, and the blocks that lead from there to the next place.

The compiler learns about tracks from this graph alone. `line_level.py` generates it.
"""

from collections.abc import Container, Mapping, Sequence
from typing import Protocol

from msgspec import Struct

from railmend.railway.infrastructure.network import Line, Station, Track


class Section(Struct, frozen=True, eq=False, gc=False):
    """A piece of track that one train holds at a time. `resource` is its name in the problem.

    It lies in a station, or on a line between two shares of the line's length. A length that is
    not known is infinite. A flat crossing and the point at which a headway is kept have none.
    """

    resource: str
    length: float
    station: Station | None = None
    line: Line | None = None
    track: str = ""
    start: float = 0
    end: float = 0

    @property
    def place(self) -> str:
        """The name of its station or line."""
        return self.station.name if self.station else self.line.name if self.line else ""


class Node(Struct, frozen=True, gc=False):
    """A place where a train can stand, with its direction: at a platform, or before a signal.

    At a platform, `track` is None if the station has no tracks, and `came_from` is None if the
    train starts there. On a line, `station` is the one ahead, and signals count from 1.
    """

    station: Station
    came_from: Station | None
    track: Track | None = None
    line_track: int = 0
    signal: int = 0


class Block(Struct, frozen=True, cache_hash=True, gc=False):
    """An arc of the graph: all that a train must lock to get to the node `end`.

    The sections of `route` are locked together, and each is released when the tail has cleared
    it. Then comes `section`, which the head is in at the end. It is None on arriving at a station
    without tracks, where the train stays on the line.
    """

    end: Node
    section: Section | None
    route: tuple[Section, ...] = ()
    crossings: tuple[Section, ...] = ()


class Headway(Struct, frozen=True, gc=False):
    """Trains in one direction pass `entry`, and then `exit`, at least `seconds` apart.

    The blocks between keep them in order, and stay blocked for `release` after a head has left.
    """

    seconds: int
    release: int
    entry: Section
    exit: Section


class DirectedTrack(Protocol):
    """One way from a station to the next: a chain of blocks, and the choices at its two ends."""

    line: Line
    """It has the speed limit and the length."""
    number: int
    is_wrong_line: bool
    headway: Headway | None
    sections: Sequence[Section]
    """Those of the open line, in running order. Each ends at a signal."""
    shares: tuple[float, ...]
    """Their shares of the line's length."""
    exit_length: float
    """The length of the longest route out of the first station, in metres."""
    entry_length: float
    """The length of the longest route into the second station, in metres."""

    def departures(self, start: Node) -> Sequence[Block]:
        """Return the blocks from a platform to the first signal on the line."""

    def arrivals(self, track: Track | None) -> Sequence[Block]:
        """Return the blocks from the last signal on the line to a track of the next station."""


class RouteGraph(Protocol):
    """Its parts may be made when they are first asked for."""

    @property
    def sections(self) -> Mapping[str, Section]:
        """All that have been made, by their names as resources."""

    @property
    def stations_with_routes(self) -> Container[Station]:
        """Those at which any block in or out has a route or a crossing."""

    def directed_tracks(self, start: Station, end: Station) -> Sequence[DirectedTrack]:
        """Return the ways between two neighbours, those of the wrong line last."""

    def directed_track(self, start: Station, end: Station, number: int) -> DirectedTrack:
        """Return the way over one track of the line, even if it is not meant for this direction."""

    def platform(self, station: Station, track: Track) -> Section:
        """Return the section of a station track."""

    def line_sections(self, line: Line, number: int) -> Sequence[Section]:
        """Return the sections of one track of a line, from the line's start to its end."""

    def twin(self, resource: str, closure: int) -> str:
        """Return a copy of a resource, which can be closed to all but the train that is in it."""
