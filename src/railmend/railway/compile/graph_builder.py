"""Putting a working's graph together from templates."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from msgspec import Struct
from msgspec.structs import replace

from railmend.model.errors import InputError, quote
from railmend.model.parts import ResourceUse
from railmend.railway.compile.leg import Leg, Regime, Stand, regimes
from railmend.railway.compile.leg_templates import LegTemplates
from railmend.railway.compile.tails import reversed_tail
from railmend.railway.compile.template import ANY_TIME, Approach, Approaches, Template
from railmend.railway.compile.working_graph import Placement, WorkingGraph
from railmend.railway.infrastructure.network import Line, Track
from railmend.railway.railway import Railway
from railmend.railway.state.facts import Restriction
from railmend.railway.timetable.stays import platform_time
from railmend.railway.timetable.steps import CANCEL, EXIT, HOLD, OUTSIDE, STOP, Kind, StepTemplate
from railmend.railway.timetable.trips import Trip
from railmend.railway.timetable.workings import Turnround, Working

if TYPE_CHECKING:
    from railmend.railway.compile.stamping import Stamper

MAX_STEPS = 4_000_000

_MOST_TEMPLATES = 100_000  # that are remembered, so that a dispatcher's memory stays bounded


def require_size(steps: int) -> None:
    """Raise `InputError` if a problem would have more operations than the limit."""
    if steps > MAX_STEPS:
        raise InputError(
            f"the scenario needs more than the limit of {MAX_STEPS:,} operations; "
            "shorten the period, or use fewer blocks or longer headways"
        )


class _Unit(Struct):
    """Where a unit can be before a trip: off the network after some steps, or standing on it."""

    outside: list[int]
    standing: list[Approach]


class GraphBuilder:
    """It remembers its templates from one working to the next.

    With `cancels_when_due`, no trip is cancelled before it was due to leave. A dispatcher wants
    that, because until then a cancellation is only advice.
    """

    def __init__(self, railway: Railway, *, cancels_when_due: bool = False) -> None:
        self._settings, self._graph = railway.settings, railway.graph
        self._cancels_when_due = cancels_when_due
        self._templates = LegTemplates(railway.graph, railway.settings)
        self._known: dict[Hashable, Template] = {}
        self._known_approaches: dict[Approaches, Approaches] = {}
        self._restrictions: Sequence[Restriction] = ()
        self._by_line: dict[Line, list[Restriction]] = {}
        self._placements: list[Placement] = []
        self._size = 0
        self._planned: set[int] = set()
        """The steps between trips that a train reaches by keeping to the timetable."""

    @cached_property
    def stamper(self) -> "Stamper":
        """What turns this builder's templates into a problem. It numbers their names for good."""
        from railmend.railway.compile.stamping import Stamper  # numpy is slow to load

        return Stamper(self._settings)

    def build(self, working: Working, restrictions: Sequence[Restriction]) -> WorkingGraph:
        """Return the graph of a working. Raises `InputError` if a trip has no route."""
        self._begin(restrictions)
        trips = working.trips
        unit = _Unit([self._place_step(OUTSIDE, trips[0], 0, ())], [])
        branches: list[_Unit] = []  # for each trip, where the unit is if the trip is cancelled
        for number, trip in enumerate(trips):
            self._cancel_round_trip(working, number, branches, unit)
            branches.append(unit)
            turnround = working.turnrounds[number] if number < len(working.turnrounds) else None
            first_leg = len(self._placements)
            unit = self._place_trip(
                trip, unit, working.turnrounds[number - 1] if number else None, turnround
            )
            if trip.calls[0].has_breakdown:  # the unit stands for its time, cancelled or not
                branches[-1] = _Unit(self._stops_of(self._placements[first_leg]), [])
        ends = [index for approach in unit.standing for index in approach.before]
        for first, branch in enumerate(branches):
            ends += self._cancel(trips[first:], _steps_of(branch))
        self._place_step(EXIT, trips[-1], len(trips[-1].runs), ends)
        return WorkingGraph(working, self._placements)

    def _begin(self, restrictions: Sequence[Restriction]) -> None:
        self._placements, self._size, self._planned = [], 0, set()
        if len(self._known) > _MOST_TEMPLATES:
            self._templates = LegTemplates(self._graph, self._settings)
            self._known.clear()
            self._known_approaches.clear()
        if restrictions is not self._restrictions:
            by_line = defaultdict(list)
            for restriction in restrictions:
                by_line[restriction.line].append(restriction)
            self._restrictions, self._by_line = restrictions, dict(by_line)

    def _place_trip(
        self, trip: Trip, unit: _Unit, before: Turnround | None, after: Turnround | None
    ) -> _Unit:
        """Add a trip, and return where its unit is afterwards."""
        calls, vehicle, known, placements = trip.calls, trip.vehicle, self._known, self._placements
        approaches, size = self._first_approaches(trip, unit), self._size
        came_from, with_routes = None, self._graph.stations_with_routes
        for index, run in enumerate(trip.runs):
            call, onward = calls[index], calls[index + 1]
            span = onward.earliest_arrival - call.earliest_departure
            leg = Leg(
                approaches,
                vehicle,
                self._stand(trip, index),
                came_from,
                onward.station,
                run,
                span if span > 0 else 0,
                onward.tracks,
                onward.stops,
                self._stand(trip, index + 1).release if onward.station in with_routes else 0,
                call.reverses,
            )
            if not index and unit.standing:
                goes_back = before is not None and before.before.runs[-1].line is run.line
                leg = replace(leg, reverses=goes_back, formed_dwell=call.extra_dwell)
            if run.line in self._by_line:
                leg = replace(leg, regimes=self._regimes(trip, index))
            if (template := known.get(leg)) is None:
                template = known[leg] = self._new_leg(trip, index, leg)
                require_size(size + len(template.steps))
            placements.append(Placement(template, size, trip, index, call.earliest_departure))
            approaches, came_from = template.onward, call.station
            size += len(template.steps)
        self._size = size
        return self._place_end(trip, approaches, after)

    def _new_leg(self, trip: Trip, index: int, leg: Leg) -> Template:
        template = self._templates.leg(leg)
        if not template.onward.each:
            call, onward = trip.calls[index : index + 2]
            way = f"from {quote(call.station.name)} to {quote(onward.station.name)}"
            if all(approach.tail for approach in leg.approaches.each):
                way += f" that keeps its {trip.vehicle.length:g} m clear of its own tail"
            raise onward.source.error("station", f"{quote(trip.name)} has no route {way}")
        template.onward = self._known_approaches.setdefault(template.onward, template.onward)
        return template

    def _stand(self, trip: Trip, index: int) -> Stand:
        call = trip.calls[index]
        dwell, arrival = call.min_dwell, call.earliest_arrival
        if call.extra_dwell:
            dwell = max(dwell, call.departure - call.arrival) + call.extra_dwell
        runs = trip.runs
        run, is_last = runs[index - 1 if index else 0], index == len(runs)
        lead, margins = run.margins.lead_at_speed, runs[index - is_last].margins
        release = margins.release_at_speed
        if call.stops:
            release = margins.release_on_stopping if is_last else margins.release_from_stop
        if not index and call.stops:
            before = platform_time(call, self._settings)
            arrival = max(0, arrival + call.departure - call.arrival - before)
            dwell, lead = min(before, call.departure) + call.extra_dwell, run.margins.lead_from_stop
        return Stand(
            call.station,
            call.stops,
            call.must_stop and not call.stops,
            call.planned_track,
            call.reported_track or call.track,
            dwell,
            arrival - call.earliest_departure,
            lead,
            release,
            0 if call.stops else run.pace.speed,
        )

    def _regimes(self, trip: Trip, index: int) -> tuple[tuple[int, tuple[Regime, ...]], ...]:
        on_line = self._by_line[trip.runs[index].line]
        return tuple(
            (track, tuple(regimes(trip, index, [r for r in on_line if track in r.tracks])))
            for track in sorted({track for restriction in on_line for track in restriction.tracks})
        )

    def _first_approaches(self, trip: Trip, unit: _Unit) -> Approaches:
        """Return the ways onto each track at a trip's start, from outside or the trip before."""
        size, found = self._size, []
        outside = tuple([index - size for index in unit.outside])
        for track in trip.calls[0].tracks or [None]:
            if outside:
                found.append(Approach(outside, track))
            alike: dict[Approach, list[int]] = {}
            for approach in unit.standing:
                if approach.track is track:
                    steps = alike.setdefault(replace(approach, before=()), [])
                    steps += [index - size for index in approach.before]
            found += [replace(approach, before=tuple(steps)) for approach, steps in alike.items()]
        planned = [index - size for index in _steps_of(unit) if index in self._planned]
        approaches = Approaches(tuple(found), frozenset(planned))
        return self._known_approaches.setdefault(approaches, approaches)

    def _place_end(self, trip: Trip, approaches: Approaches, turnround: Turnround | None) -> _Unit:
        call, last = trip.calls[-1], len(trip.runs)
        dwell = at_platform = platform_time(call, self._settings)
        if turnround and not turnround.by_sidings:
            dwell = turnround.min_time
        dwell += call.extra_dwell
        if call.earliest_departure > max(call.departure, call.earliest_arrival):
            dwell = max(dwell, call.earliest_departure - call.earliest_arrival)
        stand = replace(
            self._stand(trip, last), dwell=dwell, arrival=0, speed=trip.runs[-1].pace.speed
        )
        key = (approaches, stand, trip.vehicle, bool(turnround and turnround.stays_on_line))
        if (template := self._known.get(key)) is None:
            template = self._known[key] = self._templates.last_stop(*key)
        self._placements.append(Placement(template, self._size, trip, last, call.earliest_arrival))
        self._size = size = self._size + len(template.steps)
        self._planned.update([size + index for index in template.onward.planned])
        standing = [replace(each, before=(size + each.before[0],)) for each in template.onward.each]
        if not turnround or not turnround.by_sidings:
            return _Unit([], standing)
        at_platform += platform_time(turnround.after.calls[0], self._settings)
        away = max(0, turnround.min_time - at_platform)
        ends = _steps_of(_Unit([], standing))
        return _Unit([self._place_step(OUTSIDE, turnround.after, 0, ends, duration=away)], [])

    def _cancel_round_trip(
        self, working: Working, number: int, branches: Sequence[_Unit], unit: _Unit
    ) -> None:
        """Let the unit come to a trip by cancelling the shortest round trip before it."""
        station = working.trips[number].calls[0].station
        starts = (
            n for n in reversed(range(number)) if working.trips[n].calls[0].station is station
        )
        if (first := next(starts, None)) is None:
            return
        trips, branch = working.trips[first:number], branches[first]
        if working.turnrounds[number - 1].by_sidings:
            unit.outside += self._cancel(trips, _steps_of(branch))
            return
        # With no sidings to go to, a unit that stands on a track stays there.
        leaves, tracks = list(branch.outside), working.trips[number].calls[0].tracks
        for approach in branch.standing:
            stop = self._step_at(approach.before[0])
            if not stop.uses:
                leaves += approach.before
            elif approach.track is None or approach.track in tracks:
                steps = self._cancel(trips, approach.before, stop.uses, approach.track)
                tail = reversed_tail(approach.tail)  # it may leave the way that it came
                unit.standing += [replace(approach, before=(step,), tail=tail) for step in steps]
        unit.outside += self._cancel(trips, leaves)

    def _cancel(
        self,
        trips: Sequence[Trip],
        before: Sequence[int],
        uses: tuple[ResourceUse, ...] = (),
        track: Track | None = None,
    ) -> list[int]:
        """Add a step that cancels these trips and return it, if they all have a price."""
        if not before or any(t.vehicle.cancel_cost is None or t.is_reported for t in trips):
            return []
        price, start = sum(trip.vehicle.cancel_cost or 0 for trip in trips), trips[0].calls[0]
        index = self._place_step(CANCEL, trips[0], 0, before, uses=uses, track=track, price=price)
        placement = self._placements[-1]
        placement.cancels = trips
        if start.has_breakdown:
            placement.time = start.earliest_departure - ANY_TIME
        elif self._cancels_when_due:
            placement.time = start.departure - ANY_TIME
        return [index]

    def _place_step(
        self,
        kind: Kind,
        trip: Trip,
        call: int,
        before: Sequence[int],
        *,
        duration: int = 0,
        uses: tuple[ResourceUse, ...] = (),
        track: Track | None = None,
        price: int = 0,
    ) -> int:
        """Add a template of one step that is no part of a trip's run, and return the step."""
        size, station = self._size, trip.calls[call].station
        steps = tuple([index - size for index in before])
        planned = tuple([index - size for index in before if index in self._planned])
        key = (kind.value, station, steps, planned, duration, uses, track, price)
        if (template := self._known.get(key)) is None:
            template = self._known[key] = Template(station.name, "", planned)
            step = StepTemplate(kind, uses, len(uses[:1]), duration, ANY_TIME, track)
            step.fixed_cost, step.is_off_plan = price, kind is CANCEL
            template.add(step, steps)
            if not before:
                template.planned[0] = -1
        self._placements.append(Placement(template, size, trip, call, 0))
        if 0 in template.planned:
            self._planned.add(size)
        self._size += 1
        return size

    def _step_at(self, index: int) -> StepTemplate:
        placement = next(each for each in reversed(self._placements) if each.first <= index)
        return placement.template.steps[index - placement.first]

    def _stops_of(self, placement: Placement) -> list[int]:
        steps = enumerate(placement.template.steps, placement.first)
        return [index for index, step in steps if step.kind in (STOP, HOLD)]


def _steps_of(unit: _Unit) -> list[int]:
    return unit.outside + [index for approach in unit.standing for index in approach.before]
