"""What the learned scope knows of each train. Times are shares of the disturbance's delay."""

import math
from collections import Counter
from statistics import fmean

from railmend.methods.repair.situation import Situation
from railmend.model.plan import by_train

_FAR = 10  # for what never happens


def features_of(situation: Situation) -> dict[int, list[float]]:
    """The features of each train that is not broken and can still change.

    They are in the order of `FEATURES`.
    """
    problem, routes, spread = situation.problem, situation.routes, situation.spread
    shifted = {train: situation.alone(train) for train in situation.broken}
    late = [
        (new.time - old.time, old.time)
        for train, route in shifted.items()
        for old, new in zip(routes[train], route, strict=True)
        if new.time > old.time
    ]
    paces = [
        max(1, fmean(train.operations[event.operation].min_duration for event in route))
        for train, route in zip(problem.trains, routes, strict=True)
    ]
    pace = fmean(paces[train] for train in shifted) if shifted else 1
    delay = max((amount for amount, _ in late), default=pace)
    now = min((time for _, time in late), default=0)
    direct: Counter[int] = Counter()
    shared: Counter[int] = Counter()
    nearest: dict[int, float] = {}
    for route in shifted.values():
        for other, gap in situation.distances(route):
            direct[other] += gap < 0
            shared[other] += 1
            nearest[other] = min(gap, nearest.get(other, math.inf))
    chained = by_train(problem, spread.plan)
    near = (train for train, depth in spread.depths.items() if depth == 1)
    indirect = Counter(other for train in near for other in situation.met_by([chained[train]]))

    def share(time: float) -> float:
        return max(-_FAR, min(_FAR, time / delay))

    found = {}
    for train, route in enumerate(routes):
        if train not in shifted and route[-1].time >= now:
            operations = problem.trains[train].operations
            delays = [new.time - old.time for old, new in zip(route, chained[train], strict=True)]
            entry = next((e.time for e in route if operations[e.operation].resources), now)
            found[train] = [
                min(_FAR, spread.depths.get(train, _FAR)),
                share(max(delays)),
                share(delays[-1]),
                share(spread.slacks[train]),
                share(spread.impacts.get(train, math.inf) - now),
                direct[train] / len(route),
                indirect[train],
                share(nearest.get(train, math.inf)),
                shared[train] / len(route),
                len(operations) / len(route) - 1,
                float(entry < now),
                paces[train] / pace,
                delay / pace,
            ]
    return found
