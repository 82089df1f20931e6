"""A part's subproblem with its couplings as penalties: (10) to (12).

No back end takes a quadratic term, or a cost that falls with time. So being late is priced by a
piecewise-linear function with whole slopes, and being early by steps at the same breakpoints.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from msgspec import structs

from railmend.methods.decomposition.coordination import routes_by_leg
from railmend.methods.decomposition.draft import LegRoutes
from railmend.methods.shared.subproblem import Rest, Subproblem
from railmend.methods.shared.windows import Key
from railmend.methods.solve import solve_unexplained
from railmend.model.errors import InputError
from railmend.model.parts import DelayCost, Link, Operation, ResourceUse, Train
from railmend.model.plan import Plan
from railmend.model.problem import Problem

_BREAKPOINTS = (0, 1, 4, 16, 64, 256, 1024)


class Penalty(NamedTuple):
    """The penalty y C + rho / 2 C² for a violation C, where y is the multiplier.

    C is counted in multiples of `unit`, a time, and the result in multiples of `worth`, a cost.
    """

    multiplier: float
    rho: float
    unit: int
    worth: float

    def steps(self) -> list[tuple[int, int]]:
        """The violation at each breakpoint, and what it costs."""
        costs = (self.worth * (self.multiplier * c + self.rho / 2 * c * c) for c in _BREAKPOINTS)
        return [
            (c * self.unit, math.ceil(cost)) for c, cost in zip(_BREAKPOINTS, costs, strict=True)
        ]

    def lateness(self, due: int) -> list[DelayCost]:
        """The penalty as delay costs, for an event that should not come after `due`."""
        costs, slope = [], 0
        for (start, below), (end, above) in pairwise(self.steps()):
            if (rise := math.ceil((above - below) / (end - start)) - slope) > 0:
                costs.append(DelayCost(threshold=max(0, due + start), rate=rise))
                slope += rise
        return costs


class Limit(NamedTuple):
    """An event of a leg that should come by `time`, or not before it."""

    leg: int
    operations: tuple[int, ...]
    time: int
    is_latest: bool
    penalty: Penalty | int
    """What missing the limit costs. An int is the price of a link that may be dropped."""


class Rival(NamedTuple):
    """Another part's use of a resource, which the legs should keep clear of."""

    resource: str
    first: int
    last: int
    penalty: Penalty


@dataclass(frozen=True)
class PartTask:
    """All that a worker needs to solve one part, besides the problem itself."""

    legs: tuple[int, ...]
    limits: tuple[Limit, ...]
    rivals: tuple[Rival, ...]
    costs_to_go: Mapping[Key, Sequence[DelayCost]]
    backend: str
    seed: int


def solve_task(problem: Problem, work: tuple[PartTask, float]) -> LegRoutes | None:
    """Solve one part within the given seconds. None if no solution is found."""
    task, seconds = work
    prices = defaultdict(list, {key: list(costs) for key, costs in task.costs_to_go.items()})
    for limit in task.limits:
        if limit.is_latest and isinstance(limit.penalty, Penalty):
            for index in limit.operations:
                prices[limit.leg, index] += limit.penalty.lateness(limit.time)
    try:
        part = Subproblem(problem, task.legs, Rest.IGNORED, prices=prices)
        soft = _with_penalties(part, task)
    except InputError:  # the penalties have outgrown the numbers that a problem may have
        return None
    plan = solve_unexplained(
        soft, method=task.backend, time_limit=seconds, threads=1, seed=task.seed
    ).plan
    if plan is None:
        return None
    legs_plan = Plan(tuple(event for event in plan.events if event.train < len(part.trains)))
    return routes_by_leg(part.events(legs_plan), task.legs)


def _with_penalties(part: Subproblem, task: PartTask) -> Problem:
    numbers = {leg: number for number, leg in enumerate(part.trains)}
    clock = Train((Operation(latest_start=0),))
    links = [k for limit in task.limits for k in _links(limit, numbers[limit.leg], len(numbers))]
    stand_ins = [_stand_in(number, rival) for number, rival in enumerate(task.rivals)]
    return replace(
        part.problem,
        trains=(*_facing(part.problem.trains, task.rivals), clock, *stand_ins),
        links=(*part.problem.links, *links),
        objective="sum",
    )


def _links(limit: Limit, train: int, clock: int) -> list[Link]:
    """Express a limit as links from the `clock` train, which stands at time 0."""
    link = Link(
        from_train=clock, from_operations=(0,), to_train=train, to_operations=limit.operations
    )
    if not isinstance(limit.penalty, Penalty):
        gaps = (
            {"min_gap": None, "max_gap": limit.time} if limit.is_latest else {"min_gap": limit.time}
        )
        return [structs.replace(link, drop_cost=limit.penalty, **gaps)]
    if limit.is_latest:  # being late is priced by delay costs, in `solve_task`
        return []
    return [
        structs.replace(link, min_gap=limit.time - early, drop_cost=above - below)
        for (early, below), (_, above) in pairwise(limit.penalty.steps())
    ]


def _name(number: int) -> str:
    return f"\0rival {number}"


def _facing(trains: Sequence[Train], rivals: Sequence[Rival]) -> list[Train]:
    """Make the trains also use a private copy of the resource for each rival on it.

    The rivals cannot use the resource itself, because they may overlap each other.
    """
    copies = defaultdict(list)
    for number, rival in enumerate(rivals):
        copies[rival.resource].append(_name(number))

    def facing(operation: Operation) -> Operation:
        uses = operation.resources
        more = tuple(
            structs.replace(u, resource=n) for u in uses for n in copies.get(u.resource, ())
        )
        return structs.replace(operation, resources=uses + more) if more else operation

    return [Train(tuple(map(facing, train.operations))) for train in trains]


def _stand_in(number: int, rival: Rival) -> Train:
    """A train that blocks the resource, and pays to begin later or to end sooner."""
    steps, first = rival.penalty.steps(), max(0, rival.first)
    steps = steps[: 1 + sum(early < rival.last - first for early, _ in steps)]
    end = 2 + len(steps)
    blocking = Operation(
        earliest_start=first,
        successors=tuple(range(2, end)),
        resources=(ResourceUse(_name(number)),),
        costs=tuple(rival.penalty.lateness(first)),
    )
    ends = (
        Operation(earliest_start=max(0, rival.last - early), fixed_cost=cost, successors=(end,))
        for early, cost in steps
    )
    return Train((Operation(successors=(1,)), blocking, *ends, Operation()))
