"""The graph of a working: all the ways in which its trips can run, and be cancelled.

A working is one train of the problem. So stock is never in two places, a turnround keeps its
track, and a cancelled trip takes with it those that would be left without stock.
"""

from collections.abc import Iterator, Mapping, Sequence

from msgspec import Struct

from railmend.model.errors import quote
from railmend.model.parts import ResourceUse
from railmend.railway.compile.line_run import LineRun, Regime, regimes
from railmend.railway.compile.steps import (
    CANCEL,
    EXIT,
    HOLD,
    OUTSIDE,
    PASS,
    STOP,
    Kind,
    Step,
    Steps,
)
from railmend.railway.infrastructure.directed_track import CompileContext
from railmend.railway.infrastructure.network import Line, Track
from railmend.railway.state.disturbances import Restriction
from railmend.railway.tables.settings import LEAST_COST
from railmend.railway.timetable.allocation import platform_time
from railmend.railway.timetable.fitting import can_stand
from railmend.railway.timetable.running import braking_loss
from railmend.railway.timetable.trips import Trip
from railmend.railway.timetable.workings import Turnround, Working

Restrictions = Mapping[tuple[Line, int], Sequence[Restriction]]


class _Approach(Struct, frozen=True, gc=False):
    """The steps from which a train can take a place in a station, and what it holds there."""

    before: list[int]
    track: Track | None
    uses: tuple[ResourceUse, ...]


def build_graph(working: Working, context: CompileContext, restrictions: Restrictions) -> Steps:
    """Some steps may lead nowhere; `Steps.between` leaves them out."""
    return _Builder(context, restrictions).build(working)


