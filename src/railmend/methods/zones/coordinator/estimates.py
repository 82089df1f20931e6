"""What the coordinator and the dispatchers learn from the overall LP."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from railmend.methods.shared.windows import Key
from railmend.methods.zones.coordinator.borders import (
    BorderChoice,
    Borders,
    BorderSection,
    CrossingOrder,
)
from railmend.methods.zones.coordinator.timing import Timing
from railmend.model.plan import Event, by_train

_LEAST_PRICE = 0.05  # as a share of the typical cost of delay; less is the LP's tie-break


class Hindrance(NamedTuple):
    """A capacity row of the LP: `behind` could not start before `until`."""

    ahead: Key
    behind: Key
    until: int
    price: float
    wait: int
    """The time that the train behind lost by it."""


class Estimate(NamedTuple):
    """A crossing is possible from `ready`, and each unit later costs `rate`."""

    ready: int
    rate: float
    section: BorderSection | None
    """The section for which these figures were found."""


@dataclass(frozen=True)
class Feedback:
    """What one overall solution shows. Before the first, it has only the unhindered forecast."""

    routes: list[list[Event]]
    choice: BorderChoice | None = None
    hindrances: list[Hindrance] = field(default_factory=list)

    @staticmethod
    def of(borders: Borders, choice: BorderChoice, timing: Timing, rate: float) -> "Feedback":
        """Read the feedback from the LP's solution. `rate` is the typical cost of delay."""
        routes, ready = by_train(borders.problem, timing.plan), {}
        for train, route in enumerate(routes):
            operations, time = borders.problem.trains[train].operations, 0
            for event in route:
                ready[train, event.operation] = max(
                    time, operations[event.operation].earliest_start
                )
                time = event.time + operations[event.operation].min_duration
        hindrances = []
        for (ahead, behind, gap), price in timing.prices.items():
            until = timing.times[ahead] + gap
            price = price if price > _LEAST_PRICE * rate else 0.0
            hindrances.append(Hindrance(ahead, behind, until, price, max(0, until - ready[behind])))
        return Feedback(routes, choice, hindrances)

    def losses(self, borders: Borders) -> dict[CrossingOrder, float]:
        """For each binding order: shadow price times wait, in the two areas at its border."""
        if self.choice is None:
            return {}
        lost: defaultdict[tuple[int, int, str], float] = defaultdict(float)
        for each in self.hindrances:
            area = borders.areas[each.behind[0]][each.behind[1]]
            lost[each.ahead[0], each.behind[0], area] += each.price * each.wait
        return {
            order: loss
            for order in self.choice.orders
            if (
                loss := sum(
                    lost[*borders.trains_of(order), area]
                    for area in borders.crossings[order[0]].areas
                )
            )
        }

    def estimates(self, borders: Borders) -> Iterator[Estimate]:
        """Estimate when each crossing is possible, and what delaying it costs.

        Other trains at the same border are left out, because the coordinator's program models those
        itself.
        """
        companions: defaultdict[frozenset[str], set[int]] = defaultdict(set)
        for crossing in borders.crossings:
            companions[frozenset(crossing.areas)].add(crossing.train)
        suffered, caused = defaultdict(list), defaultdict(list)
        for each in self.hindrances:
            suffered[each.behind].append(each)
            caused[each.ahead].append(each)
        for crossing in borders.crossings:
            train, others = crossing.train, companions[frozenset(crossing.areas)]
            operations, afters = (
                borders.problem.trains[train].operations,
                {s.after for s in crossing.sections},
            )
            route = [event.operation for event in self.routes[train]]
            at = next(at for at, index in enumerate(route) if index in afters)
            time = ready = 0
            for index in route[: at + 1]:
                held = (h.until for h in suffered[train, index] if h.ahead[0] not in others)
                ready = max(time, operations[index].earliest_start, *held)
                time = ready + operations[index].min_duration
            rate = sum(cost.rate for index in route[at:] for cost in operations[index].costs) + sum(
                h.price
                for index in route[at:]
                for h in caused[train, index]
                if h.behind[0] not in others
            )
            if self.choice is None:
                yield Estimate(self.routes[train][at].time, rate, None)
            else:
                yield Estimate(ready, rate, BorderSection(*route[at - 1 : at + 1]))
