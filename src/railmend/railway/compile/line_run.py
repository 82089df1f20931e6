"""The steps of one run on one track of a line: out of a station, block by block, into the next."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count, pairwise

from msgspec import Struct

from railmend.model.parts import ResourceUse
from railmend.railway.compile.steps import DEPART, PASS, RUN, Step, Steps
from railmend.railway.infrastructure.directed_track import CompileContext, Connector, DirectedTrack
from railmend.railway.infrastructure.network import Track
from railmend.railway.infrastructure.throats import Section
from railmend.railway.state.disturbances import Restriction
from railmend.railway.tables.settings import LEAST_COST
from railmend.railway.timetable.running import margins, pace_at, split, starting_loss
from railmend.railway.timetable.trips import Pace, Trip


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


class LineRun:
    """Call `leave` for each way out of the station, then `cross`, then `enter` for each track.

    No step is earlier than the timetable has it, so an undisturbed train runs exactly to time.
    """

    def __init__(
        self,
        steps: Steps,
        context: CompileContext,
        trip: Trip,
        index: int,
        way: DirectedTrack,
        regime: Regime,
    ) -> None:
        self._steps, self._context, self._trip, self._index = steps, context, trip, index
        self._way, self._regime, self._pieces = way, regime, way.pieces(regime.pace)
        run, call, after = trip.runs[index], trip.calls[index], trip.calls[index + 1]
        self._run, self._call = run, call
        self._came_from = trip.calls[index - 1].station if index else None
        self._start = call.earliest_departure
        self._span = max(0, after.earliest_arrival - self._start)
        margin = run.margins
        if regime.pace is not run.pace:
            margin = margins(trip.vehicle, regime.pace.speed, context.settings)
        self._margins = margin
        has_room = after.stops and after.station.tracks
        self._arrival_release = margin.release_on_stopping if has_room else margin.release_at_speed
        if headway := way.line.headway:
            self._release = context.resources.margin(way.line, headway)
            self._blocks = way.uses(self._release, self._release, 0)
        else:  # a train that has stopped in a station is clear of the last block at once
            self._release = margin.release_at_speed
            last_release = self._release if self._pieces[-1].time else self._arrival_release
            self._blocks = way.uses(self._release, last_release, margin.lead_at_speed)
        self._departures: dict[Connector, int] = {}
        self._heads: list[int] = []
        self._last = -1

    def leave(
        self, before: Sequence[int], track: Track | None, passing: Step | None = None
    ) -> None:
        """Depart after the steps `before`, or pass as `passing` says."""
        for connector in self._way.exits(track, self._came_from):
            if passing is None and connector in self._departures:
                self._steps.join(before, self._departures[connector])
                continue
            route, crossings = connector
            index = self._steps.add(self._departure(route + crossings, passing), before)
            if passing is None:
                self._departures[connector] = index
            if route:
                index = self._throat(index, route, self._blocks[0], leaving=True)
            self._heads.append(index)

    def cross(self) -> bool:
        """Add the blocks, if any track of the station leads here."""
        if not self._heads:
            return False
        steps, first = self._steps, len(self._steps)
        steps.join(self._heads, first)
        steps += [
            self._step(uses, piece.time, piece.elapsed, piece.share, (successor,))
            for successor, uses, piece in zip(count(first + 1), self._blocks, self._pieces[1:])
        ]
        steps[first + len(self._blocks) // 2].duration += self._run.standstill
        if headway := self._way.line.headway:
            uses, end = self._way.point(headway, leaving=False) + self._blocks[-1], self._pieces[-1]
            steps.append(self._step(uses, 0, end.elapsed, end.share))
        self._last = len(steps) - 1
        steps[-1].successors = ()
        return True

    def enter(self, track: Track | None, uses: tuple[ResourceUse, ...]) -> list[int]:
        """The last steps of the ways to a track of the next station, which needs these uses."""
        ends = []
        for route, crossings in self._way.entries(track):
            last = self._last
            if route:
                last = self._throat(last, route, uses or self.last_block, leaving=False)
            if crossings:
                held = self._uses(crossings, self._arrival_release, self._margins.lead_at_speed)
                step = self._step(held + (uses or self.last_block), 0, self._regime.pace.time, 1)
                last = self._steps.add(step, [last])
            ends.append(last)
        return ends

    @property
    def last_block(self) -> tuple[ResourceUse, ...]:
        """Where the train stands if the next station has no tracks."""
        return self._context.resources.use(self._way.blocks[-1], self._release)

    def _uses(
        self, sections: Iterable[Section], release: int, lead: int = 0
    ) -> tuple[ResourceUse, ...]:
        return tuple(
            ResourceUse(self._context.resources.section(s), release, lead) for s in sections
        )

    def _step(
        self,
        uses: tuple[ResourceUse, ...],
        duration: int,
        elapsed: int,
        share: float,
        successors: tuple[int, ...] = (),
    ) -> Step:
        """A step on the line, `elapsed` into the least running time."""
        total, track = self._regime.pace.time, self._way.track
        earliest = self._start + (
            self._span * elapsed // total if total else self._span * bool(share)
        )
        return Step(
            RUN, self._trip, self._index, uses, duration, earliest, None, track, share, successors
        )

    def _departure(self, sections: Sequence[Section], passing: Step | None) -> Step:
        """A passing train needs its track and the first block at once, so it cannot wait there."""
        way, run, margin, regime = self._way, self._run, self._margins, self._regime
        lead = margin.lead_at_speed if passing else margin.lead_from_stop
        uses = self._blocks[0]
        if headway := way.line.headway:
            uses = way.point(headway, leaving=True) + uses
        else:
            uses = self._context.resources.use(uses[0].resource, uses[0].release_time, lead)
        if sections:
            release = margin.release_at_speed if passing else margin.release_from_stop
            uses = self._uses(sections, release, lead) + uses
        earliest = max(self._start, regime.earliest)
        step = Step(DEPART, self._trip, self._index, uses, 0, earliest, None, way.track)
        step.latest = regime.latest
        step.is_off_plan = way.track != run.track
        if step.is_off_plan and way.is_wrong:
            step.fixed_cost = self._context.settings.wrong_line_cost
        elif run.planned_track not in (None, way.track):
            step.fixed_cost = self._context.settings.platform_change_cost
        elif step.is_off_plan:
            step.fixed_cost = LEAST_COST
        if passing:
            step.kind, step.track, step.uses = PASS, passing.track, passing.uses + uses
            step.fixed_cost += passing.fixed_cost
            step.is_off_plan |= passing.is_off_plan
        elif not self._call.stops:
            step.duration = starting_loss(self._trip.vehicle, regime.pace.speed)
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
        throat, margin = self._pieces[0 if leaving else -1], self._margins
        time, start, end = throat.time, throat.share, self._pieces[1].share if leaving else 1
        lengths = [section.length for section in route]
        longest = self._way.way_out if leaving else self._way.way_in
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
