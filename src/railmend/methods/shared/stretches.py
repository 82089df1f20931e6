"""Where a train can be cut: the points that all its routes pass, holding nothing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from railmend.model.parts import Operation
from railmend.model.plan import Event
from railmend.model.problem import cancels


def stretches(operations: Sequence[Operation], route: Sequence[Event]) -> list[list[int]]:
    """A train's operations, grouped between the points at which it can be cut.

    Cancellations that are not on `route` are left out.
    """
    usable = _without_cancelling(operations, {event.operation for event in route})
    borders = pairwise([*_borders(operations, usable), len(operations)])
    return [[index for index in range(*ends) if index in usable] for ends in borders]


def _without_cancelling(operations: Sequence[Operation], route: set[int]) -> set[int]:
    reached = {0}
    for index, operation in enumerate(operations):
        if cancels(operation) and index not in route:
            reached.discard(index)
        elif index in reached:
            reached.update(operation.successors)
    for index in reversed(range(len(operations) - 1)):
        if reached.isdisjoint(operations[index].successors):
            reached.discard(index)
    return reached


def _borders(operations: Sequence[Operation], usable: set[int]) -> Iterator[int]:
    """Where every route passes one point, and gives up all that it holds."""
    before = defaultdict(set)
    for index in usable:
        for successor in operations[index].successors:
            before[successor].add(index)
    yield 0
    held: dict[tuple[int, ...], set[str]] = {}  # by the operations that can follow
    for index in sorted(usable):
        held = {onward: names for onward, names in held.items() if onward[-1] >= index}
        if len(held) == 1:
            ((onward, names),) = held.items()
            taken = {use.resource for s in onward for use in operations[s].resources}
            is_first = onward[0] == index and all(max(before[s]) < index for s in onward)
            if is_first and taken.isdisjoint(names):
                yield index
        if onward := tuple(sorted(usable.intersection(operations[index].successors))):
            held.setdefault(onward, set()).update(
                use.resource for use in operations[index].resources
            )
