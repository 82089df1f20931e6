"""Putting the events of several plans into one valid order."""

from collections import defaultdict
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import chain, groupby, pairwise

from railmend.model.plan import Event
from railmend.model.problem import Problem, sharing_trains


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
    own: defaultdict[int, list[Event]] = defaultdict(list)
    for event in sorted(events, key=lambda event: event.operation):
        own[event.train].append(event)
    ranks = {event: rank for rank, event in enumerate(events)}
    order: TopologicalSorter[Event] = TopologicalSorter(dict.fromkeys(events, ()))
    # A use is its train, and its start and end where those are in this instant.
    uses: defaultdict[str, list[tuple[int, Event | None, Event | None]]] = defaultdict(list)
    for train, steps in own.items():
        for start, end in pairwise([None, *steps, None]):
            if start and end:
                order.add(end, start)
            if (index := start.operation if start else held.get(train)) is not None:
                for use in problem.trains[train].operations[index].resources:
                    uses[use.resource].append((train, start, end))
    for resource, listed in uses.items():
        listed.sort(key=lambda use: (use[2] is None, ranks[use[1]] if use[1] else -1))
        for at, (train, _, end) in enumerate(listed):
            for other, start, _ in listed[at + 1 :]:
                if (
                    end
                    and start
                    and train != other
                    and (train, other) not in sharing.get(resource, ())
                ):
                    order.add(start, end)
    return list(order.static_order())
