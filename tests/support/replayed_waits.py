"""The waits of a plan, found event by event, to hold the vector operations to."""

from collections import defaultdict

from railmend.model.parts import Operation
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem
from railmend.report.waits import Wait


def replayed_waits(problem: Problem, plan: Plan) -> list[Wait]:
    """The waits of a valid plan, by their ends."""
    linked: defaultdict[tuple[int, int], list[tuple[int, int, int]]] = defaultdict(list)
    for link in problem.links:
        for index in link.to_operations:
            feeders = ((link.from_train, o, link.min_gap or 0) for o in link.from_operations)
            linked[link.to_train, index] += feeders
    starts = {(e.train, e.operation): e.time for e in plan.events} if linked else {}
    reopenings = {(closure.resource, closure.end): closure for closure in problem.closures}
    releases: dict[str, tuple[int, int, int]] = {}

    def explained(event: Event, operation: Operation, before: int | None, since: int) -> Wait:
        for train, index, gap in linked.get((event.train, event.operation), ()):
            if starts.get((train, index)) == event.time - gap:
                return Wait(event, before, since, (train, index), is_linked=True)
        ahead = closure = None
        for use in operation.resources:
            time, train, index = releases.get(use.resource, (0, event.train, 0))
            if train != event.train and time + use.lead_time == event.time:
                ahead = train, index
            closure = closure or reopenings.get((use.resource, event.time - use.lead_time))
        return Wait(event, before, since, ahead, closure=None if ahead else closure)

    last: list[Event | None] = [None] * len(problem.trains)
    waits = []
    for event in plan.events:
        time, train = event.time, event.train
        operations = problem.trains[train].operations
        operation, before = operations[event.operation], last[train]
        last[train], ready = event, operation.earliest_start
        if before is None:
            if time > ready:
                waits.append(explained(event, operation, None, ready))
            continue
        left = operations[before.operation]
        if time > ready and time > (done := before.time + left.min_duration):
            waits.append(explained(event, operation, before.operation, max(ready, done)))
        for use in left.resources:
            release = (time + use.release_time, train, before.operation)
            if release > releases.get(use.resource, ()):
                releases[use.resource] = release
    return waits
