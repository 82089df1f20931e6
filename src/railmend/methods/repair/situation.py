"""A running plan that no longer holds: which trains are broken, and how their delay spreads."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from railmend.methods.shared.windows import Key
from railmend.model.checker import check
from railmend.model.parts import Operation
from railmend.model.plan import Event, Plan, by_train
from railmend.model.problem import Problem, closures_by_resource, reopenings, sharing_trains

Period = tuple[str, int, float]


@dataclass
class DelayPropagation:
    """How a delay passes from train to train: the paper's transmission chains."""

    plan: Plan
    """Every train on its route and in its order, as late as the chains make it."""
    depths: dict[int, int]
    """For each delayed train, through how many trains the delay came; 0 for a broken one."""
    slacks: list[float]
    """For each train, its least buffer behind a delayed train. Below 0, it was not enough."""
    impacts: dict[int, int]
    """For each delayed train, when the delay first reaches it."""


class Situation:
    """A problem together with its running plan.

    The plan must take each train from end to end, but need not be valid.
    """

    def __init__(self, problem: Problem, running: Plan) -> None:
        self.problem, self.running = problem, running
        self.routes = by_train(problem, running)
        self._closures = closures_by_resource(problem)
        verdict = check(problem, Plan(running.events))
        self.costs = verdict.train_costs
        named = (train for fault in verdict.faults for train in (fault.train, fault.other_train))
        self.broken = {train for train in named if train is not None}
        """The trains that cannot keep to the plan, by themselves or beside each other."""

    def alone(self, train: int) -> list[Event]:
        """The train's planned run, delayed only by its own disturbances and by closures."""
        operations, time, events = self.problem.trains[train].operations, 0, []
        for event in self.routes[train]:
            operation = operations[event.operation]
            events.append(
                Event(time := self._start(operation, max(time, event.time)), train, event.operation)
            )
            time += operation.min_duration
        return events

    def _start(self, operation: Operation, time: int) -> int:
        time = max(time, operation.earliest_start)
        while self._closures and (
            later := next(
                reopenings(self._closures, operation, time, time + operation.min_duration), 0
            )
        ):
            time = later
        return time

    @cached_property
    def spread(self) -> DelayPropagation:
        """How the delays spread if every train keeps its route and its order.

        A delay passes to the next user of each resource, less the gap between the two.
        """
        trains, sharing = self.problem.trains, sharing_trains(self.problem)
        depths, slacks = dict.fromkeys(self.broken, 0), [math.inf] * len(trains)
        impacts: dict[int, int] = {}
        feeders: defaultdict[Key, list[tuple[int, int, int]]] = defaultdict(list)
        for link in (link for link in self.problem.links if link.min_gap is not None):
            for index in link.to_operations:
                feeders[link.to_train, index] += (
                    (link.from_train, i, link.min_gap or 0) for i in link.from_operations
                )
        starts: dict[Key, tuple[int, bool]] = {}
        releases: dict[str, tuple[int, int, bool]] = {}  # when, by whom, and whether it is late
        held: dict[int, tuple[Operation, int]] = {}
        events = []
        for event in self.running.events:
            train, operation = event.train, trains[event.train].operations[event.operation]
            left, since = held.get(train, (None, 0))
            time = self._start(operation, max(event.time, since + left.min_duration if left else 0))
            ahead = [
                (release[0] + use.lead_time, *release[1:])
                for use in operation.resources
                if (release := releases.get(use.resource))
                and release[1] != train
                and (train, release[1]) not in sharing.get(use.resource, ())
            ]
            for other, index, gap in feeders.get((train, event.operation), ()):
                if start := starts.get((other, index)):
                    ahead.append((start[0] + gap, other, start[1]))
            for free, other, is_late in ahead:
                if is_late:
                    slacks[train] = min(slacks[train], event.time - free)
                if free > event.time:
                    depths[train] = min(depths.get(train, len(trains)), depths.get(other, 0) + 1)
                    impacts.setdefault(train, event.time)
                    time = max(time, free)
            if left:
                for use in left.resources:
                    release = time + use.release_time, train, time > event.time
                    releases[use.resource] = max(release, releases.get(use.resource, release))
            held[train] = operation, time
            if feeders:
                starts[train, event.operation] = time, time > event.time
            events.append(Event(time, train, event.operation) if time > event.time else event)
        events.sort(key=lambda event: event.time)
        return DelayPropagation(Plan(tuple(events)), depths, slacks, impacts)

    def periods(self, route: Sequence[Event]) -> Iterator[Period]:
        """The periods for which a run blocks its resources."""
        operations = self.problem.trains[route[0].train].operations
        ends = [*(after.time for _, after in pairwise(route)), math.inf]
        for event, end in zip(route, ends, strict=True):
            for use in operations[event.operation].resources:
                yield use.resource, event.time - use.lead_time, end + use.release_time

    @cached_property
    def _users(self) -> dict[str, list[tuple[int, float, int]]]:
        users = defaultdict(list)
        for train, route in enumerate(self.routes):
            for resource, first, last in self.periods(route):
                users[resource].append((first, last, train))
        return users

    def distances(self, route: Sequence[Event]) -> Iterator[tuple[int, float]]:
        """The other planned trains on each resource of a run, each with its gap in time to the run.

        A negative gap is a conflict.
        """
        users, train = self._users, route[0].train
        for resource, first, last in self.periods(route):
            for start, end, other in users.get(resource, ()):
                if other != train:
                    yield other, max(start - last, first - end)

    def met_by(self, routes: Collection[Sequence[Event]], margin: float = 0) -> set[int]:
        """The planned trains that these runs come nearer to than the margin."""
        return {other for route in routes for other, gap in self.distances(route) if gap < margin}
