"""Putting the events of several plans into one valid order."""

from collections import defaultdict
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import chain, combinations, groupby, pairwise
from typing import NamedTuple

from railmend.model.plan import Event
from railmend.model.problem import Problem, sharing_trains


class _UseInInstant(NamedTuple):
    """A train's use of a resource. `start` and `end` are None unless they lie in the instant."""

    place: tuple[bool, int]
    train: int
    start: Event | None
    end: Event | None


def in_valid_order(problem: Problem, *parts: Sequence[Event]) -> tuple[Event, ...] | None:
    """By time; within an instant, a resource is freed before it is taken. None on a swap.

    Uses that begin and end in the same instant keep the order in which they are listed.
    """
    events = sorted(chain(*parts), key=lambda event: event.time)
    sharing = sharing_trains(problem)
    held: dict[int, int] = {}  # each train's operation
    ordered: list[Event] = []
    for _, group in groupby(events, key=lambda event: event.time):
        instant = list(group)
        if len(instant) > 1:
            try:
                instant = _order_instant(problem, instant, held, sharing)
            except CycleError:
                return None
        ordered += instant
        held.update((event.train, event.operation) for event in instant)
    return tuple(ordered)


def _order_instant(
    problem: Problem,
    events: list[Event],
    held: dict[int, int],
    sharing: dict[str, set[tuple[int, int]]],
) -> list[Event]:
    by_train: defaultdict[int, list[Event]] = defaultdict(list)
    for event in sorted(events, key=lambda event: event.operation):
        by_train[event.train].append(event)
    ranks = {event: rank for rank, event in enumerate(events)}
    order: TopologicalSorter[Event] = TopologicalSorter(dict.fromkeys(events, ()))
    uses: defaultdict[str, list[_UseInInstant]] = defaultdict(list)
    for train, steps in by_train.items():
        for start, end in pairwise([None, *steps, None]):
            if start and end:
                order.add(end, start)
            if (index := start.operation if start else held.get(train)) is None:
                continue
            for use in problem.trains[train].operations[index].resources:
                reaches_on = end is None or use.release_time > 0
                rank = ranks[start] if start and not use.lead_time else -1
                uses[use.resource].append(_UseInInstant((reaches_on, rank), train, start, end))
    for resource, listed in uses.items():
        together = sharing.get(resource, ())
        for first, second in combinations(sorted(listed, key=lambda use: use.place), 2):
            is_rival = first.train != second.train and (first.train, second.train) not in together
            if is_rival and first.end and second.start:
                order.add(second.start, first.end)
    return list(order.static_order())
