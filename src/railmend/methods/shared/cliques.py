"""The conflict graph of one resource. It is an interval graph, so a sweep finds its cliques."""

from collections.abc import Iterable, Iterator


def maximal_cliques(periods: Iterable[tuple[int, int, int]]) -> Iterator[tuple[int, set[int]]]:
    """Yield each largest set of periods that overlap, as an instant and the owners that block it.

    A period is its start, its end (not included) and its owner's number. The periods of one owner
    must not overlap.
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
