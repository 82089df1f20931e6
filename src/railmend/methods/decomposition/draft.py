"""The latest solution of every leg that has one: the paper's Θ. Its legs may be at odds."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem, sharing_trains

Routes = dict[int, list[Event]]

_FOR_EVER = 2**62


class Meeting(NamedTuple):
    """Two legs on one resource. `overlap` is how far one would have to move; below 0, the slack."""

    leg: int
    other: int
    resource: str
    overlap: int


class Draft:
    """`versions` count the changes of each leg."""

    def __init__(self, problem: Problem, routes: Mapping[int, list[Event]] | None = None) -> None:
        self.problem, self._sharing = problem, sharing_trains(problem)
        self.routes: Routes = {}
        self.versions: Counter[int] = Counter()
        self.blocks: defaultdict[str, dict[int, list[tuple[int, int]]]] = defaultdict(dict)
        """From when to when each leg blocks each resource."""
        self.update(routes or {})

    def update(self, routes: Mapping[int, list[Event]]) -> None:
        """Replace these legs' solutions."""
        for leg, route in routes.items():
            if route == self.routes.get(leg):
                continue
            for resource in self.blocked(self.routes.get(leg, ())):
                del self.blocks[resource][leg]
            for resource, periods in self.blocked(route).items():
                self.blocks[resource][leg] = periods
            self.routes[leg] = route
            self.versions[leg] += 1

    def blocked(self, route: Sequence[Event]) -> dict[str, list[tuple[int, int]]]:
        """The periods for which a route blocks each resource."""
        found: dict[str, list[tuple[int, int]]] = {}
        for event, after in zip_longest(route, route[1:]):
            for use in self.problem.trains[event.train].operations[event.operation].resources:
                first = event.time - use.lead_time
                last = after.time + use.release_time if after else _FOR_EVER
                periods = found.setdefault(use.resource, [])
                if periods and first <= periods[-1][1]:
                    before = periods.pop()
                    first, last = min(first, before[0]), max(last, before[1])
                periods.append((first, last))
        return found

    def meetings(
        self, routes: Mapping[int, Sequence[Event]], among: Container[int], margin: float = 0
    ) -> Iterator[Meeting]:
        """Where these routes come closer than the margin to the draft's other legs."""
        for leg, route in routes.items():
            for resource, own in self.blocked(route).items():
                for first, last in own:
                    close = (
                        (other, min(last - start, end - first))
                        for other, periods in self.blocks[resource].items()
                        for start, end in periods
                        if start - margin < last and first < end + margin
                    )
                    for other, overlap in close:
                        if other in among and not self.may_share(leg, other, resource):
                            yield Meeting(leg, other, resource, overlap)

    def may_share(self, leg: int, other: int, resource: str) -> bool:
        """Whether the two can be on the resource at once."""
        return leg == other or (leg, other) in self._sharing.get(resource, ())

    def conflicts(self, legs: Iterable[int]) -> list[Meeting]:
        """Among these legs; each once."""
        own = {leg: self.routes[leg] for leg in legs}
        return [meeting for meeting in self.meetings(own, own) if meeting.leg < meeting.other]

    def time_of(self, leg: int, operations: Container[int]) -> int | None:
        """When it starts whichever of these is on its route."""
        return next((e.time for e in self.routes.get(leg, ()) if e.operation in operations), None)

    def broken_links(self) -> Iterator[tuple[int, bool, int]]:
        """Of those without a price: its number, whether its gap is too long, and by how much."""
        for number, link in enumerate(self.problem.links):
            first = self.time_of(link.from_train, link.from_operations)
            second = self.time_of(link.to_train, link.to_operations)
            if first is not None and second is not None and link.drop_cost is None:
                if link.min_gap is not None and second - first < link.min_gap:
                    yield number, False, link.min_gap - (second - first)
                if link.max_gap is not None and second - first > link.max_gap:
                    yield number, True, second - first - link.max_gap

    def plan(self, legs: Iterable[int]) -> Plan:
        """Of those that have a solution."""
        events = (event for leg in legs for event in self.routes.get(leg, ()))
        return Plan(tuple(sorted(events, key=lambda event: event.time)))
