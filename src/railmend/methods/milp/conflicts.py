"""The conflicts that have earned their rows."""

from collections import defaultdict

from railmend.methods.windows import Key, Windows
from railmend.model.problem import Problem, sharing_trains

Pair = tuple[Key, Key]


class Conflicts:
    """A conflict that is settled tends to come back nearby, so its neighbours are added too."""

    def __init__(self, problem: Problem, windows: Windows, reach: float) -> None:
        self._problem, self._windows, self._reach = problem, windows, reach
        self._sharing = sharing_trains(problem)
        self._users: defaultdict[tuple[int, str], list[Key]] = defaultdict(list)
        self._own: defaultdict[int, list[Key]] = defaultdict(list)
        for key in windows:
            self._own[key[0]].append(key)
            for use in problem.trains[key[0]].operations[key[1]].resources:
                self._users[key[0], use.resource].append(key)
        self.known: dict[Pair, tuple[int, int]] = {}
        """With the headways behind the first and behind the second."""

    def add_around(self, one: Key, other: Key) -> list[Pair]:
        """Return the pairs that are new."""
        if (one, other) in self.known:
            return []
        found = []
        for key in self._own[one[0]]:
            if self._is_near(key, one):
                for use in self._problem.trains[key[0]].operations[key[1]].resources:
                    rivals = self._users.get((other[0], use.resource), ())
                    found += [(key, rival) for rival in rivals if self._is_near(rival, other)]
        return [pair for pair in found if self.add(*pair)]

    def add(self, one: Key, other: Key) -> bool:
        """Whether the two exclude each other, and that is new."""
        if (one, other) in self.known:
            return False
        first, second = (self._problem.trains[t].operations[o].resources for t, o in (one, other))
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

    def _is_near(self, key: Key, centre: Key) -> bool:
        return abs(self._windows[key].first - self._windows[centre].first) <= self._reach
