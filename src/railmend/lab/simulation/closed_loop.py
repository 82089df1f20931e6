"""A dispatcher and the simulator in a loop, and what each rule makes of a day."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from railmend.lab.simulation.day import Day, Traffic
from railmend.lab.simulation.simulator import true_duration
from railmend.live.engine import Engine
from railmend.live.events import read_events
from railmend.live.settings import DispatcherSettings
from railmend.model.errors import RefusedError
from railmend.railway.compile.compiled_scenario import require_scenario
from railmend.railway.compile.compiler import to_problem
from railmend.railway.tables.cells import Row
from railmend.railway.tables.scenario import Scenario, rows_of
from railmend.railway.timetable.trips import Trip

RULES = {"planned": "planned order", "fcfs": "first come, first served", "replan": "re-planning"}
PUNCTUAL = 180
_OVERRUN = 24 * 3600


@dataclass(frozen=True)
class DayOutcome:
    """Of one day under one rule. Delays are weighted seconds, for each arrival at a stop."""

    delay: float
    knock_on_delay: float
    punctuality: float
    """The share of arrivals that are less than `PUNCTUAL` late."""
    advice_changes: int
    seconds: Sequence[float]
    """For each new plan."""
    conflicts: int
    is_deadlocked: bool


def run_day(day: Day, settings: DispatcherSettings, cycle: int) -> DayOutcome:
    """The dispatcher hears from the trains every `cycle` seconds."""
    engine = Engine(day.known, replace(settings, reports="all", seed=day.seed))
    traffic, seconds = Traffic(day, engine.state), []
    simulator, is_deadlocked = traffic.simulator, False
    while (simulator.is_running or engine.state.waiting) and not is_deadlocked:
        events = read_events(traffic.until((simulator.now // cycle + 1) * cycle))
        begun = time.monotonic()
        try:
            if engine.apply(events):
                seconds.append(time.monotonic() - begun)
        except RefusedError:  # the trains have got to where there is no plan
            is_deadlocked = True
        simulator.follow(engine.state.runs)
        is_deadlocked |= simulator.is_deadlocked or simulator.now > day.end + _OVERRUN
    figures = _delays(day, simulator.arrivals)
    return DayOutcome(
        *figures, engine.state.advice_changes, seconds, simulator.conflicts, is_deadlocked
    )


def run_rules(scenario: Scenario, settings: DispatcherSettings, cycle: int) -> list[DayOutcome]:
    """The day of the settings' seed, under each of `RULES`."""
    day = Day(without_cancelling(scenario), settings.seed)
    return [run_day(day, replace(settings, rule=rule), cycle) for rule in RULES]


def _delays(day: Day, arrivals: Mapping[tuple[str, int], int]) -> tuple[float, float, float]:
    """Knock-on delay is beyond what a train would have had with the railway to itself."""
    compiled = require_scenario(to_problem(day.truth))
    alone: dict[tuple[Trip, int], int] = {}
    for future in compiled.futures:
        alone |= future.arrivals_alone(lambda step: true_duration(step, day.seed))
    total = knock_on = punctual = calls = 0.0
    for (trip, index), soonest in alone.items():
        call, time = trip.calls[index], arrivals.get((trip.name, index))
        if time is not None and index and (call.is_served or index == len(trip.runs)):
            weight = trip.vehicle.rate / 100
            total += weight * max(0, time - call.arrival)
            knock_on += weight * max(0, time - max(call.arrival, soonest))
            punctual, calls = punctual + (time - call.arrival < PUNCTUAL), calls + 1
    return total / max(1, calls), knock_on / max(1, calls), punctual / max(1, calls)


def without_cancelling(scenario: Scenario) -> Scenario:
    """So that every rule runs every train."""

    def plain(table: str) -> list[Row]:
        rows = rows_of(scenario, table)
        return [
            Row(((k, v) for k, v in row.items() if k != "cancel_cost"), row.where) for row in rows
        ]

    return replace(scenario, classes=plain("classes"), trains=plain("trains"))
