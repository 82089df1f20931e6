"""When each operation can start. Narrow windows leave few pairs of trains to be ordered."""

from collections.abc import Sequence
from typing import NamedTuple

from railmend.model.parts import Train
from railmend.model.problem import Problem


class Window(NamedTuple):
    """The first and last possible start."""

    first: int
    last: int


Key = tuple[int, int]
"""A train and one of its operations."""

Windows = dict[Key, Window]
"""In train order. An operation that no route reaches in time has no entry."""


def budgets_under(problem: Problem, alone: Sequence[int], most: int | None) -> list[int] | None:
    """The most that each train can cost in a plan that costs `most`, given their costs alone."""
    if most is None:
        return None
    if problem.objective == "max":
        return [most] * len(problem.trains)
    spare = most - sum(alone)
    return [cost + spare for cost in alone]


def start_windows(
    problem: Problem, *, budgets: Sequence[int] | None = None, max_wait: int | None = None
) -> Windows:
    """The windows of all plans in which no train costs more than its budget.

    `max_wait` also cuts off every start that is so much later than the train could make alone.
    """
    return {
        (number, index): window
        for number, train in enumerate(problem.trains)
        for index, window in train_windows(
            train, problem.horizon, budgets[number] if budgets else None, max_wait
        ).items()
    }


def train_windows(
    train: Train, horizon: int, budget: int | None = None, max_wait: int | None = None
) -> dict[int, Window]:
    """The start window of each operation of one train, with the limits of `start_windows`.

    Earliest starts are passed forward along its routes, and latest starts backward.
    """
    first = _first_starts(train, horizon)
    last: dict[int, int] = {}
    for index in sorted(first, reverse=True):
        operation = train.operations[index]
        limits = [horizon]
        if operation.latest_start is not None:
            limits.append(operation.latest_start)
        if max_wait is not None and (index > 0 or operation.resources):
            limits.append(first[index] + max_wait)
        if operation.successors:
            onward = (last[s] for s in operation.successors if s in last)
            limits.append(max(onward, default=-1) - operation.min_duration)
        for cost in operation.costs:
            if budget is not None and cost.step > budget:
                limits.append(cost.threshold - 1)
            elif budget is not None and cost.rate:
                limits.append(cost.threshold + (budget - cost.step) // cost.rate)
        if min(limits) >= first[index]:
            last[index] = min(limits)
    return {index: Window(first[index], last[index]) for index in sorted(last)}


def certain_operations(problem: Problem, windows: Windows) -> set[Key]:
    """The operations that are on every route of their train, because no step leaps over them."""
    certain, furthest = set(), (-1, -1)
    for key in windows:
        if furthest <= key:
            certain.add(key)
        onward = ((key[0], index) for index in problem.trains[key[0]].operations[key[1]].successors)
        furthest = max([furthest, *(successor for successor in onward if successor in windows)])
    return certain


def _first_starts(train: Train, horizon: int) -> dict[int, int]:
    first: dict[int, int] = {}
    reached = {0: 0}
    for index, operation in enumerate(train.operations):
        start = max(reached.get(index, horizon + 1), operation.earliest_start)
        if start > horizon or (
            operation.latest_start is not None and start > operation.latest_start
        ):
            continue
        first[index] = start
        for successor in operation.successors:
            end = start + operation.min_duration
            reached[successor] = min(end, reached.get(successor, end))
    return first
