"""An area's own problem, under the coordinator's choice.

Its trains run from end to end, so a delay costs what it will cost further on. Outside the area and
its border sections they need no track, and meet only what the last overall solution had them meet.
"""

import threading
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from msgspec import structs

from railmend.methods.shared.windows import Key
from railmend.methods.solve import solve
from railmend.methods.zones.coordinator.borders import (
    BorderChoice,
    Borders,
    CrossingOrder,
    NoGoodCut,
)
from railmend.methods.zones.coordinator.estimates import Feedback
from railmend.model.checker import check
from railmend.model.parts import DelayCost, Link, Train
from railmend.model.problem import Problem, barred
from railmend.model.result import Status


class AreaTask(NamedTuple):
    """All that a worker needs to solve one area, besides the borders."""

    area: str
    choice: BorderChoice
    feedback: Feedback
    method: str
    seconds: float
    seed: int
    stop: threading.Event | None


class AreaSolution(NamedTuple):
    """The operations that trains take in the area, and those on each of its resources in order."""

    operations: list[Key]
    users: dict[str, list[Key]]
    dropped_links: list[int]


def dispatch(borders: Borders, task: AreaTask) -> AreaSolution | NoGoodCut | None:
    """Solve one area under the coordinator's choice.

    Returns a cut if the choice is proven to leave no plan, and None if the time was too short.
    """
    area = _Area(borders, task)
    result = solve(
        area.problem,
        method=task.method,
        time_limit=task.seconds,
        threads=1,
        seed=task.seed,
        stop=task.stop,
    )
    if result.status is Status.INFEASIBLE and (clash := result.clash):
        orders = [order for number in clash.links if (order := area.orders.get(number))]
        return borders.cut(task.choice, orders, [area.trains[train] for train in clash.trains])
    if result.plan is None:
        return None
    keys = [(area.trains[event.train], event.operation) for event in result.plan.events]
    users = defaultdict(list)
    for train, index in keys:
        for name in {
            use.resource for use in borders.problem.trains[train].operations[index].resources
        }:
            if borders.owners[name] == task.area:
                users[name].append((train, index))
    return AreaSolution(
        [key for key in keys if borders.areas[key[0]].get(key[1]) == task.area],
        users,
        [area.links[number] for number in check(area.problem, result.plan).dropped_links],
    )


class _Area:
    """The problem of one area.

    `trains` and `links` give the whole problem's numbers. Further links impose the coordinator's
    orders, and `orders` maps the numbers of those links to them.
    """

    def __init__(self, borders: Borders, task: AreaTask) -> None:
        self._borders, self._task, whole = borders, task, borders.problem
        inside = {train for train, areas in enumerate(borders.areas) if task.area in areas.values()}
        self.links = [n for n, k in enumerate(whole.links) if inside & {k.from_train, k.to_train}]
        linked = (
            t for n in self.links for t in (whole.links[n].from_train, whole.links[n].to_train)
        )
        self.trains = sorted(inside.union(linked))
        self._numbers = {train: number for number, train in enumerate(self.trains)}
        self._floors: defaultdict[Key, int] = defaultdict(int)
        self._prices: defaultdict[Key, list[DelayCost]] = defaultdict(list)
        self._learn()
        links = [self._renumbered(whole.links[number]) for number in self.links]
        self.orders: dict[int, CrossingOrder] = {}
        for order, link in self._order_links():
            self.orders[len(links)] = order
            links.append(self._renumbered(link))
        self.problem: Problem = replace(
            whole, trains=tuple(map(self._train, self.trains)), links=tuple(links)
        )

    def _renumbered(self, link: Link) -> Link:
        numbers = self._numbers
        return structs.replace(
            link, from_train=numbers[link.from_train], to_train=numbers[link.to_train]
        )

    def _learn(self) -> None:
        """Turn the hindrances outside the area into earliest starts and delay costs.

        Those between trains whose order the coordinator has since reversed are left out.
        """
        borders, (area, choice, feedback) = self._borders, self._task[:3]
        old = feedback.choice.orders if feedback.choice else frozenset()
        reversed_ = {borders.trains_of(order) for order in old if order[::-1] in choice.orders}
        for ahead, behind, until, price, wait in feedback.hindrances:
            if (
                borders.areas[behind[0]][behind[1]] != area
                and (ahead[0], behind[0]) not in reversed_
            ):
                self._floors[behind] = max(self._floors[behind], until)
                if price and borders.problem.objective == "sum":
                    time = next(
                        e.time for e in feedback.routes[ahead[0]] if e.operation == ahead[1]
                    )
                    self._prices[ahead].append(
                        DelayCost(threshold=max(0, time - wait), rate=round(price))
                    )

    def _train(self, train: int) -> Train:
        borders, (area, choice, feedback) = self._borders, self._task[:3]
        operations, areas = borders.problem.trains[train].operations, borders.areas[train]
        held = {index for index, operation_area in areas.items() if operation_area == area}
        is_as_before, unused = feedback.choice is not None, set[int]()
        for number in borders.of_train[train]:
            crossing, section = borders.crossings[number], choice.sections[number]
            unused |= {index for other in crossing.sections for index in other} - set(section)
            is_as_before &= bool(feedback.choice and feedback.choice.sections[number] == section)
            if area in crossing.areas:
                held.update(section)
        route = {event.operation for event in feedback.routes[train]}
        can_wait = all(operation.latest_start is None for operation in operations[1:])
        changed = []
        for index, operation in enumerate(operations):
            if (
                index not in areas
                or index in unused
                or (is_as_before and not (index in held or index in route))
            ):
                changed.append(barred(operation))
                continue
            floor = self._floors[train, index] if can_wait and index else 0
            changed.append(
                structs.replace(
                    operation,
                    resources=operation.resources if index in held else (),
                    earliest_start=max(operation.earliest_start, floor),
                    costs=(*operation.costs, *self._prices[train, index]),
                )
            )
        return Train(tuple(changed))

    def _order_links(self) -> Iterator[tuple[CrossingOrder, Link]]:
        """The links that impose the chosen orders. On a resource, only neighbours need one."""
        borders, (area, choice) = self._borders, self._task[:2]
        at_border = {n for n, crossing in enumerate(borders.crossings) if area in crossing.areas}
        holders = {n: borders.holders(n, choice.sections[n]) for n in at_border}
        later = defaultdict(set)
        for first, second in choice.orders:
            if first in at_border and second in at_border:
                later[first].add(second)
        for first, second in sorted((a, b) for a in later for b in later[a]):
            common = holders[first].keys() & holders[second].keys()
            ends = {
                (holders[first][resource], holders[second][resource])
                for resource in common
                if not any(
                    resource in holders[n] and second in later.get(n, ()) for n in later[first]
                )
            }
            if not common:
                ends = {(choice.sections[first].after, choice.sections[second].after)}
            one, other = borders.trains_of((first, second))
            for a, b in sorted(ends):
                link = Link(
                    from_train=one,
                    from_operations=(a,),
                    to_train=other,
                    to_operations=(b,),
                    min_gap=1,
                )
                yield (first, second), link
