"""Blocking-time stairways, and a train's whole run as a chain of them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

SOURCE, SINK, DEFERRED = -1, -2, -3

Block = tuple[int, int, int]
"""One of the kernel's resources, and the half-open period for which it is blocked."""


class Stairway(NamedTuple):
    """A run between two operation points with the least stay at its end, a wait, or a deferral.

    `tail` and `head` are nodes, each a point, a slot to leave it in and a speed.
    """

    tail: int
    head: int
    cost: float
    speed: int
    """A position in the grid's speeds."""
    events: Sequence[tuple[int, int]]
    """Each event's time, and the kernel's number for its operation."""
    blocks: Sequence[Block]

    @property
    def key(self) -> tuple[object, ...]:
        """A value that is equal only for equal stairways."""
        return self.tail, self.head, self.speed, *self.events


class Chain:
    """A train's stairways, from the source to the sink or to a deferral.

    A chain without stairways means that the train is not planned.
    """

    def __init__(self, train: int, stairways: Iterable[Sequence[Any]], cost: float = 0) -> None:
        self.train = train
        self.stairways = [Stairway(*fields) for fields in stairways]
        self.cost = cost + sum(stairway.cost for stairway in self.stairways)
        self.is_cancelled = False
        """Whether it stands for a cancellation that the zone's part of the train cannot show."""
        self.events = tuple(event for stairway in self.stairways for event in stairway.events)
        self.periods: dict[int, list[tuple[int, int]]] = {}
        """The blocking times of each resource, in time order and without overlaps."""
        for resource, first, last in sorted(b for s in self.stairways for b in s.blocks):
            periods = self.periods.setdefault(resource, [])
            if periods and first <= periods[-1][1]:
                periods[-1] = periods[-1][0], max(last, periods[-1][1])
            else:
                periods.append((first, last))
        self.blocks = [(r, *period) for r, periods in self.periods.items() for period in periods]

    @property
    def key(self) -> tuple[object, ...]:
        """A value that is equal only for equal chains."""
        speeds = (stairway.speed for stairway in self.stairways)
        return self.train, self.is_cancelled, self.events, *speeds

    @property
    def is_whole(self) -> bool:
        """Whether it takes the train to its end."""
        return bool(self.stairways) and self.stairways[-1].head == SINK

    def meets(self, periods: Mapping[int, Sequence[tuple[int, int]]], margin: int = 0) -> bool:
        """Whether it overlaps any of these, or comes nearer than the margin."""
        return any(
            first < end + margin and start < last + margin
            for resource in self.periods.keys() & periods.keys()
            for first, last in self.periods[resource]
            for start, end in periods[resource]
        )


def periods_of(chains: Iterable[Chain]) -> dict[int, list[tuple[int, int]]]:
    """The blocking times of all these chains, by resource."""
    periods: dict[int, list[tuple[int, int]]] = {}
    for chain in chains:
        for resource, chain_periods in chain.periods.items():
            periods.setdefault(resource, []).extend(chain_periods)
    return periods
