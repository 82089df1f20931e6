"""Plans by name. A stored plan does not depend on how a scenario's rows or steps are numbered."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf

from msgspec import Struct

from railmend.model.checker import check
from railmend.model.errors import InvalidPlanError, quote
from railmend.model.names import name_key
from railmend.model.plan import Event, Plan, columns_of, with_objective
from railmend.model.problem import Problem
from railmend.railway.compile.compiled_scenario import CompiledScenario, scenario_of
from railmend.railway.compile.future import Future
from railmend.railway.settings import LEAST_COST
from railmend.railway.timetable.steps import (
    ARRIVALS,
    CANCEL,
    EXIT,
    OUTSIDE,
    PASS,
    Step,
    StepTemplate,
)
from railmend.railway.timetable.trips import Trip

_Fits = Callable[[Step, int], bool]
"""Whether a step can be the train's event of this number."""


class NamedJourney(Struct, forbid_unknown_fields=True):
    """What one working does. `steps[k]` names the working's event number `k` in the plan."""

    trains: list[str]
    past_steps: list[str]
    past_times: list[int]
    steps: list[str]


class StoredCall(Struct):
    """What is needed of a row of the revised timetable, to rebuild a plan of version 1."""

    train: str
    activity: str
    track: str
    line_track: int | None
    state: str


def name_journeys(compiled: CompiledScenario, plan: Plan) -> list[NamedJourney]:
    """Return the names of the steps that each working has taken and will take."""
    import numpy as np  # slow to load

    from railmend.model.columns import first_rows, stable_order

    stamped, (_, trains, operations) = compiled.stamped, columns_of(plan)
    rows = (stamped.table.operation_first[trains] + operations)[stable_order(trains)]
    # Each shared step is named once, from any operation that has it.
    used = np.full(len(stamped.steps), -1)
    used[stamped.step_of[rows]] = stamped.placement_of[rows]
    pool = np.empty(len(stamped.steps), object)
    pool[used >= 0] = [
        _name(step, stamped.placements[placement].template.station, ())
        for step, placement in zip(stamped.steps, used.tolist(), strict=True)
        if placement >= 0
    ]
    names = pool[stamped.step_of[rows]]
    for event in np.flatnonzero(stamped.is_of_kind([CANCEL])[rows]).tolist():
        placement = stamped.placements[stamped.placement_of[rows[event]]]
        names[event] = _full_name(placement.step(placement.first))
    bounds = pairwise(first_rows(np.bincount(trains, minlength=len(compiled.futures))).tolist())
    known: dict[int, str] = {}
    return [
        NamedJourney(
            [trip.name for trip in future.working.trips],
            *_named_past(future, compiled.now, known),
            names[first:last].tolist(),
        )
        for future, (first, last) in zip(compiled.futures, bounds, strict=True)
    ]


@dataclass(frozen=True)
class ByNames:
    """Finds the operations of a plan of version 2, which names its steps."""

    journeys: Sequence[NamedJourney]

    def __call__(self, problem: Problem, plan: Plan) -> Plan:
        """Return the plan in the problem's numbers. Raises `InvalidPlanError` if it has none."""
        plan = with_objective(plan, plan.objective)
        if (compiled := scenario_of(problem)) is None:
            return plan
        if self._has_same_numbers(problem, compiled, plan):
            return plan

        def fits(train: int) -> _Fits:
            names = [name_key(name) for name in self.journeys[train].steps]
            return lambda step, at: at < len(names) and names[at] == name_key(_full_name(step))

        first_trips = [journey.trains[0] if journey.trains else "" for journey in self.journeys]
        return _renumbered(compiled, plan, first_trips, fits, may_be_further=False)

    def _has_same_numbers(self, problem: Problem, compiled: CompiledScenario, plan: Plan) -> bool:
        if len(self.journeys) != len(compiled.futures) or any(
            journey.trains != [trip.name for trip in future.working.trips]
            for journey, future in zip(self.journeys, compiled.futures, strict=True)
        ):
            return False
        if not check(problem, with_objective(plan, None)).valid:
            return False
        named = zip(self.journeys, name_journeys(compiled, plan), strict=True)
        return all(stored.steps == found.steps for stored, found in named)


@dataclass(frozen=True)
class ByTimetable:
    """Finds the operations of a plan of version 1, by the tracks in its revised timetable."""

    rows: Sequence[StoredCall]

    def __call__(self, problem: Problem, plan: Plan) -> Plan:
        """Return the plan in the problem's numbers. Raises `InvalidPlanError` if it has none."""
        if (compiled := scenario_of(problem)) is None:
            return with_objective(plan, plan.objective)
        calls: defaultdict[str, list[StoredCall]] = defaultdict(list)
        for row in self.rows:
            calls[name_key(row.train)].append(row)
        starts = {name_key(future.working.name) for future in compiled.futures}
        found = _renumbered(
            compiled,
            plan,
            [name for name in calls if name in starts],
            lambda _: lambda step, _: _agrees(step, calls),
            may_be_further=True,
        )
        # Which free track an unplanned call would take used to depend on the order of the rows.
        verdict = check(problem, with_objective(found, None))
        is_near = abs(verdict.objective - (plan.objective or 0)) <= 2 * LEAST_COST * len(self.rows)
        is_exact = all(
            call.planned_track or not call.track for t in compiled.railway.trips for call in t.calls
        )
        return with_objective(found, verdict.objective) if is_near and not is_exact else found


