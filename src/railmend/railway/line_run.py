"""The steps of one run on one track of a line: out of a station, block by block, into the next."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise

from msgspec import Struct

from railmend.model.problem import ResourceUse
from railmend.railway.disturbances import Restriction
from railmend.railway.network import Track
from railmend.railway.resources import Resources
from railmend.railway.running import margins, pace_at, split, starting_loss
from railmend.railway.settings import LEAST_COST, Settings
from railmend.railway.steps import Kind, Step, Steps
from railmend.railway.throats import Section, Side, Throats
from railmend.railway.trips import Pace, Trip

_MOST_OF_A_BLOCK = 0.4  # that a station's throat can take up
_RUN = Kind.RUN  # which is slow to look up


class Regime(Struct, frozen=True, gc=False):
    """A pace for a train that enters the line from `earliest` to `latest`."""

    pace: Pace
    earliest: int = 0
    latest: int | None = None


def regimes(trip: Trip, index: int, restrictions: Sequence[Restriction]) -> Iterator[Regime]:
    """One for each period between the restrictions' ends. The slowest is open at any time."""
    run, (call, after) = trip.runs[index], trip.calls[index : index + 2]
    marks = sorted({0, 2**40, *(time for r in restrictions for time in (r.start, r.end))})
    periods = []
    for start, end in pairwise(marks):
        if end <= call.departure and call.departed is None:
            continue
        pace, speeds = run.pace, [r.speed for r in restrictions if r.start <= start < r.end]
        if speeds and run.line.length:
            slow = pace_at(
                run.line.length, min(speeds), trip.vehicle, starts=call.stops, stops=after.stops
            )
            pace = slow if slow.time > pace.time and min(speeds) < 2 * pace.speed else pace
        periods.append(Regime(pace, start, None if end == 2**40 else end - 1))
    slowest = max((period.pace for period in periods), key=lambda pace: pace.time)
    yield Regime(slowest)
    yield from (period for period in periods if period.pace != slowest)


@lru_cache(maxsize=4096)
def _divide(
    pace: Pace, length: float | None, blocks: tuple[float, ...], way_out: float, way_in: float
) -> tuple[Sequence[int], Sequence[float]]:
    """The times of the way out, the blocks and the way in, and the shares where they begin."""
    length = length or max(1, pace.speed * pace.time)
    out = min(way_out / length, _MOST_OF_A_BLOCK * blocks[0])
    into = min(way_in / length, _MOST_OF_A_BLOCK * blocks[-1])
    shares = [out, *blocks, into]
    shares[1] -= out
    shares[-2] -= into
    times = split(pace.time - pace.start_loss - pace.stop_loss, shares)
    times[0 if out else 1] += pace.start_loss
    times[-1 if into else -2] += pace.stop_loss
    return times, list(accumulate(shares, initial=0.0))


@dataclass(frozen=True)
class Surroundings:
    """What all runs are built from."""

    settings: Settings
    throats: Throats
    resources: Resources


