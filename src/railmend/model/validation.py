"""What makes a problem well formed, and the limits on its numbers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from railmend.model.errors import InputError, quote

if TYPE_CHECKING:
    from collections.abc import Sequence

    from railmend.model.problem import Operation, Train

MAX_NUMBER = 2**63 - 1
MAX_HORIZON = 2**53
MAX_COST = 2**61


def validated_horizon(trains: Sequence[Train]) -> int:
    """Check the trains, and return a time by which a plan without needless waiting has ended."""
    last_start = lengths = 0
    for number, train in enumerate(trains):
        operations = train.operations
        if not operations:
            raise InputError(f"train {number} has no operations")
        reached = {0}
        for index, operation in enumerate(operations):
            try:
                _check_successors(operation, index, len(operations), index in reached)
                lengths += _length(operation)
                last_start = max(last_start, operation.earliest_start)
                if last_start + lengths > MAX_HORIZON:
                    raise InputError(
                        "times overflow: the last earliest start plus all durations and release "
                        "times must stay within 2^53"
                    )
            except InputError as error:
                raise InputError(f"train {number}, operation {index}: {error}") from None
            reached.update(operation.successors)
    _check_worst_cost(trains, last_start + lengths)
    return last_start + lengths


def _check_successors(operation: Operation, index: int, count: int, reached: bool) -> None:
    if not reached:
        raise InputError("no operation leads to it, and only the first may be an entry")
    if not operation.successors and index < count - 1:
        raise InputError("it has no successors, and only the last operation may be an exit")
    for successor in operation.successors:
        if type(successor) is not int or not 0 <= successor < count:
            raise InputError(
                f"successor {quote(successor)} does not exist (operations are 0 to {count - 1})"
            )
        if successor <= index:
            raise InputError(f"successor {successor} points back; it must come later in the list")


def _length(operation: Operation) -> int:
    """Check the operation's numbers, and return how long it blocks a resource at the least."""
    _check_number(operation.min_duration, "minimum duration")
    _check_number(operation.earliest_start, "earliest start")
    if operation.latest_start is not None:
        _check_number(operation.latest_start, "latest start")
    release = 0
    for use in operation.resources:
        if not isinstance(use.resource, str):
            raise InputError(f"a resource's name must be text, not {quote(use.resource)}")
        _check_number(use.release_time, "release time")
        release = max(release, use.release_time)
    for cost in operation.costs:
        _check_number(cost.threshold, "cost threshold")
        _check_number(cost.rate, "cost rate")
        _check_number(cost.step, "cost step")
    return operation.min_duration + release


def _check_number(value: object, name: str) -> None:
    if type(value) is not int or not 0 <= value <= MAX_NUMBER:
        raise InputError(f"the {name} must be an int from 0 to 2^63 - 1, not {quote(value)}")


def _check_worst_cost(trains: Sequence[Train], horizon: int) -> None:
    worst = 0
    for number, train in enumerate(trains):
        for index, operation in enumerate(train.operations):
            for cost in operation.costs:
                worst += cost.rate * max(1, horizon - cost.threshold) + cost.step
                if worst > MAX_COST:
                    raise InputError(
                        f"train {number}, operation {index}: costs overflow: with every train as "
                        f"late as time {horizon} their sum must stay within 2^61"
                    )
