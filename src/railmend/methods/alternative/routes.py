"""The routes that orders are first chosen on, and ways round an operation."""

import random
from collections.abc import Callable, Container, Sequence
from math import inf

from railmend.kernel import Annealer
from railmend.methods.job import LEAST_ATTEMPTS, Job
from railmend.model.parts import Operation
from railmend.model.plan import Plan, routes_of
from railmend.model.problem import Problem, cancels

Routes = list[list[int]]

_SLICE_SECONDS = 0.05


def has_one_route_each(problem: Problem) -> bool:
    """Whether what is proven on fixed routes is proven for the whole problem."""
    return all(len(set(o.successors)) <= 1 for train in problem.trains for o in train.operations)


def default_routes(job: Job) -> tuple[Routes, Plan | None]:
    """Routes that can all be run, with the plan that shows it; or else each train's quickest.

    A problem names no default route, and the quickest ones often leave no place to meet. So they
    are those of the start plan, or of trains inserted one by one.
    """
    plan = job.findings.plan()
    annealer = Annealer(job.native.network, job.seed % 2**64)
    while plan is None and not job.over and annealer.failures < LEAST_ATTEMPTS:
        if annealer.build(_SLICE_SECONDS):
            plan = job.native.plan(annealer.current())
    if plan is not None:
        return routes_of(job.problem, plan), plan
    trains = job.problem.trains
    return [_cheapest(t.operations, lambda _, o: o.min_duration) or [] for t in trains], None


def way_round(
    operations: Sequence[Operation],
    route: Sequence[int],
    barred: Container[int],
    draw: random.Random,
) -> list[int] | None:
    """A route without the barred operations that keeps close to this one, and cancels last."""
    on_route = set(route)

    def price(index: int, operation: Operation) -> float:
        if index in barred:
            return inf
        if index in on_route:
            return 0
        return len(operations) * 3 if cancels(operation) else 1 + draw.random()

    return _cheapest(operations, price)


def _cheapest(
    operations: Sequence[Operation], price: Callable[[int, Operation], float]
) -> list[int] | None:
    """The cheapest route on which the train, running alone, keeps its latest starts.

    Only the cheapest way to each operation is kept, so a dearer route that is in time can be
    missed.
    """
    labels: dict[int, tuple[float, int, int]] = {0: (0, 0, -1)}  # price, time, previous
    for index, operation in enumerate(operations):
        if index not in labels:
            continue
        paid, time, _ = labels[index]
        paid, time = paid + price(index, operation), max(time, operation.earliest_start)
        if paid == inf or (operation.latest_start is not None and time > operation.latest_start):
            del labels[index]
            continue
        label = paid, time + operation.min_duration, index
        for successor in operation.successors:
            labels[successor] = min(label, labels.get(successor, label))
    route = [len(operations) - 1]
    if route[0] not in labels:
        return None
    while route[-1]:
        route.append(labels[route[-1]][2])
    return route[::-1]
