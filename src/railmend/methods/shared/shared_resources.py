"""Resources that some trains may share, for a kernel whose resources hold one train at a time.

A shared resource is replaced by several copies. A train that shares with nobody takes them all. Two
trains that may share have no copy in common, and any other two have at least one.
"""

from collections.abc import Sequence

from railmend.model.problem import Problem, sharing_trains


class SharedResources:
    """Which copies of each resource each train takes."""

    def __init__(self, problem: Problem) -> None:
        self._copies = {name: _cover(pairs) for name, pairs in sharing_trains(problem).items()}
        self._sharing = {
            train for copies in self._copies.values() for copy in copies for train in copy
        }

    def shares(self, train: int) -> bool:
        """Whether the train takes less than the whole of any resource."""
        return train in self._sharing

    def of(self, train: int, resource: str) -> Sequence[int]:
        """The numbers of the copies of this resource that the train takes."""
        copies = self._copies.get(resource)
        if copies is None:
            return (0,)
        return [n for n, copy in enumerate(copies) if train in copy] or range(len(copies))


def _cover(sharing: set[tuple[int, int]]) -> list[set[int]]:
    """The trains that take each copy of one resource, given the pairs that may share it.

    This is a greedy cover by cliques of all trains, and of the pairs that exclude each other.
    """
    trains = {train for train, _ in sharing}
    partners: dict[int, set[int]] = {train: set() for train in trains}
    for train, other in sharing:
        partners[train].add(other)
    uncovered = {train: trains - partners[train] for train in sorted(trains)}
    copies = []
    while any(uncovered.values()):
        copy: set[int] = set()
        gains = dict.fromkeys(uncovered, 0)
        while gains:
            train = max(gains, key=lambda train: (gains[train], len(uncovered[train])))
            copy.add(train)
            gains = {
                other: gain + (other in uncovered[train])
                for other, gain in gains.items()
                if other != train and other not in partners[train]
            }
        for train in copy:
            uncovered[train] -= copy
        copies.append(copy)
    return copies
