"""A scenario from a timetable that says nothing of tracks. Every guess is listed."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from operator import attrgetter

from msgspec import Struct

from railmend.model.clock import span
from railmend.model.names import name_key
from railmend.railway.infrastructure.network import MAX_STATION_TRACKS, Line, Station
from railmend.railway.settings import DAY
from railmend.railway.tables.railway import read_railway
from railmend.railway.tables.scenario import FORMAT_VERSION, Scenario
from railmend.railway.timetable.stays import Stays
from railmend.railway.timetable.workings import Working

Cells = dict[str, object]

MENDED = "A time that runs backwards is moved up to the time before"

_HEADWAY = 120
_SHORTEST_HEADWAY = 60
_BLOCKS_ON_A_LONG_LINE = 4
_LISTED_NAMES = 12


@dataclass
class Import:
    """What an importer has found. Timetable rows name every station that a train passes."""

    settings: Cells = field(default_factory=dict)
    trains: list[Cells] = field(default_factory=list)
    timetable: list[Mapping[str, object]] = field(default_factory=list)
    turnrounds: list[Cells] = field(default_factory=list)
    kilometres: dict[frozenset[str], float] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    listed: defaultdict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """Assumptions that hold for some trains, and those trains."""


class UniqueNames:
    """Names for things whose own names may repeat."""

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._numbers: Counter[str] = Counter()

    def claim(self, *candidates: str) -> str:
        """The first that is free, or else the last with a number."""
        names = [name for candidate in candidates if (name := candidate.strip())] or ["unnamed"]
        name = next((name for name in names if name_key(name) not in self._taken), names[-1])
        while name_key(name) in self._taken:
            self._numbers[name_key(names[-1])] += 1
            name = f"{names[-1]} ({self._numbers[name_key(names[-1])] + 1})"
        self._taken.add(name_key(name))
        return name


class Forward:
    """One train's times. They go on past midnight, and any other step back becomes a standstill."""

    def __init__(self) -> None:
        self._last = 0
        self.has_mended = False

    def __call__(self, time: int) -> int:
        """The next time."""
        if time < self._last:
            time += DAY * ((self._last - time + DAY // 2) // DAY)
        if time < self._last:
            self.has_mended, time = True, self._last
        self._last = time
        return time


def some(names: Sequence[str]) -> str:
    """A list for a sentence."""
    more = len(names) - _LISTED_NAMES
    return "; ".join(names[:_LISTED_NAMES]) + (f"; and {more} more" if more > 0 else "")


def draft_scenario(found: Import) -> tuple[Scenario, list[str]]:
    """The scenario, and all assumptions: the importer's and those about the network."""
    ends: dict[frozenset[str], tuple[str, str]] = {}
    for row, after in pairwise(found.timetable):
        if row["train"] == after["train"]:
            pair = str(row["station"]), str(after["station"])
            ends.setdefault(frozenset(pair), pair)
    platforms: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for row in found.timetable:
        named = platforms[str(row["station"])]
        if track := str(row.get("track") or ""):
            named.setdefault(name_key(track), track)
    lines: list[Cells] = [
        {
            "from": a,
            "to": b,
            "length_km": found.kilometres.get(key),
            "tracks": 2,
            "headway_s": _HEADWAY,
        }
        for key, (a, b) in ends.items()
    ]
    scenario = Scenario(
        settings={"format_version": FORMAT_VERSION, **found.settings},
        stations=[
            {"station": name, "tracks": None if named else 1} for name, named in platforms.items()
        ],
        tracks=[
            {"station": s, "track": t} for s, named in platforms.items() for t in named.values()
        ],
        lines=lines,
        trains=found.trains,
        timetable=found.timetable,
        turnrounds=found.turnrounds,
    )
    railway = read_railway(scenario, allocates=False)
    workings = railway.workings()
    traffic = _passages(workings)
    for row, line in zip(lines, railway.network.lines, strict=True):
        row["headway_s"], row["tracks"] = _capacity(line, traffic[line])
    changes: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
    for station, start, end in Stays(workings, railway.settings).periods():
        changes[station.name] += ((start, 1), (end, -1))
    needs = {name: _tracks_needed(listed) for name, listed in changes.items()}
    tracks = {
        name: _track_names(list(named.values()), needs[name]) for name, named in platforms.items()
    }
    scenario = replace(
        scenario,
        stations=[{"station": name, "tracks": len(names)} for name, names in tracks.items()],
        tracks=[
            {"station": s, "track": t} for s, names in tracks.items() if platforms[s] for t in names
        ],
    )
    single = [line.name for line, listed in traffic.items() if not _has_meet(listed)]
    return scenario, [
        *found.assumptions,
        *(f"{text}: {some(names)}." for text, names in found.listed.items()),
        *_assumptions(lines, tracks, single),
    ]


class _Passage(Struct, gc=False):
    """A train's run over a line, from the station `start`."""

    departure: int
    arrival: int
    start: Station


def _passages(workings: Sequence[Working]) -> dict[Line, list[_Passage]]:
    """The passages over each line, by their departure and then by the names of their trains."""
    found: defaultdict[Line, list[_Passage]] = defaultdict(list)
    trips = [trip for working in workings for trip in working.trips]
    for trip in sorted(trips, key=attrgetter("name")):
        for call, onward, run in zip(trip.calls, trip.calls[1:], trip.runs, strict=False):
            found[run.line].append(_Passage(call.departure, onward.arrival, call.station))
    order = attrgetter("departure", "arrival")
    return {line: sorted(listed, key=order) for line, listed in found.items()}


def _capacity(line: Line, traffic: Sequence[_Passage]) -> tuple[int, int]:
    """The headway and the number of tracks. A long line gets a long headway if it can."""
    gaps = [
        min(after.departure - ahead.departure, after.arrival - ahead.arrival)
        for start in (line.start, line.end)
        for ahead, after in pairwise(p for p in traffic if p.start is start)
    ]
    times = sorted(passage.arrival - passage.departure for passage in traffic)
    longest = max(_HEADWAY, 60 * (times[len(times) // 2] // _BLOCKS_ON_A_LONG_LINE // 60 + 1))
    tracks = 4 if any(gap < _SHORTEST_HEADWAY for gap in gaps) else 2
    if tracks == 4:
        gaps = [
            after.departure - ahead.departure
            for start in (line.start, line.end)
            for one_way in [[p for p in traffic if p.start is start]]
            for ahead, after in zip(one_way, one_way[2:], strict=False)
        ]
    closest = min(gaps, default=longest)
    return max(_SHORTEST_HEADWAY, min(longest, closest // 30 * 30)), tracks


def _tracks_needed(changes: Sequence[tuple[int, int]]) -> int:
    """`changes` are the times at which a train comes (1) or goes (-1)."""
    return min(MAX_STATION_TRACKS, max(2, *accumulate(change for _, change in sorted(changes))))


def _track_names(named: list[str], needed: int) -> list[str]:
    taken = set(map(name_key, named))
    spare = (str(number) for number in range(1, 2 * MAX_STATION_TRACKS) if str(number) not in taken)
    return named + [next(spare) for _ in range(needed - len(named))]


def _has_meet(traffic: Sequence[_Passage]) -> bool:
    return any(a.start is not b.start and b.departure < a.arrival for a, b in pairwise(traffic))


def _assumptions(
    lines: Sequence[Cells], tracks: dict[str, list[str]], single: Sequence[str]
) -> Iterator[str]:
    yield (
        f"Each of the {len(lines)} lines is double track, with no wrong-line running (lines: "
        "tracks)."
    )
    if wide := [f"{row['from']} - {row['to']}" for row in lines if row["tracks"] != 2]:
        yield (
            "These lines have four tracks instead, as trains overtake or run within a minute of "
            f"each other there: {some(wide)}."
        )
    if single:
        yield f"No trains meet on these lines, so they may really be single track: {some(single)}."
    yield (
        f"The headway is {span(_HEADWAY)}, or about a quarter of the running time on a long line. "
        f"It is less, down to {span(_SHORTEST_HEADWAY)}, where the timetable needs that "
        "(lines: headway_s)."
    )
    large = [f"{name} ({len(names)})" for name, names in tracks.items() if len(names) > 2]
    yield "Each station has two tracks (stations: tracks)" + (
        f", or as many as the timetable needs at once: {some(large)}." if large else "."
    )
    yield (
        "Every track has a platform, is long enough and can be reached from every line without "
        "crossing another train's path (tracks, junctions)."
    )
    yield (
        "A late train can run 5% faster than planned and shorten a stop to 30 s. It needs 3 min "
        "to reverse (settings: supplement_percent; trains: min_dwell_s, reversal_s)."
    )
    yield (
        "A train without a turnround appears at its first platform 1 min before it leaves, and "
        "clears its last one after 1 min (turnrounds; settings: platform_s)."
    )
    yield (
        "Every train has weight 1, is 100 m long unless its row says otherwise, and cannot be "
        "cancelled (trains: weight, length_m, cancel_cost)."
    )
