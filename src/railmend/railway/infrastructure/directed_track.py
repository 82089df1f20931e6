"""What all runs on one track of a line, in one direction, have in common."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

from msgspec import Struct

from railmend.model.parts import ResourceUse
from railmend.railway.infrastructure.network import Line, Station, Track
from railmend.railway.infrastructure.resources import Resources
from railmend.railway.infrastructure.throats import Section, Side, Throats
from railmend.railway.tables.settings import Settings
from railmend.railway.timetable.fitting import Fitting
from railmend.railway.timetable.running import split
from railmend.railway.timetable.trips import Pace

_MOST_OF_A_BLOCK = 0.4  # that a station's throat can take up

Connector = tuple[tuple[Section, ...], tuple[Section, ...]]
"""A route between a station track and the line, and the flat crossings that go with it."""


class Piece(Struct, frozen=True, gc=False):
    """A throat or a block: its least time, and the time and share of the run that lie before it."""

    time: int
    elapsed: int
    share: float


class DirectedTrack:
    """Its blocks and throats, looked up once for all trains."""

    def __init__(self, context: "CompileContext", line: Line, start: Station, track: int) -> None:
        self.line, self.track, self._start = line, track, start
        self._throats, self._resources = context.throats, context.resources
        end, order = (line.end, 1) if start is line.start else (line.start, -1)
        self._out, self._in = Side(start, end, leaving=True), Side(end, start, leaving=False)
        self.is_wrong = track not in line.tracks_from(start)
        self.blocks = self._resources.blocks(line, track)[::order]
        self._shares = tuple(self._resources.shares(line)[::order])
        self.way_out, self.way_in = self._throats.length(self._out), self._throats.length(self._in)
        self._exits: dict[tuple[Track | None, Station | None], list[Connector]] = {}
        self._entries: dict[Track | None, list[Connector]] = {}
        self._uses: dict[tuple[int, int, int], list[tuple[ResourceUse, ...]]] = {}

    def exits(self, track: Track | None, came_from: Station | None) -> list[Connector]:
        """From a track of the station at its start."""
        if (found := self._exits.get((track, came_from))) is None:
            found = self._exits[track, came_from] = self._connectors(self._out, track, came_from)
        return found

    def entries(self, track: Track | None) -> list[Connector]:
        """To a track of the station at its end."""
        if (found := self._entries.get(track)) is None:
            found = self._entries[track] = self._connectors(self._in, track, self._start)
        return found

    def pieces(self, pace: Pace) -> Sequence[Piece]:
        """The way out, the blocks and the way in."""
        return _divide(pace, self.line.length, self._shares, self.way_out, self.way_in)

    def uses(self, release: int, last_release: int, lead: int) -> list[tuple[ResourceUse, ...]]:
        """One for each block. The first has no lead time, as the departure has taken it."""
        if (uses := self._uses.get(key := (release, last_release, lead))) is None:
            use, last = self._resources.use, self.blocks[-1]
            uses = self._uses[key] = [
                use(block, last_release if block is last else release, lead if at else 0)
                for at, block in enumerate(self.blocks)
            ]
        return uses

    def point(self, headway: int, *, leaving: bool) -> tuple[ResourceUse, ...]:
        """The use that keeps the headway at its start or end."""
        point = self._resources.headway_point(self.line, self.track, self._start, leaving=leaving)
        return self._resources.use(point, headway)

    def _connectors(
        self, side: Side, track: Track | None, came_from: Station | None
    ) -> list[Connector]:
        crossings = self._throats.crossings(side, track, came_from)
        return [(route, crossings) for route in self._throats.routes(side, track, self.track)]


class CompileContext:
    """What all runs are built from."""

    def __init__(
        self, settings: Settings, throats: Throats, fitting: Fitting, resources: Resources
    ) -> None:
        self.settings, self.throats = settings, throats
        self.fitting, self.resources = fitting, resources
        self._ways: dict[tuple[Line, Station, int | None], list[DirectedTrack]] = {}

    def ways(self, line: Line, start: Station, only: int | None) -> list[DirectedTrack]:
        """On one track, or else on all that a train can take, those of the wrong line last."""
        if (ways := self._ways.get((line, start, only))) is None:
            tracks = line.tracks_from(start) + line.tracks_from(start, wrong=True)
            ways = [
                DirectedTrack(self, line, start, track) for track in ([only] if only else tracks)
            ]
            self._ways[line, start, only] = ways
        return ways


@lru_cache(maxsize=4096)
def _divide(
    pace: Pace, length: float | None, blocks: tuple[float, ...], way_out: float, way_in: float
) -> Sequence[Piece]:
    length = length or max(1, pace.speed * pace.time)
    out = min(way_out / length, _MOST_OF_A_BLOCK * blocks[0])
    into = min(way_in / length, _MOST_OF_A_BLOCK * blocks[-1])
    shares = [out, *blocks, into]
    shares[1] -= out
    shares[-2] -= into
    times = split(pace.time - pace.start_loss - pace.stop_loss, shares)
    times[0 if out else 1] += pace.start_loss
    times[-1 if into else -2] += pace.stop_loss
    return list(map(Piece, times, accumulate(times, initial=0), accumulate(shares, initial=0.0)))
