"""A problem's operations as columns of numbers, for problems too large for one object each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from railmend.model.columns import Column, column, first_rows, owners_of
from railmend.model.parts import CANCELLATION, DelayCost, Operation, ResourceUse, Train

if TYPE_CHECKING:
    from railmend.model.problem import Problem

__all__ = ["NO_LIMIT", "Column", "OperationTable", "table_of"]

NO_LIMIT = -1

_Row = TypeVar("_Row")


@dataclass(frozen=True, kw_only=True, eq=False)
class OperationTable:
    """Operations are numbered through all trains.

    A column that ends in `_first` has one more entry than there are owners. The rows of owner `i`
    are those from `first[i]` up to `first[i + 1]`.
    """

    train_names: Sequence[str]
    operation_first: Column
    """By train."""

    min_duration: Column
    earliest_start: Column
    latest_start: Column
    """`NO_LIMIT` where there is none."""
    fixed_cost: Column
    name: Column
    """A position in `words`, as is `place`."""
    place: Column
    words: Sequence[str]

    successor_first: Column
    successor: Column
    """Counted within the train, in ascending order."""

    use_first: Column
    resource: Column
    """A position in `resource_names`. Some of those may be unused."""
    release_time: Column
    lead_time: Column
    resource_names: Sequence[str]

    cost_first: Column
    threshold: Column
    rate: Column

    step: Column | None = None
    """By cost, as `rate` is. None if no cost has a step."""
    max_duration: Column | None = None
    """By operation, with `NO_LIMIT` where there is none. None if no operation has one."""

    @cached_property
    def train_of(self) -> Column:
        """The train of each operation."""
        return owners_of(self.operation_first)

    @cached_property
    def resource_numbers(self) -> dict[str, int]:
        """The position of each name in `resource_names`."""
        return {name: number for number, name in enumerate(self.resource_names)}

    def steps(self) -> Column:
        """The step of each cost."""
        return np.zeros_like(self.rate) if self.step is None else self.step

    def cancellations(self) -> NDArray[np.bool_]:
        """For each operation, what `cancels` says of it."""
        named = [number for number, word in enumerate(self.words) if word == CANCELLATION]
        is_off_track = np.diff(self.use_first) == 0
        keeps_still: NDArray[np.bool_] = is_off_track | np.isin(self.name, named)
        return keeps_still & (self.fixed_cost > 0)

    def successors_of(self, train: int, operation: int) -> list[int]:
        """The successors of one operation. All are counted within the train."""
        number = self.operation_first[train] + operation
        begin, end = self.successor_first[number : number + 2].tolist()
        successors: list[int] = self.successor[begin:end].tolist()
        return successors

    def delay_costs(self) -> list[tuple[DelayCost, ...]]:
        """The delay costs of each operation, as objects."""
        rows = zip(self.threshold.tolist(), self.rate.tolist(), self.steps().tolist(), strict=True)
        costs = [DelayCost(threshold=at, rate=rate, step=step) for at, rate, step in rows]
        return _by_owner(costs, self.cost_first)

    def trains(self) -> tuple[Train, ...]:
        """The same trains, with an object for each operation."""
        words, count = self.words, len(self.min_duration)
        rows = zip(
            self.min_duration.tolist(),
            _by_owner(self.successor.tolist(), self.successor_first),
            self.earliest_start.tolist(),
            _limits(self.latest_start),
            self._uses(),
            self.delay_costs(),
            [None] * count if self.max_duration is None else _limits(self.max_duration),
            self.fixed_cost.tolist(),
            self.name.tolist(),
            self.place.tolist(),
            strict=True,
        )
        operations = [
            Operation(
                min_duration=least,
                successors=onward,
                earliest_start=earliest,
                latest_start=latest,
                resources=uses,
                costs=costs,
                max_duration=most,
                fixed_cost=fixed,
                name=words[name],
                place=words[place],
            )
            for least, onward, earliest, latest, uses, costs, most, fixed, name, place in rows
        ]
        return tuple(map(Train, _by_owner(operations, self.operation_first), self.train_names))

    def _uses(self) -> list[tuple[ResourceUse, ...]]:
        """The uses of each operation. Operations with equal uses share one tuple."""
        rows = np.column_stack((self.resource, self.release_time, self.lead_time))
        packed, names = rows.tobytes(), self.resource_names
        bounds = (self.use_first * 3 * rows.itemsize).tolist()
        keys = [packed[begin:end] for begin, end in pairwise(bounds)]
        made = {}
        for key in set(keys):
            cells = memoryview(key).cast("q")
            resources = map(names.__getitem__, cells[::3])
            made[key] = tuple(map(ResourceUse, resources, cells[1::3], cells[2::3]))
        return [made[key] for key in keys]


def table_of(problem: "Problem") -> OperationTable:
    """The operations of any problem as columns.

    For a problem that was made of objects, each call builds the table anew.
    """
    if problem.table is not None:
        return problem.table
    operations = [operation for train in problem.trains for operation in train.operations]
    uses = [use for operation in operations for use in operation.resources]
    costs = [cost for operation in operations for cost in operation.costs]
    words: dict[str, int] = {}
    resources: dict[str, int] = {}
    name = column(words.setdefault(o.name, len(words)) for o in operations)
    place = column(words.setdefault(o.place, len(words)) for o in operations)
    resource = column(resources.setdefault(use.resource, len(resources)) for use in uses)
    step = column(cost.step for cost in costs)
    longest = column(NO_LIMIT if o.max_duration is None else o.max_duration for o in operations)
    return OperationTable(
        train_names=[train.name for train in problem.trains],
        operation_first=first_rows(column(len(train.operations) for train in problem.trains)),
        min_duration=column(o.min_duration for o in operations),
        earliest_start=column(o.earliest_start for o in operations),
        latest_start=column(
            NO_LIMIT if o.latest_start is None else o.latest_start for o in operations
        ),
        fixed_cost=column(o.fixed_cost for o in operations),
        name=name,
        place=place,
        words=list(words),
        successor_first=first_rows(column(len(o.successors) for o in operations)),
        successor=column(successor for o in operations for successor in o.successors),
        use_first=first_rows(column(len(o.resources) for o in operations)),
        resource=resource,
        release_time=column(use.release_time for use in uses),
        lead_time=column(use.lead_time for use in uses),
        resource_names=list(resources),
        cost_first=first_rows(column(len(o.costs) for o in operations)),
        threshold=column(cost.threshold for cost in costs),
        rate=column(cost.rate for cost in costs),
        step=step if step.any() else None,
        max_duration=longest if (longest != NO_LIMIT).any() else None,
    )


def _by_owner(rows: Sequence[_Row], first: Column) -> list[tuple[_Row, ...]]:
    whole = tuple(rows)
    return [whole[begin:end] for begin, end in pairwise(first.tolist())]


def _limits(limits: Column) -> list[int | None]:
    return [None if limit == NO_LIMIT else limit for limit in limits.tolist()]
