"""Building the templates of a trip: one for each leg, and one for its last stop."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from railmend.model.parts import ResourceUse
from railmend.railway.compile.leg import Leg, Regime, Stand, after_its_stop
from railmend.railway.compile.line_run import LineRun, Start
from railmend.railway.compile.open_line import OpenLine, Running, with_tail
from railmend.railway.compile.tails import Tail, reversed_tail, tail_uses
from railmend.railway.compile.template import ANY_TIME, Approach, Approaches, Ends, Template
from railmend.railway.infrastructure.route_graph import Node, RouteGraph
from railmend.railway.settings import LEAST_COST, Settings
from railmend.railway.timetable.running import braking_loss, whole
from railmend.railway.timetable.steps import HOLD, PASS, STOP, Kind, StepTemplate
from railmend.railway.timetable.vehicles import Vehicle


class LegTemplates:
    """A template depends on nothing but the arguments, so that the caller can share it."""

    def __init__(self, graph: RouteGraph, settings: Settings) -> None:
        self._graph, self._settings = graph, settings
        self._open_lines: dict[Running, OpenLine] = {}
        self._after_stops: dict[tuple[Leg, tuple[Start, ...]], Template] = {}

    def leg(self, leg: Leg) -> Template:
        """Build the stops at a station, and all ways from there to the next one."""
        stand = leg.stand
        template = Template(stand.station.name, leg.run.line.name, leg.approaches.planned)
        starts: list[Start] = []
        may_pass = not stand.stops and not stand.must_stop
        for approach in leg.approaches.each:
            if approach.line_uses:
                approach = _until_clear(approach, leg)
            tail = reversed_tail(approach.tail) if leg.reverses else approach.tail
            node = Node(stand.station, leg.came_from, approach.track)
            if stay := self._stay(leg, approach, tail):
                starts.append(((template.add(stay, approach.before),), node, tail, None))
            if may_pass:
                starts.append(
                    (approach.before, node, tail, self._at_station(PASS, stand, approach))
                )
        if not stand.stops:
            self._add_runs(template, leg, starts)
            return template
        # What follows a planned stop does not depend on how the train came, or how long it stood.
        leg = after_its_stop(leg)
        key = (leg, tuple(starts))
        if other := self._after_stops.get(key):
            template.finish_like(other)
        else:
            self._add_runs(template, leg, starts)
            self._after_stops[key] = template
        return template

    def last_stop(
        self, approaches: Approaches, stand: Stand, vehicle: Vehicle, stays_on_line: bool
    ) -> Template:
        """Build the end of a trip. Unless it stays on the line, a train without a track is gone."""
        template, ends = Template(stand.station.name, "", approaches.planned), []
        for approach in approaches.each:
            step = self._at_station(STOP, stand, approach)
            step.duration = stand.dwell
            line_uses, tail = approach.line_uses, approach.tail
            if approach.track is None and not stays_on_line:
                step.uses, step.head_uses, line_uses, tail = (), 0, (), ()
            with_tail(step, tail_uses(tail, vehicle.length, stand.speed, self._settings))
            index = template.add(step, approach.before)
            ends.append(((approach.track, line_uses, tail), [index]))
        template.finish(ends, is_formed=True)
        return template

    def _add_runs(self, template: Template, leg: Leg, starts: Sequence[Start]) -> None:
        ends: Ends = {}
        for run in self._line_runs(template, leg):
            run.leave(starts)
            if run.cross():
                run.enter(ends)
        template.finish(ends.items())

    def _line_runs(self, template: Template, leg: Leg) -> Iterator[LineRun]:
        ends, reported = (leg.stand.station, leg.goes_to), leg.run.reported_track
        tracks = self._graph.directed_tracks(*ends)
        restricted, has_room = dict(leg.regimes), leg.next_stops and bool(leg.next_tracks)
        for track in [self._graph.directed_track(*ends, reported)] if reported else tracks:
            for regime in restricted.get(track.number) or [Regime(leg.run.pace)]:
                running = Running(
                    track, leg.vehicle, regime.pace, leg.span, leg.run.standstill, has_room
                )
                if (line := self._open_lines.get(running)) is None:
                    line = self._open_lines[running] = OpenLine(running, self._settings)
                yield LineRun(template, leg, track, regime, line, self._graph, self._settings)

    def _at_station(self, kind: Kind, stand: Stand, approach: Approach) -> StepTemplate:
        track, uses = approach.track, approach.line_uses
        if track:
            resource = self._graph.platform(stand.station, track).resource
            uses = (ResourceUse(resource, stand.release, stand.lead),)
        step = StepTemplate(kind, uses, len(uses), 0, stand.arrival, track)
        step.is_off_plan = track is not stand.expected_track
        if stand.planned_track not in (None, track):
            step.fixed_cost = self._settings.platform_change_cost
        elif step.is_off_plan:
            step.fixed_cost = LEAST_COST
        return step

    def _stay(self, leg: Leg, approach: Approach, tail: Tail) -> StepTemplate | None:
        """Return the stop before a run: the planned one, or one that a passing train can make."""
        stand, track, vehicle = leg.stand, approach.track, leg.vehicle
        if not (stand.stops or stand.must_stop or (track and vehicle.length <= track.length)):
            return None
        step = self._at_station(STOP if stand.stops else HOLD, stand, approach)
        step.duration = stand.dwell
        if approach.is_formed:
            step.earliest, step.duration = ANY_TIME, leg.formed_dwell
        if not stand.stops:
            release = leg.run.margins.release_from_stop
            step.uses = tuple([ResourceUse(u.resource, release, u.lead_time) for u in step.uses])
            step.duration += braking_loss(vehicle, stand.speed)
            if not stand.must_stop:
                step.fixed_cost += self._settings.unplanned_stop_cost
                step.is_off_plan = True
        if tail:
            with_tail(step, tail_uses(tail, vehicle.length, leg.run.pace.speed, self._settings))
        return step


def _until_clear(approach: Approach, leg: Leg) -> Approach:
    """At a halt, a train keeps its block until its tail is out, at the speed of the next run."""
    clearing = whole(leg.vehicle.length / leg.run.pace.speed)
    uses = [
        ResourceUse(use.resource, max(clearing, use.release_time), use.lead_time)
        for use in approach.line_uses
    ]
    return replace(approach, line_uses=tuple(uses))
