"""The plan that keeps given routes, and a given order on every resource."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise, product

from railmend.model.checker import check
from railmend.model.plan import Event, Plan
from railmend.model.problem import Closure, Problem

Rank = Callable[[int, int], tuple[float, ...]]
"""Of a train and operation. Whoever takes a resource in the operation of lower rank goes first."""

_MAX_PASSES = 200


def keep_order(problem: Problem, routes: Sequence[Sequence[int]], rank: Rank) -> Plan | None:
    """Every event at its earliest time, with all links kept. None if that gives no valid plan."""
    keys = [(train, index) for train, route in enumerate(routes) for index in route]
    operations = [problem.trains[train].operations[index] for train, index in keys]
    arcs: list[list[tuple[int, int]]] = [[] for _ in keys]
    stays: defaultdict[str, list[tuple[tuple[float, ...], list[tuple[int, int, int]]]]] = (
        defaultdict(list)
    )
    for node, operation in enumerate(operations):
        if operation.successors:
            arcs[node].append((node + 1, operation.min_duration))
        for use in operation.resources:
            listed = stays[use.resource]
            if not listed or listed[-1][1][-1][0] < node - 1 or not keys[node][1]:
                listed.append((rank(*keys[node]), []))
            listed[-1][1].append((node, use.release_time, use.lead_time))
    for listed in stays.values():
        for (_, ahead), (_, behind) in pairwise(sorted(listed)):
            for (first, release, _), (second, _, lead) in product(ahead, behind):
                if keys[first][0] != keys[second][0] and operations[first].successors:
                    arcs[first + 1].append((second, release + lead))
    nodes = {key: node for node, key in enumerate(keys)} if problem.links else {}
    for link in problem.links:
        for a, b in product(link.from_operations, link.to_operations):
            if (link.from_train, a) in nodes and (link.to_train, b) in nodes:
                arcs[nodes[link.from_train, a]].append((nodes[link.to_train, b], link.min_gap or 0))
    if (order := _topological(arcs)) is None:
        return None

    times = [operation.earliest_start for operation in operations]
    closed: list[tuple[Closure, int, int, int]] = [
        (closure, *use)
        for closure in problem.closures
        for _, stay in stays.get(closure.resource, ())
        for use in stay
        if operations[use[0]].successors
    ]
    for _ in range(_MAX_PASSES):
        for node in order:
            for onward, gap in arcs[node]:
                times[onward] = max(times[onward], times[node] + gap)
        hits = [
            (node, closure.end + lead)
            for closure, node, release, lead in closed
            if times[node] - lead < closure.end and closure.start < times[node + 1] + release
        ]
        if not hits:
            break
        for node, time in hits:
            times[node] = max(times[node], time)
    order.sort(key=times.__getitem__)
    plan = Plan(tuple(Event(times[node], *keys[node]) for node in order))
    verdict = check(problem, plan)
    return replace(plan, objective=verdict.objective) if verdict.valid else None


def _topological(arcs: Sequence[Sequence[tuple[int, int]]]) -> list[int] | None:
    """None on a cycle, which is a deadlock. `graphlib` takes several times as long."""
    waiting = [0] * len(arcs)
    for onward in arcs:
        for node, _ in onward:
            waiting[node] += 1
    order = [node for node, count in enumerate(waiting) if not count]
    for done in order:
        for node, _ in arcs[done]:
            waiting[node] -= 1
            if not waiting[node]:
                order.append(node)
    return order if len(order) == len(arcs) else None
