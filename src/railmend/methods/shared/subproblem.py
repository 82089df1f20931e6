"""A part of a problem as a problem of its own, for any method to solve."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from math import inf
from typing import Any

from msgspec import structs

from railmend.methods.shared.event_order import in_valid_order
from railmend.methods.shared.windows import Key
from railmend.model.checker import check
from railmend.model.parts import DelayCost, Link, Train
from railmend.model.plan import Event, Plan, by_train
from railmend.model.problem import Problem, ends_of, sharing_link


class Rest(Enum):
    """What becomes of the operations that are not free."""

    FIXED = auto()
    """They keep their routes and times."""
    IGNORED = auto()
    """They are in nobody's way and cost nothing. The optimum is a bound, and need be no plan."""


class Subproblem:
    """A part of a problem. `problem` is that part, and `start` is the given plan in its terms.

    `free` are trains or, if the rest is ignored, some operations of each. `prices` add delay costs
    to operations. Without a plan, the rest can only be ignored. The plan need not be whole or
    valid: a fixed train that it lacks is left out, and `overlaps` are fixed trains that may stay on
    a resource together.
    """

    def __init__(
        self,
        whole: Problem,
        free: Collection[int] | Mapping[int, Collection[int]],
        rest: Rest,
        plan: Plan | None = None,
        prices: Mapping[Key, Sequence[DelayCost]] | None = None,
        overlaps: Iterable[tuple[int, int, str]] = (),
    ) -> None:
        if plan is None and rest is not Rest.IGNORED:
            raise ValueError("the rest can be kept only as a plan has it")
        self._whole, self._rest, self._plan = whole, rest, plan
        self._prices = prices or {}
        self._routes = by_train(whole, plan or Plan(()))
        self._free = {
            train: set(
                free[train]
                if isinstance(free, Mapping)
                else range(len(whole.trains[train].operations))
            )
            for train in free
        }
        self._contested = self._contested_resources()
        self._linked = self._linked_operations()
        self._idle: set[Key] = set()  # fixed operations that at most end another
        self._kept = {t: kept for t in range(len(whole.trains)) if (kept := self._kept_of(t))}
        self.trains = list(self._kept)
        """The whole problem's number for each train of the part."""
        self._numbers = {
            (train, index): (number, place)
            for number, (train, kept) in enumerate(self._kept.items())
            for place, index in enumerate(kept)
        }
        self.problem = replace(
            whole,
            trains=tuple(map(self._train, self._kept)),
            links=(*self._links(), *self._sharing(overlaps)),
            closures=tuple(c for c in whole.closures if c.resource in self._contested),
        )
        self.start = plan and Plan(
            tuple(
                Event(event.time, *key)
                for event in plan.events
                if (key := self._numbers.get((event.train, event.operation)))
            )
        )

    def events(self, plan: Plan) -> list[Event]:
        """A plan of the part, in the whole problem's numbers."""
        return [
            Event(event.time, train := self.trains[event.train], self._kept[train][event.operation])
            for event in plan.events
        ]

    def whole_plan(self, plan: Plan) -> Plan | None:
        """Turn a plan of the part into a checked and priced plan of the whole problem.

        None if that gives no valid plan. Beside a fixed rest this is rare: three trains or more
        would have to move in a ring in one instant, partly on resources that the subproblem has
        left out.
        """
        old = self._plan.events if self._plan else ()
        others = [event for event in old if (event.train, event.operation) not in self._numbers]
        events = in_valid_order(self._whole, self.events(plan), others)
        if events is None or not (verdict := check(self._whole, Plan(events))).valid:
            return None
        return Plan(events, objective=verdict.objective)

    def _contested_resources(self) -> dict[str, tuple[int, float]]:
        """The resources that the free operations can use, each with the period of that use."""
        periods: dict[str, tuple[int, float]] = {}
        for train, index in ((t, index) for t, free in self._free.items() for index in free):
            operations = self._whole.trains[train].operations
            ends = [
                operations[successor].latest_start for successor in operations[index].successors
            ]
            end = max((inf if end is None else end for end in ends), default=inf)
            for use in operations[index].resources:
                first, last = (
                    operations[index].earliest_start - use.lead_time,
                    end + use.release_time,
                )
                known = periods.get(use.resource, (first, last))
                periods[use.resource] = min(first, known[0]), max(last, known[1])
        return periods

    def _linked_operations(self) -> set[Key]:
        return {
            (train, index)
            for link in self._whole.links
            if link.from_train in self._free or link.to_train in self._free
            for train, listed in ends_of(link)
            for index in listed
        }

    def _kept_of(self, train: int) -> list[int]:
        """The train's operations that are in the part.

        Of a fixed train, these are only the operations that matter to a free one, and those that
        end them.
        """
        operations, is_free = self._whole.trains[train].operations, bool(self._free.get(train))
        if is_free or self._rest is Rest.IGNORED:
            return list(range(len(operations))) if is_free else []
        route = [event.operation for event in self._routes[train]]
        kept = set()
        times = [*(event.time for event in self._routes[train]), inf]
        for at, index in enumerate(route):
            is_needed = (train, index) in self._linked
            for use in operations[index].resources:
                if period := self._contested.get(use.resource):
                    first, last = times[at] - use.lead_time, times[at + 1] + use.release_time
                    is_needed |= first <= period[1] and period[0] <= last
            if is_needed:
                kept.update(route[at : at + 2])
            else:
                self._idle.add((train, index))
        return sorted(kept)

    def _train(self, train: int) -> Train:
        whole_train, free, kept = (
            self._whole.trains[train],
            self._free.get(train, ()),
            self._kept[train],
        )
        times = {event.operation: event.time for event in self._routes[train]}
        operations = []
        for after, index in enumerate(kept, 1):
            operation = whole_train.operations[index]
            if not free:
                uses = tuple(u for u in operation.resources if u.resource in self._contested)
                operation = structs.replace(
                    operation,
                    successors=(after,) if after < len(kept) else (),
                    earliest_start=times[index],
                    latest_start=times[index],
                    min_duration=0,
                    max_duration=None,
                    resources=() if (train, index) in self._idle else uses,
                )
            elif index not in free:
                operation = structs.replace(operation, resources=(), costs=(), fixed_cost=0)
            if prices := self._prices.get((train, index)):
                operation = structs.replace(operation, costs=(*operation.costs, *prices))
            operations.append(operation)
        return Train(tuple(operations), whole_train.name)

    def _links(self) -> Iterator[Link]:
        for link in self._whole.links:
            if link.from_train not in self._kept or link.to_train not in self._kept:
                continue
            (one, first), (other, second) = (self._end(*end) for end in ends_of(link))
            changes: dict[str, Any] = {"from_train": one, "to_train": other}
            is_open = self._rest is not Rest.FIXED or not self._free.keys().isdisjoint(
                (link.from_train, link.to_train)
            )
            if first and second and is_open:
                yield structs.replace(link, from_operations=first, to_operations=second, **changes)
            elif link.shared_resources:  # the sharing holds without the events
                yield sharing_link(one, other, link.shared_resources)

    def _sharing(self, overlaps: Iterable[tuple[int, int, str]]) -> Iterator[Link]:
        shared = defaultdict(list)
        for one, other, resource in overlaps:
            if resource in self._contested and one in self._kept and other in self._kept:
                shared[self._end(one, ())[0], self._end(other, ())[0]].append(resource)
        return (sharing_link(*pair, resources) for pair, resources in shared.items())

    def _end(self, train: int, listed: Sequence[int]) -> tuple[int, tuple[int, ...]]:
        if self._rest is Rest.IGNORED:
            listed = [index for index in listed if index in self._free[train]]
        keys = (self._numbers.get((train, index)) for index in listed)
        return self._numbers[train, self._kept[train][0]][0], tuple(key[1] for key in keys if key)
