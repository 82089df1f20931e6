"""Blocking times: when a train keeps others off each resource."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from msgspec import Struct

from railmend.model.parts import ResourceUse


class Blocking(Struct, gc=False):
    """`position` is that of the event in which the train takes the resource."""

    resource: str
    start: int
    end: int
    position: int


def blocking_times(events: Iterable[tuple[int, Sequence[ResourceUse]]]) -> list[Blocking]:
    """Of one train, from the start and the uses of each of its operations."""
    found: list[Blocking] = []
    last: dict[str, Blocking] = {}
    for position, ((start, uses), (end, _)) in enumerate(pairwise(events)):
        for use in uses:
            first, final = start - use.lead_time, end + use.release_time
            if (open_one := last.get(use.resource)) and first <= open_one.end:
                if first < open_one.start:
                    open_one.start = first
                if final > open_one.end:
                    open_one.end = final
            else:
                last[use.resource] = new = Blocking(use.resource, first, final, position)
                found.append(new)
    return found
