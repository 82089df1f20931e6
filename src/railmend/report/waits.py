"""Who waits in a plan, and for whom."""

from collections import defaultdict
from dataclasses import dataclass

from railmend.model.plan import Event, Plan
from railmend.model.problem import Closure, Problem


@dataclass(frozen=True, slots=True, kw_only=True)
class Wait:
    """The train stays in operation `before` from `since` until it can start `event`."""

    event: Event
    before: int | None
    since: int
    ahead: tuple[int, int] | None = None
    """The train and operation that it waits for."""
    is_linked: bool = False
    """Whether a link ties it to those, and not a resource."""
    closure: Closure | None = None

    @property
    def length(self) -> int:
        """The time lost."""
        return self.event.time - self.since


def find_waits(problem: Problem, plan: Plan) -> list[Wait]:
    """The waits of a valid plan, by their ends."""
    linked: defaultdict[tuple[int, int], list[tuple[int, int, int]]] = defaultdict(list)
    for link in problem.links:
        for index in link.to_operations:
            feeders = ((link.from_train, o, link.min_gap or 0) for o in link.from_operations)
            linked[link.to_train, index] += feeders
    starts = {(e.train, e.operation): e.time for e in plan.events} if linked else {}
    reopenings = {(closure.resource, closure.end): closure for closure in problem.closures}
    releases: dict[str, tuple[int, int, int]] = {}
    last: dict[int, Event] = {}
    waits = []
    for event in plan.events:
        operations = problem.trains[event.train].operations
        operation, before = operations[event.operation], last.get(event.train)
        ready = operation.earliest_start
        if before:
            ready = max(ready, before.time + operations[before.operation].min_duration)
        if event.time > ready:
            ahead = closure = None
            for use in operation.resources:
                time, train, index = releases.get(use.resource, (0, event.train, 0))
                if train != event.train and time + use.lead_time == event.time:
                    ahead = train, index
                closure = closure or reopenings.get((use.resource, event.time - use.lead_time))
            feeder = next(
                (
                    (train, index)
                    for train, index, gap in linked.get((event.train, event.operation), ())
                    if starts.get((train, index)) == event.time - gap
                ),
                None,
            )
            waits.append(
                Wait(
                    event=event,
                    before=before.operation if before else None,
                    since=ready,
                    ahead=feeder or ahead,
                    is_linked=feeder is not None,
                    closure=None if feeder or ahead else closure,
                )
            )
        for use in operations[before.operation].resources if before else ():
            release = (event.time + use.release_time, event.train, last[event.train].operation)
            releases[use.resource] = max(release, releases.get(use.resource, release))
        last[event.train] = event
    return waits
