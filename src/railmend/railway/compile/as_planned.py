"""The timetable's own routes and order, in the terms of a scenario's problem."""

from collections.abc import Callable, Iterator

from railmend.railway.compile.alone import best_route, planned_way
from railmend.railway.compile.compiled_scenario import CompiledScenario
from railmend.railway.compile.working_graph import WorkingGraph
from railmend.railway.state.itinerary import Itinerary, Trace
from railmend.railway.timetable.steps import DEPART, EXIT, OUTSIDE, RUN, Step


def planned_routes(compiled: CompiledScenario) -> Iterator[list[list[int]]]:
    """Yield for each train of the problem its operations on the planned tracks.

    Knock-on delay can bring a train into a speed restriction that it would have missed alone. So
    if there are any, more cautious choices follow.
    """
    futures = compiled.futures
    has_windows = any(step.latest is not None for future in futures for step in future.steps[1:])
    for caution in (0, 600, 3600, 2**40) if has_windows else (0,):
        yield [best_route(future.steps, caution=caution) for future in futures]


def planned_order(compiled: CompiledScenario) -> Callable[[int, int], tuple[float, ...]]:
    """Rank operations by the timetable, except that trains first clear the places they are in."""
    ways_out = [{0, *future.operations(future.way_out())} for future in compiled.futures]

    def rank(train: int, operation: int) -> tuple[float, ...]:
        steps = compiled.futures[train].steps
        if operation in ways_out[train]:
            return 0, -steps[0].share
        return 1, planned_time(steps[operation])

    return rank


def planned_trace(graph: WorkingGraph) -> Trace:
    """Return the timetable of an undisturbed working, whether or not it can be run."""
    itinerary = Itinerary(graph, planned_way(graph))
    time, times, steps = 0, [0], itinerary.steps
    for before, step, earliest in zip(steps, steps[1:], itinerary.earliest[1:], strict=False):
        if step.kind is EXIT or step.kind is OUTSIDE:
            time += before.duration
        if earliest > time:
            time = earliest
        times.append(time)
    return Trace(itinerary, times)


def planned_time(step: Step) -> float:
    """Return when the timetable has a step begin."""
    call = step.trip.calls[step.call]
    if step.kind is RUN:
        arrival = step.trip.calls[step.call + 1].arrival
        return call.departure + step.share * (arrival - call.departure)
    return call.departure if step.kind is DEPART else call.arrival
