"""Opening a stored plan: finding its past, its trains and its steps in a compiled scenario.

A plan made at a time now rests on what was assumed about the past. It keeps those assumptions, even
where others would be made today, as long as they agree with the scenario's reports.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from msgspec import Struct

from railmend.model.checker import check
from railmend.model.errors import InvalidPlanError, quote
from railmend.model.names import name_key
from railmend.model.plan import Event, Plan, with_objective
from railmend.model.problem import Problem
from railmend.railway.compile.compiled_scenario import CompiledScenario, scenario_of
from railmend.railway.compile.compiler import with_traces
from railmend.railway.compile.future import Future
from railmend.railway.compile.matching import Fits, reachable, route_of, route_to, suits_time
from railmend.railway.compile.named_plan import NamedJourney, name_journeys, named_past, step_name
from railmend.railway.settings import LEAST_COST
from railmend.railway.state.itinerary import Itinerary, Trace
from railmend.railway.timetable.steps import (
    ARRIVALS,
    CANCEL,
    DEPART,
    DEPARTURES,
    EXIT,
    OUTSIDE,
    PASS,
    RUN,
    Step,
)

_ITS_OWN_PAST = "the past is as it was assumed when the plan was made"


class StoredCall(Struct):
    """What is needed of a row of the revised timetable, to rebuild a plan of version 1."""

    train: str
    activity: str
    arrival: str
    departure: str
    track: str
    line_track: int | None
    state: str


class _StoredPlan(ABC):
    """What a file says about a plan apart from its events. It is a plan's `Naming`."""

    _may_be_further = False
    """Whether a train may be further on in the problem than the plan had it."""
    _misfit = "it is for another scenario, or another time now"

    def __init__(self) -> None:
        self._latest: tuple[Problem, Problem] | None = None

    def problem(self, given: Problem, plan: Plan) -> Problem:
        """Return the given problem, or the one of the same facts that has the plan's past."""
        compiled = scenario_of(given)
        if compiled is None or not plan.events or plan.events[0].time != compiled.now:
            return given
        if self._latest is None or self._latest[0] is not given:
            self._latest = given, self._with_past(given, compiled, plan)
        return self._latest[1]

    def numbered(self, problem: Problem, plan: Plan) -> Plan:
        """Return the plan with the same times and order, in the problem's numbers."""
        if (compiled := scenario_of(problem)) is None:
            return with_objective(plan, plan.objective)
        events: list[tuple[int, Event]] = []
        for train, number, listed in self._workings(compiled, plan):
            future, old = compiled.futures[number], [event for _, event in listed]
            route = route_of(future.steps, old, self._fits(train), is_cut=self._may_be_further)
            if route is None:
                cause = f"{quote(future.working.name)} cannot take the tracks that it has in it"
                raise InvalidPlanError(f"{self._misfit}: {cause}")
            kept = [listed[0], *listed[len(listed) - len(route) + 1 :]]
            pairs = zip(kept, route, strict=True)
            events += ((at, Event(event.time, number, step)) for (at, event), step in pairs)
        events.sort(key=lambda each: each[0])
        return Plan(tuple(event for _, event in events), objective=plan.objective)

    @abstractmethod
    def _first_trips(self, compiled: CompiledScenario) -> Sequence[str]:
        """Return the name of each of the plan's trains."""

    @abstractmethod
    def _fits(self, train: int) -> Fits:
        """Return the test of which steps the events of one of the plan's trains can be."""

    @abstractmethod
    def _with_past(self, given: Problem, compiled: CompiledScenario, plan: Plan) -> Problem:
        """Do the work of `problem`."""

    def _workings(
        self, compiled: CompiledScenario, plan: Plan
    ) -> list[tuple[int, int, list[tuple[int, Event]]]]:
        """Return each train's number in the plan and in the problem, and its numbered events."""
        numbers = {name_key(future.working.name): n for n, future in enumerate(compiled.futures)}
        stored: defaultdict[int, list[tuple[int, Event]]] = defaultdict(list)
        for position, event in enumerate(plan.events):
            stored[event.train].append((position, event))
        names, found = self._first_trips(compiled), []
        for train, listed in stored.items():
            name = names[train] if 0 <= train < len(names) else f"train {train}"
            if (number := numbers.get(name_key(name))) is None:
                cause = f"no unit begins with {quote(name)}"
                raise InvalidPlanError(f"it is for another scenario: {cause}")
            found.append((train, number, listed))
        return found


