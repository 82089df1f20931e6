"""What a plan for a scenario does to its trains, counted as in Toletti et al.'s table 3."""

from dataclasses import dataclass

from railmend.model.plan import Plan
from railmend.model.problem import Problem
from railmend.railway.compile.compiled_scenario import require_scenario
from railmend.railway.timetable.steps import DEPART, HOLD, PASS, STOP
from railmend.report.waits import find_waits


@dataclass(frozen=True)
class Interventions:
    """Counts of what a plan changes. What has already happened is not counted."""

    delay: int
    """The seconds by which trains arrive late at their stops, in all."""
    signal_stops: int
    """The number of waits at signals between stations."""
    station_stops: int
    """The number of stops at stations where the timetable has none."""
    retimings: int
    """The number of departures from a stop that are later than planned."""
    reroutings: int
    """The number of calls and runs on another track than planned."""


def interventions(problem: Problem, plan: Plan) -> Interventions:
    """Count what a plan changes. The problem must have been made from a scenario."""
    compiled = require_scenario(problem)
    delay = station_stops = retimings = reroutings = 0
    for event in (event for event in plan.events if event.operation):
        step = compiled.futures[event.train].steps[event.operation]
        call = step.trip.calls[step.call]
        if step.kind is STOP and step.call and call.is_served:
            delay += max(0, event.time - call.arrival)
        station_stops += step.kind is HOLD
        retimings += step.kind is DEPART and call.stops and event.time > call.departure
        if step.kind in (STOP, HOLD, PASS):
            reroutings += step.track is not call.track
        if step.kind in (DEPART, PASS):
            reroutings += step.line_track != step.trip.runs[step.call].track
    signal_stops = sum(
        wait.before is not None
        and compiled.futures[wait.event.train].steps[wait.before].line_track > 0
        for wait in find_waits(problem, plan)
    )
    return Interventions(delay, signal_stops, station_stops, retimings, reroutings)
