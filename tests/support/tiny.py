"""Tiny random problems, and their optimum by trying every order of events.

The search is written from DISPLIB's rules alone and uses nothing of Railmend but its data classes.
"""

import random
from functools import cache
from math import inf

from railmend import DelayCost, Operation, Problem, ResourceUse, Train


def tiny_problem(seed, *, most_trains=3, most_operations=5):
    """Few resources and short times, so that revisits and shared instants are common."""
    draw = random.Random(seed)
    resources = "abcde"[: draw.randint(2, 5)]
    durations = draw.choice([[0], [0, 0, 1, 2], [0, 1, 3, 5], [2, 3, 7]])
    releases = draw.choice([[0], [0], [0, 0, 1, 4], [2]])
    strictness = draw.choice([0, 0.05, 0.2])

    def operation(index, successors):
        uses = draw.choice([0, 1, 1, 1, 2]) if successors else int(draw.random() < 0.15)
        earliest = draw.randrange(8) if draw.random() < 0.3 else 0
        latest = None
        if index == 0 and draw.random() < 0.4:
            latest = earliest
        elif draw.random() < strictness:
            latest = earliest + draw.randrange(4 * index + 4)
        costs = draw.choice([0, 0, 0, 1]) if successors else draw.choice([1, 1, 2])
        return Operation(
            min_duration=draw.choice(durations),
            successors=tuple(sorted(successors)),
            earliest_start=earliest,
            latest_start=latest,
            resources=tuple(
                ResourceUse(draw.choice(resources), draw.choice(releases)) for _ in range(uses)
            ),
            costs=tuple(
                DelayCost(
                    threshold=draw.randrange(9),
                    rate=draw.randrange(4),
                    step=draw.choice([0, 0, 5]),
                )
                for _ in range(costs)
            ),
        )

    def train():
        count = draw.randint(2, most_operations)
        successors = [set() for _ in range(count)]
        for index in range(1, count):
            successors[max(0, index - draw.choice([1, 1, 2]))].add(index)
        for index in range(count - 1):
            if not successors[index] or draw.random() < 0.15:
                successors[index].add(draw.randint(index + 1, min(index + 2, count - 1)))
        return Train(tuple(operation(*numbered) for numbered in enumerate(successors)))

    return Problem(tuple(train() for _ in range(draw.randint(2, most_trains))))


def optimum(problem):
    """The least cost, or None if there is no plan.

    For one order of events the earliest times are best, as no cost falls with time.
    """
    trains = [train.operations for train in problem.trains]

    @cache
    def rest(clock, places, blocks):
        """`places`: each train's operation and when it may end. `blocks`: release times to run."""
        best = inf
        finished = True
        for train, (current, ready) in enumerate(places):
            onward = (0,) if current is None else trains[train][current].successors
            finished &= not onward
            held = {
                use.resource
                for other, (place, _) in enumerate(places)
                if other != train and place is not None
                for use in trains[other][place].resources
            }
            for index in onward:
                operation = trains[train][index]
                needed = {use.resource for use in operation.resources}
                waits = [
                    until for name, owner, until in blocks if owner != train and name in needed
                ]
                time = max(clock, ready, operation.earliest_start, *waits)
                latest = inf if operation.latest_start is None else operation.latest_start
                if needed & held or time > latest:
                    continue
                left = () if current is None else trains[train][current].resources
                running = blocks | {(use.resource, train, time + use.release_time) for use in left}
                moved = [(place, max(time, free)) for place, free in places]
                moved[train] = (index, time + operation.min_duration)
                cost = sum(
                    term.rate * (time - term.threshold) + term.step
                    for term in operation.costs
                    if time >= term.threshold
                )
                still = frozenset(block for block in running if block[2] > time)
                best = min(best, cost + rest(time, tuple(moved), still))
        return 0 if finished else best

    best = rest(0, ((None, 0),) * len(trains), frozenset())
    return None if best == inf else best
