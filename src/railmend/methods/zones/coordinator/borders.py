"""The coordinator's space: where trains cross from one area to the next, and by which sections."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

from railmend.methods.nested.forecast import Forecast
from railmend.model.parts import Operation
from railmend.model.plan import Event
from railmend.model.problem import Problem


class BorderSection(NamedTuple):
    """A way over a border: a train's last operation in one area, and its first in the next."""

    before: int
    after: int


@dataclass(frozen=True)
class BorderCrossing:
    """A train's passage from one area into the next, by one of these sections."""

    train: int
    areas: tuple[str, str]
    sections: Sequence[BorderSection]


CrossingOrder = tuple[int, int]
"""Two crossings: the first comes before the second."""


@dataclass(frozen=True)
class BorderChoice:
    """What the coordinator imposes: each crossing's section, and orders."""

    sections: Sequence[BorderSection]
    orders: frozenset[CrossingOrder]


@dataclass(frozen=True)
class NoGoodCut:
    """A constraint that forbids choosing all of these orders and sections together."""

    orders: frozenset[CrossingOrder]
    sections: frozenset[tuple[int, BorderSection]]


class Borders:
    """The crossings of all trains. A train keeps the sequence of areas that it would take alone."""

    def __init__(self, problem: Problem, forecast: Forecast, areas: Mapping[str, str]) -> None:
        self.problem, self.owners = problem, areas
        self.crossings: list[BorderCrossing] = []
        self.areas: list[dict[int, str]] = []
        """For each train, the area of each operation that keeps to that sequence."""
        self.of_train: defaultdict[int, list[int]] = defaultdict(list)
        for train, route in enumerate(forecast):
            operations = problem.trains[train].operations
            places = [areas[o.resources[0].resource] if o.resources else None for o in operations]
            visited = (place for event in route if (place := places[event.operation]) is not None)
            sequence = [area for area, _ in groupby(visited)] or [min(areas.values(), default="")]
            stages = _stages(operations, places, sequence, route)
            self.areas.append({index: sequence[stage] for index, stage in stages.items()})
            sections: defaultdict[int, list[BorderSection]] = defaultdict(list)
            for index, stage in sorted(stages.items()):
                onward = (s for s in operations[index].successors if stages.get(s) == stage + 1)
                sections[stage] += (BorderSection(index, successor) for successor in onward)
            for stage, pair in enumerate(pairwise(sequence)):
                self.of_train[train].append(len(self.crossings))
                self.crossings.append(BorderCrossing(train, pair, sections[stage]))

    def operations(self, crossing: int, section: BorderSection) -> tuple[Operation, Operation]:
        """The train's operations just before and just after the border, on this section."""
        operations = self.problem.trains[self.crossings[crossing].train].operations
        return operations[section.before], operations[section.after]

    def holders(self, crossing: int, section: BorderSection) -> dict[str, int]:
        """The section's resources, each with the operation that takes it."""
        pairs = zip(section, self.operations(crossing, section), strict=True)
        return {use.resource: index for index, o in reversed(list(pairs)) for use in o.resources}

    def trains_of(self, order: CrossingOrder) -> tuple[int, int]:
        """The train that crosses first in this order, and the one that crosses second."""
        return self.crossings[order[0]].train, self.crossings[order[1]].train

    def cut(
        self, choice: BorderChoice, orders: Sequence[CrossingOrder], trains: Sequence[int]
    ) -> NoGoodCut:
        """A cut that forbids these orders while their trains and `trains` keep their sections."""
        involved = {*trains, *(train for order in orders for train in self.trains_of(order))}
        return NoGoodCut(frozenset(orders), frozenset(self._sections_of(choice, involved)))

    def _sections_of(
        self, choice: BorderChoice, trains: set[int]
    ) -> Iterator[tuple[int, BorderSection]]:
        for crossing in (crossing for train in trains for crossing in self.of_train[train]):
            if len(self.crossings[crossing].sections) > 1:
                yield crossing, choice.sections[crossing]


def _stages(
    operations: Sequence[Operation],
    places: Sequence[str | None],
    sequence: Sequence[str],
    route: Sequence[Event],
) -> dict[int, int]:
    """Each operation's position in the sequence, if it lies on a route that keeps to that."""

    def following(stage: int, index: int) -> int | None:
        if places[index] in (None, sequence[stage]):
            return stage
        return stage + 1 if [places[index]] == sequence[stage + 1 : stage + 2] else None

    stages = {0: 0}
    for event, after in pairwise(route):
        stages[after.operation] = following(stages[event.operation], after.operation) or 0
    for index, operation in enumerate(operations):
        if index in stages:
            for successor in operation.successors:
                if (stage := following(stages[index], successor)) is not None:
                    stages.setdefault(successor, stage)
    for index in sorted(stages, reverse=True)[1:]:
        onward = (s for s in operations[index].successors if s in stages)
        if not any(stages[s] == following(stages[index], s) for s in onward):
            del stages[index]
    return stages
