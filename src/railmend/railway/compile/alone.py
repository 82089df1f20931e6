"""How a working would run with the railway to itself."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import inf

from railmend.railway.compile.steps import ARRIVALS, CANCEL, Step, Steps
from railmend.railway.state.disturbances import Blockage
from railmend.railway.timetable.trips import Trip


class Closed:
    """The blockages by resource."""

    def __init__(self, blockages: Iterable[Blockage]) -> None:
        self._by_resource: defaultdict[str, list[Blockage]] = defaultdict(list)
        for blockage in sorted(blockages, key=lambda blockage: blockage.start):
            for resource in blockage.resources:
                self._by_resource[resource].append(blockage)

    def __bool__(self) -> bool:
        return bool(self._by_resource)

    def of(self, step: Step) -> list[Blockage]:
        """Those that concern a step."""
        return [b for use in step.uses for b in self._by_resource.get(use.resource, ())]

    def reopening(self, step: Step, time: int, exempt: Sequence[Blockage] = ()) -> int:
        """The first start from `time` on at which the step is clear of them all."""
        for use in step.uses:
            for blockage in self._by_resource.get(use.resource, ()):
                end = time + step.duration + use.release_time
                if (
                    blockage.start < end
                    and time - use.lead_time < blockage.end
                    and blockage not in exempt
                ):
                    time = blockage.end + use.lead_time
        return time


def planned_route(steps: Steps, caution: int = 0) -> list[int]:
    """The way that keeps closest to the timetable, and of those the quickest.

    It avoids steps that the train would reach after, or within `caution` of, their latest start.
    """
    best: dict[int, tuple[int, int, int]] = {0: (0, steps[0].earliest, -1)}
    for index in range(len(steps)):
        if index not in best:
            continue
        misfit, time, _ = best[index]
        time += steps[index].duration
        for successor in steps[index].successors:
            step = steps[successor]
            begins = max(time, step.earliest)
            is_late = step.latest is not None and begins + caution > step.latest
            weight = 10**6 if step.kind is CANCEL else step.is_off_plan
            label = (misfit + weight + 1000 * is_late, begins, index)
            if successor not in best or label < best[successor]:
                best[successor] = label
    route = [len(steps) - 1]
    while route[-1] != 0:
        route.append(best[route[-1]][2])
    return route[::-1]


def unhindered_arrivals(
    steps: Sequence[Step], closed: Closed, exempt: dict[int, list[Blockage]]
) -> dict[tuple[Trip, int], int]:
    """The earliest arrival at each call, by any route. Each later trip has its stock on time."""
    times = [inf] * len(steps)
    times[0] = 0
    arrivals: dict[tuple[Trip, int], int] = {}
    for index, step in enumerate(steps):
        if times[index] == inf:
            continue
        time = max(int(times[index]), step.earliest)
        if closed:
            time = closed.reopening(step, time, exempt.get(index, ()))
        if step.latest is not None and time > step.latest:
            continue
        if step.kind in ARRIVALS:
            key = (step.trip, step.call)
            arrivals[key] = min(time, arrivals.get(key, time))
        for successor in step.successors:
            ready = (
                time + step.duration if steps[successor].trip is step.trip else steps[0].earliest
            )
            times[successor] = min(times[successor], ready)
    return arrivals
