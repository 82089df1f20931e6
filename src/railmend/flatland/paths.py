"""A train's k shortest paths, as one graph.

In a grid, the very shortest differ only in how the same few switches are combined, which their
graph allows anyway. So a path counts only if it has an edge that no shorter one has.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

Configuration = tuple[tuple[int, int], int]
"""A cell's row and column, and the direction in which a train has entered it."""

_Neighbours = Callable[[Configuration], Iterable[Configuration]]
_Tree = Mapping[Configuration, tuple[int, Configuration | None]]
_TRIES_A_PATH = 5


class PathGraph(NamedTuple):
    """A train's paths, joined into one graph.

    `graph` maps each configuration to its successors, which come later in it. It is empty if the
    train cannot reach a target.
    """

    graph: dict[Configuration, list[Configuration]]
    length: int
    """The number of moves on the shortest path."""


def shortest_paths(
    start: Configuration, targets: Collection[Configuration], onward: _Neighbours, count: int
) -> PathGraph:
    """Join up to `count` shortest paths into a graph, leaving out any that closes a loop."""
    there = _breadth_first([start], lambda each: () if each in targets else onward(each))
    edges = [(one, other) for one in there if one not in targets for other in onward(one)]
    before = defaultdict(list)
    for one, other in edges:
        before[other].append(one)
    back = _breadth_first(sorted(set(targets).intersection(there)), before.__getitem__)
    kept: dict[tuple[Configuration, Configuration], None] = {}
    order = [start] if start in targets else []
    tries = _TRIES_A_PATH * count
    for one, other in sorted(
        (e for e in edges if e[1] in back), key=lambda e: there[e[0]][0] + back[e[1]][0]
    ):
        if count and tries and (one, other) not in kept:
            path = [*reversed(list(_walk(there, one))), *_walk(back, other)]
            wider, tries = kept | dict.fromkeys(pairwise(path)), tries - 1
            if in_order := _in_order(wider):
                kept, order, count = wider, in_order, count - 1
    graph: dict[Configuration, list[Configuration]] = {each: [] for each in order}
    for one, other in kept:
        graph[one].append(other)
    return PathGraph(graph, back[start][0] if graph else 0)


def _breadth_first(firsts: Iterable[Configuration], neighbours: _Neighbours) -> _Tree:
    """Find each configuration's distance, and the configuration from which it is reached."""
    tree: dict[Configuration, tuple[int, Configuration | None]] = dict.fromkeys(firsts, (0, None))
    queue = list(tree)
    for here in queue:
        for other in neighbours(here):
            if other not in tree:
                tree[other] = tree[here][0] + 1, here
                queue.append(other)
    return tree


def _walk(tree: _Tree, here: Configuration | None) -> Iterator[Configuration]:
    while here is not None:
        yield here
        here = tree[here][1]


def _in_order(edges: Iterable[tuple[Configuration, Configuration]]) -> list[Configuration]:
    """Sort the configurations so that every edge leads forward. A loop gives an empty list."""
    sorter: TopologicalSorter[Configuration] = TopologicalSorter()
    for one, other in edges:
        sorter.add(other, one)
    try:
        return list(sorter.static_order())
    except CycleError:
        return []
