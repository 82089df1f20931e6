"""The timetable's own routes and order, in the terms of a scenario's problem."""

from collections.abc import Callable, Iterator

from railmend.railway.compile.alone import planned_route
from railmend.railway.compile.compiled_scenario import CompiledScenario, Journey
from railmend.railway.compile.steps import DEPART, EXIT, OUTSIDE, RUN, Step


def planned_routes(compiled: CompiledScenario) -> Iterator[list[list[int]]]:
    """For each train of the problem, its operations on the planned tracks.

    Knock-on delay can bring a train into a speed restriction that it would have missed alone. So
    if there are any, more cautious choices follow.
    """
    has_windows = any(step.latest is not None for f in compiled.futures for step in f.steps[1:])
    for caution in (0, 600, 3600, 2**40) if has_windows else (0,):
        yield [planned_route(future.steps, caution) for future in compiled.futures]


def planned_order(compiled: CompiledScenario) -> Callable[[int, int], tuple[float, ...]]:
    """Ranks operations by the timetable, except that trains first clear the places they are in."""
    legs = [set(future.steps.leg() if future.past else ()) for future in compiled.futures]

    def rank(train: int, operation: int) -> tuple[float, ...]:
        steps = compiled.futures[train].steps
        return (0, -steps[0].share) if operation in legs[train] else (1, _planned(steps[operation]))

    return rank


def planned_journeys(compiled: CompiledScenario) -> list[Journey]:
    """The timetable of an undisturbed scenario, whether or not it can be run."""
    journeys: list[Journey] = []
    for future, route in zip(compiled.futures, next(planned_routes(compiled)), strict=True):
        time = 0
        steps = (future.steps[index] for index in route)
        journey: Journey = []
        for step in steps:
            if journey and (step.kind is EXIT or step.kind is OUTSIDE):
                time += journey[-1][1].duration
            time = max(time, step.earliest)
            journey.append((time, step))
        journeys.append(journey)
    return journeys


def _planned(step: Step) -> float:
    call = step.trip.calls[step.call]
    if step.kind is RUN:
        return call.departure + step.share * (
            step.trip.calls[step.call + 1].arrival - call.departure
        )
    return call.departure if step.kind is DEPART else call.arrival
