"""Shared resources, for a kernel whose resources hold one train at a time.

A shared resource is split into lanes. A train that shares with nobody takes them all. Two trains
that share have no lane in common, and any other two have at least one.
"""

from collections.abc import Sequence

from railmend.model.problem import Problem, sharing_trains


class Lanes:
    """The lanes of all resources."""

    def __init__(self, problem: Problem) -> None:
        self._lanes = {name: _cover(pairs) for name, pairs in sharing_trains(problem).items()}
        self._sharing = {
            train for lanes in self._lanes.values() for lane in lanes for train in lane
        }

    def shares(self, train: int) -> bool:
        """Whether the train takes less than the whole of any resource."""
        return train in self._sharing

    def of(self, train: int, resource: str) -> Sequence[int]:
        """The lanes that the train takes."""
        lanes = self._lanes.get(resource)
        if lanes is None:
            return (0,)
        return [n for n, lane in enumerate(lanes) if train in lane] or range(len(lanes))


def _cover(sharing: set[tuple[int, int]]) -> list[set[int]]:
    """A greedy cover by cliques of all trains, and of the pairs that exclude each other."""
    trains = {train for train, _ in sharing}
    partners: dict[int, set[int]] = {train: set() for train in trains}
    for train, other in sharing:
        partners[train].add(other)
    uncovered = {train: trains - partners[train] for train in sorted(trains)}
    lanes = []
    while any(uncovered.values()):
        lane: set[int] = set()
        gains = dict.fromkeys(uncovered, 0)
        while gains:
            train = max(gains, key=lambda train: (gains[train], len(uncovered[train])))
            lane.add(train)
            gains = {
                other: gain + (other in uncovered[train])
                for other, gain in gains.items()
                if other != train and other not in partners[train]
            }
        for train in lane:
            uncovered[train] -= lane
        lanes.append(lane)
    return lanes
