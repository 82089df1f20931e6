"""The pairs of operations that could be on one resource at one time."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from railmend.methods.shared.windows import Key, Windows
from railmend.model.parts import ResourceUse
from railmend.model.problem import Problem, sharing_trains


class Claim(NamedTuple):
    """An operation may block a resource from `first` to `last`, lead and release included."""

    first: int
    last: float
    key: Key
    use: ResourceUse


def claims_by_resource(problem: Problem, windows: Windows) -> dict[str, list[Claim]]:
    """Each resource's claims, by their first time."""
    claims: defaultdict[str, list[Claim]] = defaultdict(list)
    for (train, index), window in windows.items():
        operation = problem.trains[train].operations[index]
        ends = (windows[train, s].last for s in operation.successors if (train, s) in windows)
        end = max(ends, default=inf)
        for use in operation.resources:
            claim = Claim(window.first - use.lead_time, end + use.release_time, (train, index), use)
            claims[use.resource].append(claim)
    for rivals in claims.values():
        rivals.sort(key=lambda claim: claim.first)
    return claims


def overlapping_claims(problem: Problem, windows: Windows) -> Iterator[tuple[Claim, Claim]]:
    """Claims of two trains on one resource that overlap or touch, the lower train first."""
    sharing = sharing_trains(problem)
    for resource, rivals in claims_by_resource(problem, windows).items():
        together = sharing.get(resource, ())
        for position, one in enumerate(rivals):
            for later in range(position + 1, len(rivals)):
                other = rivals[later]
                if other.first > one.last:
                    break
                if one.key[0] != other.key[0] and (one.key[0], other.key[0]) not in together:
                    yield (one, other) if one.key < other.key else (other, one)
