"""The pairs of operations that could be on one resource at one time."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from railmend.methods.cpsat.windows import Key, Windows
from railmend.model.problem import Problem


class Claim(NamedTuple):
    """An operation may block a resource from `first` to `last`, its release time included."""

    first: int
    last: float
    key: Key
    release_time: int


def overlapping_claims(problem: Problem, windows: Windows) -> Iterator[tuple[Claim, Claim]]:
    """Claims of two trains on one resource that overlap or touch, the lower train first."""
    claims: defaultdict[str, list[Claim]] = defaultdict(list)
    for (train, index), window in windows.items():
        operation = problem.trains[train].operations[index]
        ends = (windows[train, s].last for s in operation.successors if (train, s) in windows)
        end = max(ends, default=inf)
        for use in operation.resources:
            claim = Claim(window.first, end + use.release_time, (train, index), use.release_time)
            claims[use.resource].append(claim)
    for rivals in claims.values():
        rivals.sort()
        for position, one in enumerate(rivals):
            for later in range(position + 1, len(rivals)):
                other = rivals[later]
                if other.first > one.last:
                    break
                if one.key[0] != other.key[0]:
                    yield (one, other) if one.key < other.key else (other, one)
