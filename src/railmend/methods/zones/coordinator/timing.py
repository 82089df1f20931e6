"""The overall LP: the true times of given routes and orders, and what each order costs."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise, product
from typing import NamedTuple

from railmend.methods.shared.linear import Program
from railmend.methods.shared.windows import Key
from railmend.model.parts import Operation, ResourceUse
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem, closures_by_resource, reopenings, sharing_trains

# On every time, as a share of the typical cost of delay. It makes the earliest solution the only.
_EARLINESS_WEIGHT = 1e-5


class HeadwayRow(NamedTuple):
    """A capacity row: one train starts an operation so long after another has ended one."""

    ahead: Key
    behind: Key
    gap: int


@dataclass(frozen=True)
class Timing:
    """A solution of the LP. `prices` say what one unit more of each headway would cost."""

    plan: Plan
    times: Mapping[Key, int]
    prices: Mapping[HeadwayRow, float]


class OverallProgram:
    """The LP for given routes and orders.

    `users` lists the operations on each resource in their order. Raises `CycleError` on a deadlock.
    """

    def __init__(
        self,
        problem: Problem,
        routes: Sequence[Sequence[int]],
        users: Mapping[str, Sequence[Key]],
        dropped_links: Collection[int] = (),
    ) -> None:
        self._problem, self._dropped = problem, dropped_links
        self._keys = [(train, index) for train, route in enumerate(routes) for index in route]
        self._ends = {a: b for a, b in pairwise(self._keys) if a[0] == b[0]}
        gaps: dict[tuple[Key, Key], int] = {}
        for ahead, behind, gap in self._headways(users):
            gaps[ahead, behind] = max(gap, gaps.get((ahead, behind), 0))
        self.headways = [HeadwayRow(*pair, gap) for pair, gap in gaps.items()]
        sorter: TopologicalSorter[Key] = TopologicalSorter(dict.fromkeys(self._keys, ()))
        for first, second in (*self._ends.items(), *gaps):
            sorter.add(second, first)
        self._order = list(sorter.static_order())

    def solve(self, seconds: float, rate: float) -> Timing | None:
        """Find the times, or None if the limits cannot be kept. `rate` is a typical cost of delay.

        A train that runs into a closure gets a bound behind it, and the program is solved again.
        """
        program, variables = self._program(rate)
        while True:
            solution = program.solve(seconds, solver="glop")
            if solution.values is None or not solution.is_solved:
                return None
            times = {key: round(solution.values[variables[key]]) for key in self._keys}
            if not (hits := list(self._closure_hits(times))):
                break
            for key, time in hits:
                program.row([(variables[key], 1)], least=time)
        events = (Event(times[key], *key) for key in sorted(self._order, key=times.__getitem__))
        prices = {h: dual * rate for h, dual in zip(self.headways, solution.duals, strict=False)}
        return Timing(Plan(tuple(events)), times, prices)

    def _operation(self, key: Key) -> Operation:
        return self._problem.trains[key[0]].operations[key[1]]

    def _headways(self, users: Mapping[str, Sequence[Key]]) -> Iterator[HeadwayRow]:
        """The headways between trains that follow each other on a resource.

        A train needs one only behind the train before it, unless some trains may share the
        resource.
        """
        sharing = sharing_trains(self._problem)
        for resource, keys in users.items():
            together = sharing.get(resource, ())
            earlier: list[tuple[Key, ResourceUse]] = []
            for at, key in enumerate(keys):
                if at and not together and keys[at - 1][0] != key[0]:
                    earlier = [each for each in earlier if each[0][0] == keys[at - 1][0]]
                uses = [use for use in self._operation(key).resources if use.resource == resource]
                for (other, held), use in product(earlier, uses):
                    if other[0] != key[0] and (other[0], key[0]) not in together:
                        # A last operation never ends, so nothing can follow it.
                        yield HeadwayRow(
                            self._ends.get(other, key), key, held.release_time + use.lead_time
                        )
                earlier += ((key, use) for use in uses)

    def _program(self, rate: float) -> tuple[Program, dict[Key, int]]:
        program, variables = Program(), {}
        for key in self._keys:
            operation = self._operation(key)
            latest = math.inf if operation.latest_start is None else operation.latest_start
            variables[key] = program.variable(operation.earliest_start, latest)
            program.objective[variables[key]] = _EARLINESS_WEIGHT

        def gap(first: Key, second: Key, least: int | None, most: int | None = None) -> None:
            limits = -math.inf if least is None else least, math.inf if most is None else most
            program.row([(variables[second], 1), (variables[first], -1)], *limits)

        for headway in self.headways:
            gap(*headway)
        for key, end in self._ends.items():
            gap(key, end, self._operation(key).min_duration, self._operation(key).max_duration)
        for number, link in enumerate(self._problem.links):
            for a, b in product(link.from_operations, link.to_operations):
                first, second = (link.from_train, a), (link.to_train, b)
                if first in variables and second in variables and number not in self._dropped:
                    gap(first, second, link.min_gap, link.max_gap)
        largest = program.variable() if self._problem.objective == "max" else None
        for key, variable in variables.items():
            for cost in self._operation(key).costs:
                slope = cost.rate / rate
                program.objective[paid := program.variable() if largest is None else largest] = 1
                program.row([(paid, 1), (variable, -slope)], least=-slope * cost.threshold)
        return program, variables

    def _closure_hits(self, times: Mapping[Key, int]) -> Iterator[tuple[Key, int]]:
        closures = closures_by_resource(self._problem)
        if closures:
            for key in self._keys:
                end = times[self._ends[key]] if key in self._ends else math.inf
                for start in reopenings(closures, self._operation(key), times[key], end):
                    yield key, start
