"""The pairs of operations that have been seen in conflict, and so get rows in the program."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection

from railmend.methods.shared.claims import claims_by_resource
from railmend.methods.shared.windows import Key, Windows
from railmend.model.problem import Problem, sharing_trains

Pair = tuple[Key, Key]

_NEIGHBOURS = 6  # on either side


class Conflicts:
    """The known conflicts.

    A resolved conflict tends to come back nearby, so the neighbouring operations are added with it.
    """

    def __init__(self, problem: Problem, windows: Windows) -> None:
        self._problem, self._windows = problem, windows
        self._sharing = sharing_trains(problem)
        self._starts_by_train: defaultdict[int, list[tuple[int, Key]]] = defaultdict(list)
        for first, key in sorted((window.first, key) for key, window in windows.items()):
            self._starts_by_train[key[0]].append((first, key))
        self.known: dict[Pair, tuple[int, int]] = {}
        """For each pair, the headways behind its first and behind its second operation."""

    def add_around(self, one: Key, other: Key) -> list[Pair]:
        """Add this conflict and those of the operations near it. Return the pairs that are new."""
        if (one, other) in self.known:
            return []
        rivals = self._near(other)
        return [(key, rival) for key in self._near(one) for rival in rivals if self.add(key, rival)]

    def add_all_with(self, trains: Collection[int]) -> None:
        """Add every possible conflict with these trains at once.

        They stand for closures, which are few and in the way of many trains.
        """
        claims = claims_by_resource(self._problem, self._windows) if trains else {}
        for rivals in claims.values():
            for fixed in (claim for claim in rivals if claim.key[0] in trains):
                for claim in rivals:
                    if claim.key[0] not in trains and claim.first <= fixed.last:
                        self.add(claim.key, fixed.key)

    def add(self, one: Key, other: Key) -> bool:
        """Add the pair if the two operations exclude each other.

        Return whether it was added now.
        """
        if (one, other) in self.known:
            return False
        first, second = (self._problem.trains[t].operations[o].resources for t, o in (one, other))
        taken = {use.resource for use in first}
        second = tuple(use for use in second if use.resource in taken)
        gaps = [
            (a.release_time + b.lead_time, b.release_time + a.lead_time)
            for a in first
            for b in second
            if a.resource == b.resource
            and (one[0], other[0]) not in self._sharing.get(a.resource, ())
        ]
        if gaps:
            self.known[one, other] = max(gap[0] for gap in gaps), max(gap[1] for gap in gaps)
        return bool(gaps)

    def _near(self, centre: Key) -> list[Key]:
        """The operation, and those of its train whose earliest starts are closest to its own."""
        starts, time = self._starts_by_train[centre[0]], self._windows[centre].first
        at = bisect_left(starts, (time, centre))
        return [key for _, key in starts[max(0, at - _NEIGHBOURS) : at + _NEIGHBOURS + 1]]
