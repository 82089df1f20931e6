"""The conflict graph of one resource. It is an interval graph, so a sweep finds its cliques."""

from collections.abc import Iterable, Iterator


def maximal_cliques(periods: Iterable[tuple[int, int, int]]) -> Iterator[tuple[int, set[int]]]:
    """Of half-open periods, each with its owner's number: an instant, and all who block it.

    An owner's own periods must not overlap.
    """
    marks = sorted(
        mark for first, last, owner in periods for mark in ((first, 1, owner), (last, 0, owner))
    )
    members: set[int] = set()
    newest = None
    for time, begins, owner in marks:
        if begins:
            members.add(owner)
            newest = time
            continue
        if newest is not None:
            yield newest, set(members)
            newest = None
        members.discard(owner)