class ByNames(_StoredPlan):
    """A plan of version 2, which names its steps."""

    def __init__(self, journeys: Sequence[NamedJourney]) -> None:
        super().__init__()
        self._journeys = journeys

    def numbered(self, problem: Problem, plan: Plan) -> Plan:
        """Most plans meet the scenario that they were made for, and keep their numbers."""
        plain, compiled = with_objective(plan, plan.objective), scenario_of(problem)
        if compiled and self._has_same_numbers(problem, compiled, plain):
            return plain
        return super().numbered(problem, plan)

    def _has_same_numbers(self, problem: Problem, compiled: CompiledScenario, plan: Plan) -> bool:
        if len(self._journeys) != len(compiled.futures) or any(
            journey.trains != [trip.name for trip in future.working.trips]
            for journey, future in zip(self._journeys, compiled.futures, strict=True)
        ):
            return False
        if not check(problem, with_objective(plan, None)).valid:
            return False
        named = zip(self._journeys, name_journeys(compiled, plan), strict=True)
        return all(stored.steps == found.steps for stored, found in named)

    def _first_trips(self, compiled: CompiledScenario) -> Sequence[str]:
        return [journey.trains[0] if journey.trains else "" for journey in self._journeys]

    def _fits(self, train: int) -> Fits:
        return _by_name(self._journeys[train].steps)

    def _with_past(self, given: Problem, compiled: CompiledScenario, plan: Plan) -> Problem:
        futures = {name_key(future.working.name): future for future in compiled.futures}
        known: dict[int, str] = {}
        others = {
            train
            for train, (name, journey) in enumerate(
                zip(self._first_trips(compiled), self._journeys, strict=True)
            )
            if (future := futures.get(name_key(name)))
            and named_past(future, known) != (journey.past_steps, journey.past_times)
        }
        if not others:
            return given
        traces = {
            number: self._trace(compiled.futures[number], self._journeys[train], listed)
            for train, number, listed in self._workings(compiled, plan)
            if train in others
        }
        return _with_traces(given, compiled, traces)

    def _trace(
        self, future: Future, journey: NamedJourney, listed: Sequence[tuple[int, Event]]
    ) -> Trace | None:
        times = journey.past_times
        if not times or len(times) != len(journey.past_steps):
            return None
        events = [*(Event(time, 0, 0) for time in times), *(event for _, event in listed[1:])]
        fits = _by_name(journey.past_steps + journey.steps[1:])

        def fits_in_time(step: Step, at: int) -> bool:
            return fits(step, at) and suits_time(step, events[at].time)

        for test in fits_in_time, fits:  # to fit the reports, a train may have left early
            if route := route_of(future.graph.steps, events, test, timed_from=len(times) + 1):
                return Trace(Itinerary(future.graph, future.graph.along(route)), list(times))
        return None


class ByTimetable(_StoredPlan):
    """A plan of version 1. Its steps follow from the tracks in its revised timetable."""

    _may_be_further = True
    _misfit = "it is for another scenario or time now, or has a move that no train can make"

    def __init__(self, rows: Sequence[StoredCall]) -> None:
        super().__init__()
        self._row_count = len(rows)
        self._calls: dict[str, list[StoredCall]] = {}
        for row in rows:
            self._calls.setdefault(name_key(row.train), []).append(row)

    def numbered(self, problem: Problem, plan: Plan) -> Plan:
        """Which free track an unplanned call took, and its tiny cost, went by the order of rows."""
        found, compiled = super().numbered(problem, plan), scenario_of(problem)
        calls = (call for trip in compiled.railway.trips for call in trip.calls) if compiled else ()
        if all(call.planned_track or not call.track for call in calls):
            return found
        cost = check(problem, with_objective(found, None)).objective
        is_near = abs(cost - (plan.objective or 0)) <= 2 * LEAST_COST * self._row_count
        return with_objective(found, cost) if is_near else found

    def _first_trips(self, compiled: CompiledScenario) -> Sequence[str]:
        starts = {name_key(future.working.name) for future in compiled.futures}
        return [name for name in self._calls if name in starts]

    def _fits(self, train: int) -> Fits:
        return lambda step, _: self._agrees(step)

    def _with_past(self, given: Problem, compiled: CompiledScenario, plan: Plan) -> Problem:
        traces = {
            number: self._trace(compiled.futures[number], [event for _, event in listed])
            for _, number, listed in self._workings(compiled, plan)
        }
        is_same = all(_is_as_assumed(compiled.futures[n], trace) for n, trace in traces.items())
        if is_same and check(given, self.numbered(given, plan)).valid:
            return given
        return _with_traces(given, compiled, traces)

    def _trace(self, future: Future, events: Sequence[Event]) -> Trace | None:
        """The timetable has the times at stations. In between, the train was as early as can be."""
        steps, now = future.graph.steps, events[0].time
        tests = self._agrees_in_time, self._agrees_but_for_ends, self._agrees
        if (found := next(filter(None, (_ways(steps, events, t) for t in tests)), None)) is None:
            return None
        way, onward = found
        trace = Trace(Itinerary(future.graph, future.graph.along(way + onward[1:])))
        for index in way[1:]:
            step, time = steps[index], max(trace.ready(), steps[index].earliest)
            if step.kind in DEPARTURES or (step.kind in ARRIVALS and step.call):
                row = self._calls[name_key(step.trip.name)][step.call]
                time = _seconds(row.departure if step.kind is DEPART else row.arrival, time)
            trace.times.append(time)
        latest = now
        if len(events) > 1 and trace.current.kind is RUN:
            latest = min(now, events[1].time - trace.current.duration)
        for position in reversed(range(len(trace.times))):
            latest = trace.times[position] = min(trace.times[position], latest)
        return trace

    def _agrees_in_time(self, step: Step) -> bool:
        if not self._agrees(step):
            return False
        if step.kind not in DEPARTURES:
            return True
        row = self._calls[name_key(step.trip.name)][step.call]
        return suits_time(step, _seconds(row.departure, step.earliest))

    def _agrees_but_for_ends(self, step: Step) -> bool:
        """Such a plan can have a unit arrive on one track in the past, and stand on another now."""
        rows = self._calls.get(name_key(step.trip.name), [])
        has_ended = step.call == len(rows) - 1 and rows[-1].state == "past"
        return has_ended or self._agrees_in_time(step)

    def _agrees(self, step: Step) -> bool:
        """Whether a step is on the tracks that the stored timetable has for its train."""
        if step.kind in (OUTSIDE, EXIT, CANCEL):
            return all(self._is_cancelled(trip.name) for trip in step.cancels)
        rows = self._calls.get(name_key(step.trip.name), ())
        if len(rows) != len(step.trip.calls) or self._is_cancelled(step.trip.name):
            return False
        row = rows[step.call]
        if step.kind in ARRIVALS:
            if name_key(step.track.name if step.track else "") != name_key(row.track):
                return False
            if (step.kind is PASS) != (row.activity == "pass") and step.call < len(rows) - 1:
                return False
        return step.line_track in (0, row.line_track)

    def _is_cancelled(self, train: str) -> bool:
        return any(row.state == "cancelled" for row in self._calls.get(name_key(train), ())[:1])