class _Builder:
    def __init__(self, context: CompileContext, restrictions: Restrictions) -> None:
        self._context, self._restrictions, self._settings = context, restrictions, context.settings
        self._steps = Steps()

    def build(self, working: Working) -> Steps:
        steps, trips = self._steps, working.trips
        outside, standing = [steps.add(Step(OUTSIDE, trips[0], 0), ())], list[int]()
        branches: list[list[int]] = []  # for each trip, the steps from which it can be cancelled
        for number, trip in enumerate(trips):
            outside += self._cancellation(trips[:number], branches, back_at=trip)
            branches.append(outside + standing)
            turnround = working.turnrounds[number] if number < len(working.turnrounds) else None
            standing, outside = self._trip(trip, outside, standing, turnround), []
            if turnround and turnround.by_sidings:
                at_platforms = sum(
                    platform_time(c, self._settings)
                    for c in (trip.calls[-1], turnround.after.calls[0])
                )
                away = Step(
                    OUTSIDE, turnround.after, 0, (), max(0, turnround.min_time - at_platforms)
                )
                standing, outside = [], [steps.add(away, standing)]
        for first in range(len(trips)):
            standing += self._cancel(trips[first:], branches[first])
        steps.add(Step(EXIT, trips[-1], len(trips[-1].runs)), standing)
        return steps

    def _cancellation(
        self, earlier: Sequence[Trip], branches: list[list[int]], back_at: Trip
    ) -> list[int]:
        """Cancel the shortest round trip that brings the stock to where this trip starts."""
        for first in reversed(range(len(earlier))):
            if earlier[first].calls[0].station is back_at.calls[0].station:
                return self._cancel(earlier[first:], branches[first])
        return []

    def _cancel(self, trips: Sequence[Trip], before: list[int]) -> list[int]:
        prices = [trip.vehicle.cancel_cost for trip in trips]
        if None in prices or any(call.report for trip in trips for call in trip.calls):
            return []
        step = Step(CANCEL, trips[0], 0, cancels=tuple(trips), is_off_plan=True)
        step.fixed_cost = sum(price or 0 for price in prices)
        return [self._steps.add(step, before)]

    def _trip(
        self, trip: Trip, outside: list[int], standing: list[int], turnround: Turnround | None
    ) -> list[int]:
        """Add a trip that comes from outside or from stock on a track, and return its ends."""
        approaches = []
        for track, uses in self._places(trip, 0):
            kept = [index for index in standing if self._steps[index].track is track]
            approaches += [_Approach(before, track, uses) for before in (outside, kept) if before]
        for index, call in enumerate(trip.calls[:-1]):
            stays = [
                self._stay(trip, index, a, is_formed=index == 0 and a.before is not outside)
                for a in approaches
            ]
            runs = []
            may_pass = not call.stops and not call.must_stop
            for run in self._line_runs(trip, index):
                for approach, stay in zip(approaches, stays, strict=True):
                    if stay is not None:
                        run.leave((stay,), approach.track)
                    if may_pass:
                        passing = self._at_station(PASS, trip, index, approach)
                        run.leave(approach.before, approach.track, passing)
                if run.cross():
                    runs.append(run)
            approaches = self._approaches(trip, index + 1, runs)
            if not approaches:
                after = trip.calls[index + 1]
                way = f"from {quote(call.station.name)} to {quote(after.station.name)}"
                raise after.row.error("station", f"{quote(trip.name)} has no route {way}")
        return [self._end(trip, approach, turnround) for approach in approaches]

    def _line_runs(self, trip: Trip, index: int) -> Iterator[LineRun]:
        run, start = trip.runs[index], trip.calls[index].station
        for way in self._context.ways(run.line, start, run.reported_track):
            restrictions = self._restrictions.get((run.line, way.track))
            for regime in (
                regimes(trip, index, restrictions) if restrictions else [Regime(run.pace)]
            ):
                yield LineRun(self._steps, self._context, trip, index, way, regime)

    def _approaches(self, trip: Trip, index: int, runs: Sequence[LineRun]) -> list[_Approach]:
        found: list[_Approach] = []
        for track, uses in self._places(trip, index):
            if track is None:  # the train stands on the line by which it came
                found += (_Approach(run.enter(None, ()), None, run.last_block) for run in runs)
                continue
            before = []
            for run in runs:
                before += run.enter(track, uses)
            found.append(_Approach(before, track, uses))
        return [approach for approach in found if approach.before]

    def _places(
        self, trip: Trip, index: int
    ) -> Sequence[tuple[Track | None, tuple[ResourceUse, ...]]]:
        """The station tracks with their uses, as the timetable has the train come and go."""
        call, last = trip.calls[index], len(trip.runs) - 1
        into, out = trip.runs[max(0, index - 1)].margins, trip.runs[min(index, last)].margins
        lead, release = into.lead_at_speed, out.release_at_speed
        if call.stops:
            lead = lead if index else into.lead_from_stop
            release = out.release_from_stop if index <= last else out.release_on_stopping
        tracks = self._context.fitting.tracks(trip, index)
        return self._context.resources.standing(call.station, tracks, release, lead) or [(None, ())]

    def _at_station(self, kind: Kind, trip: Trip, index: int, approach: _Approach) -> Step:
        call, track = trip.calls[index], approach.track
        step = Step(kind, trip, index, approach.uses, 0, call.earliest_arrival, track)
        step.is_off_plan = track is not (call.reported_track or call.track)
        if call.planned_track not in (None, track):
            step.fixed_cost = self._settings.platform_change_cost
        elif step.is_off_plan:
            step.fixed_cost = LEAST_COST
        return step

    def _stay(self, trip: Trip, index: int, approach: _Approach, *, is_formed: bool) -> int | None:
        """A stop before a run: the planned one, or one that a passing train can make."""
        call, track = trip.calls[index], approach.track
        if not call.stops and not call.must_stop and not (track and can_stand(trip, call, track)):
            return None
        step = self._at_station(STOP if call.stops else HOLD, trip, index, approach)
        step.duration = call.min_dwell
        if call.extra_dwell:
            step.duration = max(step.duration, call.departure - call.arrival) + call.extra_dwell
        if is_formed:
            step.earliest, step.duration = 0, call.extra_dwell
        elif index == 0 and call.stops:
            before = platform_time(call, self._settings)
            step.earliest = max(0, call.earliest_arrival + call.departure - call.arrival - before)
            step.duration = min(before, call.departure) + call.extra_dwell
        if not call.stops:
            release, use = trip.runs[index].margins.release_from_stop, self._context.resources.use
            step.uses = step.uses and use(step.uses[0].resource, release, step.uses[0].lead_time)
            step.duration += braking_loss(trip.vehicle, trip.runs[max(0, index - 1)].pace.speed)
            step.fixed_cost += 0 if call.must_stop else self._settings.unplanned_stop_cost
            step.is_off_plan |= not call.must_stop
        return self._steps.add(step, approach.before)

    def _end(self, trip: Trip, approach: _Approach, turnround: Turnround | None) -> int:
        call = trip.calls[-1]
        step = self._at_station(STOP, trip, len(trip.runs), approach)
        step.duration = platform_time(call, self._settings)
        if turnround and not turnround.by_sidings:
            step.duration = turnround.min_time
        step.duration += call.extra_dwell
        if call.earliest_departure > max(call.departure, call.earliest_arrival):
            step.duration = max(step.duration, call.earliest_departure - call.earliest_arrival)
        if approach.track is None:  # it has left the network
            step.uses = ()
        return self._steps.add(step, approach.before)
