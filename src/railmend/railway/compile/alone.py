"""How a working would run with the railway to itself."""

from collections.abc import Callable, Sequence

from railmend.railway.compile.working_graph import WorkingGraph
from railmend.railway.state.itinerary import Way
from railmend.railway.timetable.steps import CANCEL, DEPARTURES, Step

# What it weighs against a route that it has such a step. A step off the timetable weighs 1.
TOO_LATE, CANCELLED = 10**4, 10**8


def planned_way(graph: WorkingGraph) -> Way:
    """Return the way that keeps closest to the timetable, and of those the quickest."""
    return graph.planned_way() or graph.along(best_route(graph.steps))


def timetable_misfit(index: int, step: Step) -> int:
    """Return what it weighs against a route that it has this step."""
    return CANCELLED if step.kind is CANCEL else step.is_off_plan


def best_route(
    steps: Sequence[Step],
    misfit: Callable[[int, Step], int] = timetable_misfit,
    expected: Callable[[int], int] | None = None,
    caution: int = 0,
) -> list[int]:
    """Return the way with the least misfit, and of those the quickest.

    It avoids the steps that the train would begin after, or within `caution` of, their latest
    start. `expected` gives a time before which the train will not begin a step.
    """
    # For each step: the misfit, when it could begin, the step before, and when it does begin.
    best = {0: (0, 0, -1, steps[0].earliest)}
    for index, step in enumerate(steps):
        if index not in best:
            continue
        weight, _, _, time = best[index]
        for successor in step.successors:
            onward = steps[successor]
            begins = ready = max(time + step.duration, onward.earliest)
            departed, is_missed = onward.trip.calls[onward.call].departed, False
            if departed is not None and onward.kind in DEPARTURES:
                begins, is_missed = departed, departed < onward.earliest
            elif expected:
                begins = max(ready, expected(successor))
            is_missed |= onward.latest is not None and begins + caution > onward.latest
            total = weight + misfit(successor, onward) + TOO_LATE * is_missed
            if successor not in best or (total, ready, index, begins) < best[successor]:
                best[successor] = total, ready, index, begins
    route = [len(steps) - 1]
    while route[-1] != 0:
        route.append(best[route[-1]][2])
    return route[::-1]