def _name(step: StepTemplate, station: str, cancelled: Sequence[Trip]) -> str:
    """Name a step by what is reserved for the head, which is all that a train can choose."""
    what = [trip.name for trip in cancelled] or [u.resource for u in step.uses[: step.head_uses]]
    return f"{step.kind.value}: {' + '.join(what) or station}"


def _full_name(step: Step) -> str:
    return _name(step, step.trip.calls[step.call].station.name, step.cancels)


def _named_past(
    future: Future, now: int | None, known: dict[int, str]
) -> tuple[list[str], list[int]]:
    """`known` has the names of the shared steps that have been met, by their identity."""
    if now is None:
        return [], []
    if (trace := future.trace) is None:
        return [_full_name(future.graph.step(0))], [0]
    names = []
    for index, step, _ in zip(
        trace.itinerary.route, trace.itinerary.steps, trace.times, strict=False
    ):
        if step.kind is CANCEL or id(step) not in known:
            known[id(step)] = _full_name(future.graph.step(index))
        names.append(known[id(step)])
    return names, trace.times


def _agrees(step: Step, calls: Mapping[str, Sequence[StoredCall]]) -> bool:
    """Whether a step is on the tracks that the stored timetable has for its train."""

    def is_cancelled(name: str) -> bool:
        return any(row.state == "cancelled" for row in calls.get(name_key(name), ())[:1])

    if step.kind in (OUTSIDE, EXIT, CANCEL):
        return all(is_cancelled(trip.name) for trip in step.cancels)
    rows = calls.get(name_key(step.trip.name), ())
    if len(rows) != len(step.trip.calls) or is_cancelled(step.trip.name):
        return False
    row = rows[step.call]
    if step.kind in ARRIVALS:
        track = step.track.name if step.track else ""
        if name_key(track) != name_key(row.track):
            return False
        if (step.kind is PASS) != (row.activity == "pass") and step.call < len(rows) - 1:
            return False
    return step.line_track in (0, row.line_track)


def _renumbered(
    compiled: CompiledScenario,
    plan: Plan,
    first_trips: Sequence[str],
    fits: Callable[[int], _Fits],
    *,
    may_be_further: bool,
) -> Plan:
    """Return the plan with the same times and order, and the problem's trains and operations.

    `first_trips` name the plan's trains. With `may_be_further`, a train may be further on in the
    problem than the plan had it.
    """
    numbers = {name_key(future.working.name): n for n, future in enumerate(compiled.futures)}
    stored: defaultdict[int, list[tuple[int, Event]]] = defaultdict(list)
    for position, event in enumerate(plan.events):
        stored[event.train].append((position, event))
    events: list[tuple[int, Event]] = []
    for train, listed in stored.items():
        name = first_trips[train] if 0 <= train < len(first_trips) else f"train {train}"
        if (number := numbers.get(name_key(name))) is None:
            raise InvalidPlanError(f"it is for another scenario: no unit begins with {quote(name)}")
        future, old = compiled.futures[number], [event for _, event in listed]
        for is_timed in (True, False):  # without the times, the checker can say what is wrong
            if route := _route(future.steps, old, fits(train), is_timed, may_be_further):
                break
        else:
            cause = f"{quote(name)} cannot take the tracks that it has in the plan"
            raise InvalidPlanError(f"it is for another scenario, or another time now: {cause}")
        kept = [listed[0], *listed[len(listed) - len(route) + 1 :]]
        events += ((at, Event(e.time, number, o)) for (at, e), o in zip(kept, route, strict=True))
    events.sort(key=lambda each: each[0])
    return Plan(tuple(event for _, event in events), objective=plan.objective)


def _route(
    steps: Sequence[Step],
    events: Sequence[Event],
    fits: _Fits,
    is_timed: bool,
    may_be_further: bool,
) -> list[int] | None:
    """Search back from the end for a step for each event. Of two that fit, numbers decide."""
    before: defaultdict[int, list[int]] = defaultdict(list)
    for operation, step in enumerate(steps):
        for successor in step.successors:
            before[successor].append(operation)
    last = len(steps) - 1, len(events) - 1
    following: dict[tuple[int, int], tuple[int, int] | None] = {last: None}
    stack = [last]
    while stack:
        here: tuple[int, int] | None
        operation, at = here = stack.pop()
        step, time = steps[operation], events[at].time
        if not operation and (not at or may_be_further):
            route = []
            while here:
                route.append(here[0])
                here = following[here]
            return route
        if not at or not fits(step, at):
            continue
        if is_timed and not step.earliest <= time <= (inf if step.latest is None else step.latest):
            continue
        likely = operation - (events[at].operation - events[at - 1].operation)
        for earlier in sorted(before[operation], key=lambda each: -abs(each - likely)):
            start = events[at - 1 if earlier else 0].time
            is_quick = is_timed and time - start < steps[earlier].duration
            if not is_quick and (earlier, at - 1) not in following:
                following[earlier, at - 1] = operation, at
                stack.append((earlier, at - 1))
    return None
