"""The plan that keeps given routes, and a given order on every resource as far as it can."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from itertools import product

from railmend.model.checker import check
from railmend.model.plan import Event, Plan, with_objective
from railmend.model.problem import Problem, closures_by_resource, reopenings

Rank = Callable[[int, int], tuple[float, ...]]
"""Of a train and operation. Whoever takes a resource in the operation of lower rank goes first."""

_MAX_PASSES = 200


def keep_order(
    problem: Problem, routes: Sequence[Sequence[int]], rank: Rank, dropped: Container[int] = ()
) -> Plan | None:
    """Every event at its earliest time, with all links kept but the `dropped`; None if invalid.

    Where the order cannot be kept, as when a train is already ahead of one that ranks before it,
    the train in the way goes first.
    """
    events = _Events(problem, routes, dropped)
    if (order := _Queues(events, rank).order()) is None:
        return None
    floors = [operation.earliest_start for operation in events.operations]
    for _ in range(_MAX_PASSES):
        times = events.earliest(order, floors)
        if not (hits := list(events.closure_hits(times))):
            break
        for event, time in hits:
            floors[event] = max(floors[event], time)
    order.sort(key=times.__getitem__)
    plan = Plan(tuple(Event(times[event], *events.keys[event]) for event in order))
    verdict = check(problem, plan)
    return with_objective(plan, verdict.objective) if verdict.valid else None


class _Events:
    """The operations on the routes, numbered through all trains."""

    def __init__(
        self, problem: Problem, routes: Sequence[Sequence[int]], dropped: Container[int]
    ) -> None:
        self.keys = [(train, index) for train, route in enumerate(routes) for index in route]
        self.operations = [problem.trains[train].operations[index] for train, index in self.keys]
        self.feeders: dict[int, list[tuple[int, int]]] = {}
        numbers = {key: event for event, key in enumerate(self.keys)} if problem.links else {}
        for link in (link for n, link in enumerate(problem.links) if n not in dropped):
            for a, b in product(link.from_operations, link.to_operations):
                if (link.from_train, a) in numbers and (link.to_train, b) in numbers:
                    feeder = numbers[link.from_train, a], link.min_gap or 0
                    self.feeders.setdefault(numbers[link.to_train, b], []).append(feeder)
        self._closures = closures_by_resource(problem)

    def earliest(self, order: Sequence[int], floors: Sequence[int]) -> list[int]:
        """The times if the events come in this order."""
        times = list(floors)
        releases: dict[str, tuple[int, int]] = {}
        for event in order:
            (train, index), time = self.keys[event], times[event]
            left = self.operations[event - 1]
            if index:
                time = max(time, times[event - 1] + left.min_duration)
            for use in self.operations[event].resources:
                free, holder = releases.get(use.resource, (0, train))
                if holder != train and free + use.lead_time > time:
                    time = free + use.lead_time
            for feeder, gap in self.feeders.get(event, ()):
                time = max(time, times[feeder] + gap)
            times[event] = time
            if not index:
                continue
            for use in left.resources:
                release = (time + use.release_time, train)
                releases[use.resource] = max(release, releases.get(use.resource, release))
        return times

    def closure_hits(self, times: Sequence[int]) -> Iterator[tuple[int, int]]:
        """Events that run into a closure, and the times at which they would not."""
        if not self._closures:
            return
        for event, operation in enumerate(self.operations):
            if operation.successors:
                for start in reopenings(self._closures, operation, *times[event : event + 2]):
                    yield event, start


class _Queues:
    """Moves the trains without a clock, each when it is first in the queue for all it needs."""

    def __init__(self, events: _Events, rank: Rank) -> None:
        self._events, self._rank = events, rank
        self._next: dict[int, int] = {}  # for each train that has not ended
        self._takes: list[list[str]] = []
        self._holders: dict[str, int] = {}
        self._done: dict[int, None] = {}
        queues: defaultdict[str, list[tuple[tuple[float, ...], int]]] = defaultdict(list)
        held: set[str] = set()
        for event, (key, operation) in enumerate(zip(events.keys, events.operations, strict=True)):
            self._next.setdefault(key[0], event)
            needed = {use.resource for use in operation.resources}
            self._takes.append(sorted(needed - held if key[1] else needed))
            held = needed
            for resource in self._takes[event]:
                queues[resource].append((rank(*key), event))
        self._queues = {
            r: [e for _, e in sorted(queue, reverse=True)] for r, queue in queues.items()
        }

    def order(self) -> list[int] | None:
        """All events, or None on a deadlock."""
        awake = list(self._next)
        asleep: defaultdict[int, list[int]] = defaultdict(list)
        while self._next:
            if not awake:
                if (train := self._in_the_way()) is None:
                    return None
                self._move(train)
                awake += [train, *asleep.pop(train, ())]
            train = awake.pop()
            while train in self._next:
                if (other := self._waits_for(train)) is not None:
                    if train not in asleep[other]:
                        asleep[other].append(train)
                    break
                self._move(train)
                awake += asleep.pop(train, ())
        return list(self._done)

    def _waits_for(self, train: int, *, in_turn: bool = True) -> int | None:
        event = self._next[train]
        for feeder, _ in self._events.feeders.get(event, ()):
            if feeder not in self._done:
                return self._events.keys[feeder][0]
        for resource in self._takes[event]:
            if resource in self._holders:
                return self._holders[resource]
        if not in_turn:
            return None
        for resource in self._takes[event]:
            queue = self._queues[resource]
            while queue[-1] in self._done:
                queue.pop()
            if queue[-1] != event:
                return self._events.keys[queue[-1]][0]
        return None

    def _move(self, train: int) -> None:
        event, operations = self._next[train], self._events.operations
        if self._events.keys[event][1]:  # an entry has no operation before it
            for use in operations[event - 1].resources:
                self._holders.pop(use.resource, None)
        for use in operations[event].resources:
            self._holders[use.resource] = train
        self._done[event] = None
        self._next[train] += 1
        if not operations[event].successors:
            del self._next[train]

    def _in_the_way(self) -> int | None:
        """In a ring of waiting trains, the first in rank that waits only for its turn."""
        chain: dict[int, None] = {}
        train: int | None = next(iter(self._next))
        while train is not None and train in self._next and train not in chain:
            chain[train] = None
            train = self._waits_for(train)
        ring = list(chain)[list(chain).index(train) :] if train in chain else []
        free = [train for train in ring if self._waits_for(train, in_turn=False) is None]
        return min(free, key=lambda t: self._rank(*self._events.keys[self._next[t]]), default=None)