def _ways(
    steps: Sequence[Step], events: Sequence[Event], fits: Callable[[Step], bool]
) -> tuple[list[int], list[int]] | None:
    """Return a way to the step of a train's first event, and the steps of all its events."""
    previous = reachable(steps, fits)
    reached = {id(steps[index]) for index in previous}
    onward = route_of(
        steps, events, lambda step, _: id(step) in reached, timed_from=2, begins_anywhere=True
    )
    return (route_to(onward[0], previous), onward) if onward else None


def _by_name(names: Sequence[str]) -> Fits:
    keys = list(map(name_key, names))
    return lambda step, at: at < len(keys) and keys[at] == name_key(step_name(step))


def _seconds(text: str, default: int) -> int:
    parts = text.split(":")
    if len(parts) != 3 or not all(part.isdecimal() and len(part) < 9 for part in parts):
        return default
    return 3600 * int(parts[0]) + 60 * int(parts[1]) + int(parts[2])


def _is_as_assumed(future: Future, stored: Trace | None) -> bool:
    """Whether a working has the same steps behind it, with the same times at stations."""
    if stored is None or future.trace is None:
        return stored is None or len(stored.times) == 1

    def at_stations(trace: Trace) -> list[tuple[int, int]]:
        itinerary = trace.itinerary
        past = zip(itinerary.route, itinerary.steps, trace.times, strict=False)
        return [(index, time * (step.kind in DEPARTURES)) for index, step, time in past]

    return at_stations(stored) == at_stations(future.trace)


def _with_traces(
    given: Problem, compiled: CompiledScenario, stored: Mapping[int, Trace | None]
) -> Problem:
    """Return the problem with these workings' pasts, or the given one if the facts forbid them."""
    traces = [future.trace for future in compiled.futures]
    for number, trace in stored.items():
        if trace is None:
            continue
        if not _agrees_with_facts(trace, traces[number], compiled.now or 0):
            return given
        traces[number] = trace
    return with_traces(compiled, traces, [_ITS_OWN_PAST])


def _agrees_with_facts(trace: Trace, assumed: Trace | None, now: int) -> bool:
    """Whether a past has every report in it, and no departure that is too early."""
    itinerary, times = trace.itinerary, trace.times
    has_reached_report = assumed and len(assumed.times) > assumed.itinerary.reported
    if has_reached_report and len(times) <= itinerary.reported:
        return False
    if times != sorted(times) or times[0] < 0 or times[-1] > now:
        return False
    for position, (step, time) in enumerate(zip(itinerary.steps, times, strict=False)):
        is_reportable = step.kind in DEPARTURES or step.kind in ARRIVALS
        if is_reportable and itinerary.observed.get(position, time) != time:
            return False
        is_free = step.kind is DEPART and trace.deadline(position) is None
        if is_free and time < itinerary.earliest[position]:
            return False
    return True
