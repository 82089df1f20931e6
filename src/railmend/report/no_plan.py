"""Why a problem has no plan, in words."""

from collections.abc import Iterator, Sequence

from railmend.model.clock import shown_span, shown_time
from railmend.model.parts import Operation
from railmend.model.problem import Problem, train_name
from railmend.model.result import Clash
from railmend.railway.compile.compiled_scenario import CompiledScenario, scenario_of
from railmend.railway.timetable.steps import DEPARTURES, RUN
from railmend.report.plain import place_of

_MOST_TRAINS = 12
_MOST_CAUSES = 5


def explain(problem: Problem, clash: Clash, *, hints: bool = True) -> str:
    """Return one sentence that says why there is no plan.

    With `hints`, it also says which rows of a scenario's tables could correct an assumption.
    """
    trains, compiled = clash.trains, scenario_of(problem)
    if len(trains) > _MOST_TRAINS:
        return (
            f"there is no plan: {len(trains)} trains cannot all run, and no smaller group was found"
        )
    names = [_train_and_place(problem, train) for train in trains]
    if clash.is_deadlock:
        text = f"{_listed(names)} are in a deadlock, as they cannot get past each other"
    elif len(trains) == 1 and compiled and (goal := _goal(compiled, clash)):
        text = f"{train_name(problem, trains[0])} has no way on to {goal}"
    else:
        together = {1: "", 2: " both"}.get(len(names), " all")
        text = f"{_listed(names)} cannot{together} get through"
    if not clash.is_deadlock and (causes := list(dict.fromkeys(_causes(problem, clash)))):
        more = len(causes) - _MOST_CAUSES
        text += f", given {'; '.join(causes[:_MOST_CAUSES])}"
        if more > 0:
            text += f"; and {more} more"
    if compiled and len(trains) > 1 and hints:
        steps = [compiled.step(train, 0) for train in trains]
        if assumed := [s.trip.name for s in steps if s.uses and not s.trip.is_reported]:
            text += f"; a row in positions would correct the assumed place of {', '.join(assumed)}"
    return f"there is no plan: {text}"


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]


def _train_and_place(problem: Problem, train: int) -> str:
    """Return a train's name, and its place if it is already on the line."""
    first, name = problem.trains[train].operations[0], train_name(problem, train)
    if not first.resources:
        return name
    if compiled := scenario_of(problem):
        name = compiled.step(train, 0).trip.name
    return f"{name} (in {place_of(first)})"


def _goal(compiled: CompiledScenario, clash: Clash) -> str | None:
    """Return the station that a single train cannot reach, or None if that is not known.

    It is the station to which the last of the steps that are closed to the train leads.
    """
    if not (keys := [key for key in clash.latest_starts if key[1]]):
        return None
    step = compiled.step(*keys[-1])
    is_onward = step.kind in DEPARTURES or step.kind is RUN
    call = step.call + 1 if is_onward else step.call
    return step.trip.calls[min(call, len(step.trip.runs))].station.name


def _causes(problem: Problem, clash: Clash) -> Iterator[str]:
    """Describe each rule that takes part in a clash."""

    def operation(key: tuple[int, int]) -> Operation:
        return problem.trains[key[0]].operations[key[1]]

    def described(key: tuple[int, int]) -> str:
        name, place = operation(key).name, operation(key).place
        text = f"{name} at {place}" if name and place else f"operation {key[1]}"
        return f"{train_name(problem, key[0])}'s {text}"

    compiled = scenario_of(problem)
    is_scenario = compiled is not None
    for number in clash.links:
        name = problem.links[number].name or f"link {number}"
        is_connection = compiled and number < len(compiled.connections)
        yield f"the connection {name}, which has no drop_cost" if is_connection else name
    for closure in (problem.closures[number] for number in clash.closures):
        period = f"{shown_time(problem, closure.start)} to {shown_time(problem, closure.end)}"
        yield closure.name or f"the closure of {closure.resource} from {period}"
    closed = {closure.resource: closure.name for closure in problem.closures if is_scenario}
    for key in clash.latest_starts:
        # In a scenario a latest start is where a train is now, or stems from a closure for good.
        index = int(compiled.futures[key[0]].indexes[key[1]]) if compiled else 0
        if compiled and (choice := compiled.choices.get((key[0], index))):
            yield f"the choice of {choice}"
        elif (
            compiled
            and key[1]
            and (step := compiled.step(*key)).trip.calls[step.call].has_breakdown
        ):
            yield f"the breakdown of {step.trip.name} at {step.trip.calls[step.call].station.name}"
        elif name := next(
            filter(None, (closed.get(u.resource) for u in operation(key).resources)), ""
        ):
            if key[1]:
                yield name
        elif key[1] or not is_scenario:
            time = shown_time(problem, operation(key).latest_start or 0)
            yield f"the latest start {time} of {described(key)}"
    for key in clash.max_durations:
        length = shown_span(problem, operation(key).max_duration or 0)
        yield f"the maximum duration {length} of {described(key)}"
    if len(clash.trains) > 1 and clash.resources:
        places = _places(problem, clash) if is_scenario else clash.resources
        yield f"the lack of room at {', '.join(places[:_MOST_CAUSES])}"


def _places(problem: Problem, clash: Clash) -> list[str]:
    """Return the stations and lines in which the resources of a clash lie."""
    operations = (o for train in clash.trains for o in problem.trains[train].operations)
    places = {use.resource: o.place for o in operations for use in o.resources[:1]}
    return list(dict.fromkeys(places.get(resource, resource) for resource in clash.resources))
