"""A problem in the kernel's terms, and the way from its plans back to the model's."""

from itertools import accumulate

from railmend.kernel import Network, Snapshot
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem


class NativeProblem:
    """The kernel numbers operations through all trains, and resources by first use."""

    def __init__(self, problem: Problem) -> None:
        sizes = [len(train.operations) for train in problem.trains]
        self._first = [0, *accumulate(sizes)]
        self._train_of = [train for train, size in enumerate(sizes) for _ in range(size)]
        self.network = _network(problem, sizes)

    def plan(self, snapshot: Snapshot) -> Plan:
        """The snapshot as a plan that claims the kernel's cost, for the checker to confirm."""
        first, train_of = self._first, self._train_of
        events = [
            Event(time, train := train_of[operation], operation - first[train])
            for time, operation in snapshot.events()
        ]
        return Plan(tuple(events), objective=snapshot.cost)

    def operations(self, plan: Plan) -> list[int]:
        """The plan's operations in event order, for `Annealer.load`."""
        return [self._first[event.train] + event.operation for event in plan.events]


def _network(problem: Problem, sizes: list[int]) -> Network:
    horizon = problem.horizon
    numbers: dict[str, int] = {}
    operations: list[int] = []
    successors: list[int] = []
    uses: list[int] = []
    terms: list[int] = []
    for train in problem.trains:
        for operation in train.operations:
            releases: dict[int, int] = {}  # of a resource listed twice, the longer one holds
            for use in operation.resources:
                resource = numbers.setdefault(use.resource, len(numbers))
                if use.release_time >= releases.get(resource, 0):
                    releases[resource] = use.release_time
            for row in sorted(releases.items()):
                uses += row
            charged = 0
            for cost in operation.costs:
                if cost.threshold <= horizon:
                    terms += (cost.threshold, cost.rate, cost.step)
                    charged += 1
            successors += operation.successors
            latest = operation.latest_start
            operations += (
                operation.min_duration,
                operation.earliest_start,
                horizon if latest is None else min(latest, horizon),
                len(operation.successors),
                len(releases),
                charged,
            )
    return Network(sizes, operations, successors, uses, terms, horizon)