class LineRun:
    """Call `leave` for each way out of the station, then `cross`, then `enter` for each track.

    No step is earlier than the timetable has it, so an undisturbed train runs exactly to time.
    """

    def __init__(
        self, steps: Steps, around: Surroundings, trip: Trip, index: int, track: int, regime: Regime
    ) -> None:
        self._steps, self._around, self._trip, self._index = steps, around, trip, index
        self._track, self._regime = track, regime
        self._run, (self._call, self._after) = trip.runs[index], trip.calls[index : index + 2]
        self._line, start, end = self._run.line, self._call.station, self._after.station
        self._out, self._in = Side(start, end, leaving=True), Side(end, start, leaving=False)
        self._margins, self._use = self._run.margins, around.resources.use
        if regime.pace is not self._run.pace:
            self._margins = margins(trip.vehicle, regime.pace.speed, around.settings)
        way = 1 if start is self._line.start else -1
        self._blocks = around.resources.blocks(self._line, track)[::way]
        self._departures: dict[object, int] = {}
        self._heads: list[int] = []
        self._last = -1
        self._pieces = _divide(
            regime.pace,
            self._line.length,
            tuple(around.resources.shares(self._line)[::way]),
            around.throats.length(self._out),
            around.throats.length(self._in),
        )
        self._start = self._call.earliest_departure
        self._span = max(0, self._after.earliest_arrival - self._start)
        self._release = self._margins.release_at_speed
        if self._line.headway:
            self._release = around.resources.margin(self._line, self._line.headway)

    @property
    def is_entered(self) -> bool:
        """Whether any track of the station leads here."""
        return bool(self._heads)

    def leave(
        self, before: Sequence[int], track: Track | None, passing: Step | None = None
    ) -> None:
        """Depart after the steps `before`, or pass as `passing` says."""
        came_from = self._trip.calls[self._index - 1].station if self._index else None
        crossings = self._around.throats.crossings(self._out, track, came_from)
        for route in self._around.throats.routes(self._out, track, self._track):
            key = (route, crossings)
            if passing is None and key in self._departures:
                for index in before:
                    self._steps[index].successors.append(self._departures[key])
                continue
            index = self._steps.add(self._departure(route + crossings, passing), before)
            if passing is None:
                self._departures[key] = index
            if route:
                block = self._use(self._blocks[0], self._block_release(0))
                index = self._throat(index, route, block, leaving=True)
            self._heads.append(index)

    def cross(self) -> None:
        """Add the blocks."""
        steps, (times, marks), elapsed = self._steps, self._pieces, self._pieces[0][0]
        lead = 0 if self._line.headway else self._margins.lead_at_speed
        last_release = self._block_release(len(self._blocks) - 1)
        uses = self._around.resources.in_a_row(self._blocks, self._release, last_release, lead)
        before, halfway = self._heads, len(uses) // 2 + 1
        for number, use in enumerate(uses, 1):
            step = self._step(use, times[number], elapsed, marks[number])
            elapsed += times[number]
            if number == halfway:
                step.duration += self._run.standstill
            before = [steps.add(step, before)]
        if headway := self._line.headway:
            point = self._point(headway, leaving=False)
            before = [steps.add(self._step(point + use, 0, elapsed, marks[-2]), before)]
        self._last = before[0]

    def enter(self, track: Track | None, uses: tuple[ResourceUse, ...]) -> Iterator[int]:
        """The last steps of the ways to a track of the next station, which needs these uses."""
        crossings = self._around.throats.crossings(self._in, track, self._call.station)
        for route in self._around.throats.routes(self._in, track, self._track):
            last = self._last
            if route:
                last = self._throat(last, route, uses or self.last_block, leaving=False)
            if crossings:
                held = self._uses(crossings, self._arrival_release, self._margins.lead_at_speed)
                step = self._step(held + (uses or self.last_block), 0, self._regime.pace.time, 1)
                last = self._steps.add(step, [last])
            yield last

    @property
    def last_block(self) -> tuple[ResourceUse, ...]:
        """Where the train stands if the next station has no tracks."""
        return self._use(self._blocks[-1], self._release)

    def _block_release(self, number: int) -> int:
        """A train that has stopped in a station is clear of the last block at once."""
        is_last = number == len(self._blocks) - 1 and not self._pieces[0][-1]
        return self._arrival_release if is_last and not self._line.headway else self._release

    @property
    def _arrival_release(self) -> int:
        has_room = self._after.stops and bool(self._after.station.tracks)
        return self._margins.release_on_stopping if has_room else self._margins.release_at_speed

    def _point(self, headway: int, *, leaving: bool) -> tuple[ResourceUse, ...]:
        resources, start = self._around.resources, self._call.station
        return self._use(
            resources.headway_point(self._line, self._track, start, leaving=leaving), headway
        )

    def _uses(
        self, sections: Iterable[Section], release: int, lead: int = 0
    ) -> tuple[ResourceUse, ...]:
        return tuple(
            ResourceUse(self._around.resources.section(s), release, lead) for s in sections
        )

    def _step(
        self, uses: tuple[ResourceUse, ...], duration: int, elapsed: int, share: float
    ) -> Step:
        """A step on the line, `elapsed` into the least running time."""
        total = self._regime.pace.time
        earliest = self._start + (
            self._span * elapsed // total if total else self._span * bool(share)
        )
        return Step(
            _RUN,
            self._trip,
            self._index,
            uses,
            duration,
            earliest,
            None,
            None,
            self._track,
            share,
        )

    def _departure(self, sections: Sequence[Section], passing: Step | None) -> Step:
        """A passing train needs its track and the first block at once, so it cannot wait there."""
        call, run, margin = self._call, self._run, self._margins
        lead = margin.lead_at_speed if passing else margin.lead_from_stop
        uses = (
            self._uses(
                sections, margin.release_at_speed if passing else margin.release_from_stop, lead
            )
            if sections
            else ()
        )
        if headway := self._line.headway:
            uses += self._point(headway, leaving=True)
        uses += self._use(self._blocks[0], self._block_release(0), 0 if headway else lead)
        step = Step(Kind.DEPART, self._trip, self._index, uses, line_track=self._track)
        step.earliest = max(call.earliest_departure, self._regime.earliest)
        step.latest = self._regime.latest
        step.is_off_plan = self._track != run.track
        if step.is_off_plan and self._track not in self._line.tracks_from(call.station):
            step.fixed_cost = self._around.settings.wrong_line_cost
        elif run.planned_track not in (None, self._track):
            step.fixed_cost = self._around.settings.platform_change_cost
        elif step.is_off_plan:
            step.fixed_cost = LEAST_COST
        if passing:
            step.kind, step.track, step.uses = Kind.PASS, passing.track, passing.uses + uses
            step.fixed_cost += passing.fixed_cost
            step.is_off_plan |= passing.is_off_plan
        elif not call.stops:
            step.duration = starting_loss(self._trip.vehicle, self._regime.pace.speed)
        return step

    def _throat(
        self,
        before: int,
        route: Sequence[Section],
        beyond: tuple[ResourceUse, ...],
        *,
        leaving: bool,
    ) -> int:
        """A route is locked whole and released section by section.

        A shorter route leaves the rest of the throat's time to the line.
        """
        (times, marks), margin = self._pieces, self._margins
        time, (start, end) = (times[0], marks[:2]) if leaving else (times[-1], marks[-2:])
        lengths = [section.length for section in route]
        longest = self._around.throats.length(self._out if leaving else self._in)
        pieces = [(route[at:], length) for at, length in enumerate(lengths)]
        if longest > sum(lengths):
            pieces.insert(len(pieces) if leaving else 0, ((), longest - sum(lengths)))
        elapsed, covered = 0 if leaving else self._regime.pace.time - time, 0.0
        loss = self._regime.pace.start_loss if leaving else self._regime.pace.stop_loss
        durations = split(time - loss, [length for _, length in pieces])
        durations[0 if leaving else -1] += loss
        for (held, length), duration in zip(pieces, durations, strict=True):
            lead = margin.lead_at_speed if not leaving and len(held) == len(route) else 0
            uses = self._uses(held, margin.release_at_speed, lead)
            uses += beyond if held or leaving else self.last_block
            step = self._step(uses, duration, elapsed, start + (end - start) * covered / longest)
            before = self._steps.add(step, [before])
            elapsed, covered = elapsed + duration, covered + length
        return before
