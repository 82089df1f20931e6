"""The latest solution of every leg that has one: the paper's Θ. Its legs may be in conflict."""

from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem, sharing_trains

LegRoutes = dict[int, list[Event]]
_Periods = list[tuple[str, int, int]]

_FOR_EVER = 2**62


class Meeting(NamedTuple):
    """Two legs that use one resource at about the same time."""

    leg: int
    other: int
    resource: str
    to_lead: int
    """How much later the other would have to be for this leg to go first."""
    to_follow: int

    @property
    def overlap(self) -> int:
        """The least shift that separates the two. A negative value is the slack between them."""
        return min(self.to_lead, self.to_follow)

    def mirrored(self) -> "Meeting":
        """The same meeting from the side of the other leg."""
        return Meeting(self.other, self.leg, self.resource, self.to_follow, self.to_lead)


class Draft:
    """The legs' solutions, and where they meet. `versions` counts the changes of each leg."""

    def __init__(self, problem: Problem, routes: Mapping[int, list[Event]] | None = None) -> None:
        self.problem, self._sharing = problem, sharing_trains(problem)
        self.routes: LegRoutes = {}
        self.versions: Counter[int] = Counter()
        self.blocks: defaultdict[str, list[tuple[int, int, int]]] = defaultdict(list)
        """For each resource, from when to when it is blocked by which leg, in order."""
        self.contacts: defaultdict[int, set[Meeting]] = defaultdict(set)
        """Where each leg overlaps or touches another."""
        self._longest: Counter[str] = Counter()
        self._blocked: dict[int, tuple[Sequence[Event], _Periods]] = {}
        self.update(routes or {})

    def update(self, routes: Mapping[int, list[Event]]) -> None:
        """Replace these legs' solutions."""
        for leg, route in routes.items():
            if route == self.routes.get(leg):
                continue
            for resource, first, last in self._periods(self.routes.get(leg, ())):
                self.blocks[resource].remove((first, last, leg))
            for meeting in self.contacts.pop(leg, ()):
                self.contacts[meeting.other].discard(meeting.mirrored())
            for meeting in self.meetings({leg: route}, self.routes, margin=1):
                self.contacts[leg].add(meeting)
                self.contacts[meeting.other].add(meeting.mirrored())
            for resource, first, last in self._periods(route):
                insort(self.blocks[resource], (first, last, leg))
                self._longest[resource] = max(self._longest[resource], last - first)
            self.routes[leg] = route
            self.versions[leg] += 1

    def _periods(self, route: Sequence[Event]) -> _Periods:
        """The periods for which a route blocks its resources."""
        if not route:
            return []
        if (known := self._blocked.get(leg := route[0].train)) and known[0] is route:
            return known[1]
        operations = self.problem.trains[leg].operations
        found: _Periods = []
        places: dict[str, int] = {}
        for event, after in zip_longest(route, route[1:]):
            for use in operations[event.operation].resources:
                first = event.time - use.lead_time
                last = after.time + use.release_time if after else _FOR_EVER
                if (at := places.get(use.resource)) is not None and first <= found[at][2]:
                    found[at] = use.resource, min(first, found[at][1]), max(last, found[at][2])
                else:
                    places[use.resource] = len(found)
                    found.append((use.resource, first, last))
        self._blocked[leg] = route, found
        return found

    def around(self, resource: str, first: float, last: float) -> list[tuple[int, int, int]]:
        """The blocking times on the resource that reach into this period, each with its leg."""
        blocks = self.blocks[resource]
        start = bisect_left(blocks, (first - self._longest[resource],))
        return [b for b in blocks[start : bisect_left(blocks, (last,), start)] if b[1] > first]

    def meetings(
        self, routes: Mapping[int, Sequence[Event]], among: Container[int], margin: float = 0
    ) -> Iterator[Meeting]:
        """Where these routes come closer than the margin to the draft's other legs."""
        for leg, route in routes.items():
            for resource, first, last in self._periods(route):
                for start, end, other in self.around(resource, first - margin, last + margin):
                    if other in among and not self.may_share(leg, other, resource):
                        yield Meeting(leg, other, resource, last - start, end - first)

    def may_share(self, leg: int, other: int, resource: str) -> bool:
        """Whether the two can be on the resource at once."""
        return leg == other or (leg, other) in self._sharing.get(resource, ())

    def conflicts(self, legs: Collection[int]) -> list[Meeting]:
        """The overlaps among these legs, each listed once."""
        found = (m for leg in legs for m in self.contacts[leg] if m.overlap > 0 and leg < m.other)
        return sorted(meeting for meeting in found if meeting.other in legs)

    def overlaps(self) -> dict[tuple[int, int], int]:
        """For each two legs in conflict, how far one must move to clear all of it in one order.

        Two trains that pass through each other overlap only for an instant on each resource.
        """
        shifts: dict[tuple[int, int], tuple[int, int]] = {}
        for leg, other, _, to_lead, to_follow in self.conflicts(self.routes):
            known = shifts.get((leg, other), (0, 0))
            shifts[leg, other] = max(known[0], to_lead), max(known[1], to_follow)
        return {pair: min(both) for pair, both in shifts.items()}

    def time_of(self, leg: int, operations: Container[int]) -> int | None:
        """When the leg starts whichever of these operations is on its route. None if none is."""
        return next((e.time for e in self.routes.get(leg, ()) if e.operation in operations), None)

    def broken_links(self) -> Iterator[tuple[int, bool, int]]:
        """The links that must hold but are broken.

        Each is given as its number, whether its gap is too long (or else too short), and by how
        much.
        """
        for number, link in enumerate(self.problem.links):
            first = self.time_of(link.from_train, link.from_operations)
            second = self.time_of(link.to_train, link.to_operations)
            if first is not None and second is not None and link.drop_cost is None:
                if link.min_gap is not None and second - first < link.min_gap:
                    yield number, False, link.min_gap - (second - first)
                if link.max_gap is not None and second - first > link.max_gap:
                    yield number, True, second - first - link.max_gap

    def plan(self, legs: Iterable[int]) -> Plan:
        """The events of these legs in time order. A leg without a solution is left out."""
        events = (event for leg in legs for event in self.routes.get(leg, ()))
        return Plan(tuple(sorted(events, key=lambda event: event.time)))
