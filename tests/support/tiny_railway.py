"""Tiny random problems with everything that DISPLIB lacks, and their optimum by exhaustion.

The search tries every choice of routes, orders, sides of a closure and dropped links, and uses
nothing of Railmend but its data classes.
"""

import random
from graphlib import CycleError, TopologicalSorter
from itertools import combinations, pairwise, product
from math import inf

from msgspec.structs import replace

from railmend import Closure, Link, Operation, Problem, Train
from tiny import tiny_problem

FEATURES = ("leads", "limits", "fixed", "cancelling", "links", "sharing", "closures", "maximum")


def tiny_railway(seed, **size):
    """One feature by the seed, and each of the others by chance."""
    draw = random.Random(seed)
    has = {FEATURES[seed % len(FEATURES)], *(f for f in FEATURES if draw.random() < 0.3)}

    def enrich(operation):
        if "leads" in has:
            uses = (replace(u, lead_time=draw.choice([0, 1, 3, 9])) for u in operation.resources)
            operation = replace(operation, resources=tuple(uses))
        if "limits" in has and operation.successors and draw.random() < 0.5:
            longest = operation.min_duration + draw.choice([0, 0, 2])
            operation = replace(operation, max_duration=longest)
        if "fixed" in has:
            operation = replace(operation, fixed_cost=draw.choice([0, 0, 2, 9]))
        return operation

    def train(operations):
        operations = [enrich(operation) for operation in operations]
        if "cancelling" in has and draw.random() < 0.7:
            count = len(operations)
            operations = [
                Operation(successors=(1, count + 1)),
                *(
                    replace(o, successors=tuple(s + 1 for s in o.successors) or (count + 2,))
                    for o in operations
                ),
                Operation(fixed_cost=draw.randrange(40), successors=(count + 2,)),
                Operation(),
            ]
        return Train(tuple(operations))

    trains = [train(t.operations) for t in tiny_problem(seed, **size).trains]

    def event(number):
        listed = [draw.randrange(len(trains[number].operations))]
        for other in range(len(trains[number].operations)):
            if not any(other in route and listed[0] in route for route in routes(trains[number])):
                return (*listed, other)
        return tuple(listed)

    def link(sharing):
        one, other = draw.sample(range(len(trains)), 2)
        least = draw.choice([None, -4, 0, 0, 2, 6])
        return Link(
            from_train=one,
            from_operations=event(one),
            to_train=other,
            to_operations=event(other),
            min_gap=least,
            max_gap=draw.choice([None, None, (least or 0) + draw.choice([0, 3])]),
            drop_cost=None if sharing else draw.choice([None, 0, 3, 12]),
            shared_resources=tuple(draw.sample("abc", 2)) if sharing else (),
        )

    links = [link(False) for _ in range(draw.randint(1, len(trains))) if "links" in has]
    links += [link(True) for _ in range(draw.randint(1, len(trains))) if "sharing" in has]
    closures = [
        Closure(draw.choice("ab"), start := draw.randrange(12), start + draw.randint(1, 6))
        for _ in range(draw.randint(1, 3))
        if "closures" in has
    ]
    objective = "max" if "maximum" in has else "sum"
    return Problem(tuple(trains), links=tuple(links), closures=tuple(closures), objective=objective)


def routes(train, first=0):
    onward = train.operations[first].successors
    if not onward:
        return [(first,)]
    return [(first, *rest) for successor in onward for rest in routes(train, successor)]


def optimum_by_choices(problem):
    """The least cost, or None if there is no plan."""
    best = inf
    for chosen in product(*map(routes, problem.trains)):
        events = {
            (train, index): problem.trains[train].operations[index]
            for train, route in enumerate(chosen)
            for index in route
        }
        end = {(t, a): (t, b) for t, route in enumerate(chosen) for a, b in pairwise(route)}
        arcs = [(a, b, events[a].min_duration, True) for a, b in end.items()]
        arcs += [
            (b, a, -events[a].max_duration, False)
            for a, b in end.items()
            if events[a].max_duration is not None
        ]
        for key, operation in events.items():
            arcs.append((ZERO, key, operation.earliest_start, False))
            if operation.latest_start is not None:
                arcs.append((key, ZERO, -operation.latest_start, False))
        paid = sum(operation.fixed_cost for operation in events.values())
        best = _choose(problem, events, arcs, paid, list(_choices(problem, events, end)), best)
    return None if best == inf else best


ZERO = "time 0"


def _choices(problem, events, end):
    """Each is a list of options: arcs (from, to, gap, whether it orders an instant) and a price."""
    for link in problem.links:
        for a, b in product(link.from_operations, link.to_operations):
            first, second = (link.from_train, a), (link.to_train, b)
            if first in events and second in events:
                kept = [(first, second, link.min_gap, False)] if link.min_gap is not None else []
                kept += [(second, first, -link.max_gap, False)] if link.max_gap is not None else []
                yield [(kept, 0)] + ([] if link.drop_cost is None else [([], link.drop_cost)])
    uses = [(key, use) for key, operation in events.items() for use in operation.resources]
    for closure, (key, use) in product(problem.closures, uses):
        if use.resource == closure.resource:
            options = [([(ZERO, key, closure.end + use.lead_time, False)], 0)]
            if key in end:
                options.append(([(end[key], ZERO, use.release_time - closure.start, False)], 0))
            yield options
    for (a, one), (b, other) in combinations(uses, 2):
        shared = any(
            {link.from_train, link.to_train} == {a[0], b[0]}
            and one.resource in link.shared_resources
            for link in problem.links
        )
        if a[0] != b[0] and one.resource == other.resource and not shared:
            yield [
                ([(end[first], second, left.release_time + taken.lead_time, True)], 0)
                for first, left, second, taken in ((a, one, b, other), (b, other, a, one))
                if first in end
            ]


def _choose(problem, events, arcs, paid, choices, best):
    if (times := _earliest(events, arcs)) is None:
        return best
    charges = [
        cost.rate * (times[key] - cost.threshold) + cost.step
        for key, operation in events.items()
        for cost in operation.costs
        if times[key] >= cost.threshold
    ]
    cost = paid + (sum(charges) if problem.objective == "sum" else max(charges, default=0))
    if cost >= best or not choices:
        return min(cost, best)
    for more, price in choices[0]:
        best = _choose(problem, events, arcs + more, paid + price, choices[1:], best)
    return best


def _earliest(events, arcs):
    order = TopologicalSorter()
    for first, second, _, orders in arcs:
        if orders:
            order.add(second, first)
    try:
        order.prepare()
    except CycleError:
        return None
    times = dict.fromkeys([ZERO, *events], 0)
    for _ in range(len(times) + 1):
        before = dict(times)
        for first, second, gap, _ in arcs:
            times[second] = max(times[second], times[first] + gap)
        if times[ZERO] > 0:
            return None
        if times == before:
            return times
    return None
