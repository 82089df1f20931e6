"""Disjoint sets that can be joined (union-find)."""

from collections.abc import Hashable, Iterable
from itertools import pairwise
from typing import Generic, TypeVar

T = TypeVar("T", bound=Hashable)


class Groups(Generic[T]):
    """A division of the members into groups. At first each member is a group by itself."""

    def __init__(self, members: Iterable[T]) -> None:
        self._groups = {member: [member] for member in members}

    def join(self, members: Iterable[T]) -> None:
        """Join the groups of these members into one."""
        for pair in pairwise(members):
            small, large = sorted((self._groups[member] for member in pair), key=len)
            if small is not large:
                large += small
                self._groups.update(dict.fromkeys(small, large))

    def leaders(self) -> dict[T, T]:
        """For each member, the one that stands for its group."""
        return {member: group[0] for member, group in self._groups.items()}

    def sets(self) -> list[set[T]]:
        """The members of each group."""
        return [set(group) for member, group in self._groups.items() if member == group[0]]
