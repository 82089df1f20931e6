"""The resources of a railway: their names, and where each one lies."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import accumulate, pairwise
from math import ceil

from msgspec import Struct

from railmend.model.parts import ResourceUse
from railmend.railway.infrastructure.network import MAX_BLOCKS, Line, Station, Track
from railmend.railway.infrastructure.throats import Section
from railmend.railway.tables.settings import Settings
from railmend.railway.timetable.allocation import Passage


class Place(Struct, frozen=True, kw_only=True):
    """In a station, or on a line between two shares of its length."""

    station: Station | None = None
    line: Line | None = None
    track: str = ""
    start: float = 0
    end: float = 0

    @property
    def name(self) -> str:
        """That of the station or line."""
        return self.station.name if self.station else self.line.name if self.line else ""


class Resources:
    """Names are made when first asked for, and differ even where users' names would collide.

    A line with a headway has a resource at each end for each direction, which a train holds for
    an instant and releases a headway later. Blocks between them keep the trains in order.
    """

    def __init__(self, passages: Mapping[Line, Sequence[Passage]], settings: Settings) -> None:
        self.places: dict[str, Place] = {}
        self._passages, self._settings = passages, settings
        self._names: dict[Hashable, str] = {}
        self._blocks: dict[tuple[Line, int], list[str]] = {}
        self._shares: dict[Line, Sequence[float]] = {}
        self._uses: dict[tuple[str, int, int], tuple[ResourceUse]] = {}
        self._standing: dict[Hashable, list[tuple[Track, tuple[ResourceUse, ...]]]] = {}

    def use(self, resource: str, release: int, lead: int = 0) -> tuple[ResourceUse, ...]:
        """One use. Equal ones are one object, which later stages then look at only once."""
        if (uses := self._uses.get(key := (resource, release, lead))) is None:
            uses = self._uses[key] = (ResourceUse(*key),)
        return uses

    def standing(
        self, station: Station, tracks: Sequence[Track], release: int, lead: int
    ) -> list[tuple[Track, tuple[ResourceUse, ...]]]:
        """Each of some station tracks with its use."""
        if (found := self._standing.get(key := (release, lead, *tracks))) is None:
            found = [(t, self.use(self.track(station, t), release, lead)) for t in tracks]
            self._standing[key] = found
        return found

    def track(self, station: Station, track: Track) -> str:
        """A station track."""
        return self._names.get(track) or self._add(
            track, f"{station.name} track {track.name}", Place(station=station, track=track.name)
        )

    def section(self, section: Section) -> str:
        """A track section or a flat crossing."""
        station = section.station
        return self._names.get(section) or self._add(
            section, f"{station.name} section {section.name}", Place(station=station)
        )

    def shares(self, line: Line) -> Sequence[float]:
        """The blocks of a line, as shares of its length."""
        if line not in self._shares:
            count = self._blocks_for_headway(line, line.headway) if line.headway else 0
            self._shares[line] = [1 / count] * count if count else line.blocks
        return self._shares[line]

    def blocks(self, line: Line, track: int) -> list[str]:
        """From the line's start to its end."""
        if (line, track) not in self._blocks:
            self._blocks[line, track] = [
                self._add(
                    (line, track, number),
                    f"{line.name} track {track} block {number}",
                    Place(line=line, track=str(track), start=start, end=end),
                )
                for number, (start, end) in enumerate(
                    pairwise(accumulate(self.shares(line), initial=0.0)), 1
                )
            ]
        return self._blocks[line, track]

    def headway_point(self, line: Line, track: int, start: Station, *, leaving: bool) -> str:
        """Where trains from `start` leave it, or reach the other end."""
        key = (line, track, start, leaving)
        if key not in self._names:
            share = float(leaving != (start is line.start))
            name = f"{line.name} track {track} from {start.name}, {'entry' if leaving else 'exit'}"
            self._add(key, name, Place(line=line, track=str(track), start=share, end=share))
        return self._names[key]

    def twin(self, resource: str, closure: int) -> str:
        """A copy that can be closed to all but the train that is already there."""
        return self._names.get((resource, closure)) or self._add(
            (resource, closure), f"{resource}, closed", self.places[resource]
        )

    def margin(self, line: Line, headway: int) -> int:
        """How long a block of a line with a headway stays blocked: longer if trains can meet."""
        if not line.wrong_line and 0 not in line.directions:
            return 1
        return min(self._settings.meeting_time, headway // 2)

    def _blocks_for_headway(self, line: Line, headway: int) -> int:
        """So many that most trains clear one within the headway, and all in time for the next.

        One crawling train would otherwise multiply the blocks of all.
        """
        listed, margin = self._passages.get(line, ()), self.margin(line, headway)
        times = sorted(passage.arrival - passage.departure for passage in listed) or [0]
        count = times[3 * len(times) // 4] / (headway - margin)
        last: dict[tuple[Station, int], Passage] = {}
        for passage in listed:
            if ahead := last.get(key := (passage.start, passage.run.track)):
                gap = min(passage.departure - ahead.departure, passage.arrival - ahead.arrival)
                if gap >= headway:
                    count = max(count, (ahead.arrival - ahead.departure) / max(1, gap - margin - 2))
            last[key] = passage
        return min(max(1, ceil(count)), MAX_BLOCKS)

    def _add(self, key: Hashable, name: str, place: Place) -> str:
        while name in self.places:
            name += "'"
        self._names[key], self.places[name] = name, place
        return name
