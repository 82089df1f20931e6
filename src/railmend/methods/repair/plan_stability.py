"""A plan that stays close to an earlier one: kept first, and changed only where that pays."""

import time
from collections import defaultdict
from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from railmend.methods.auto import search
from railmend.methods.job import Findings, Job
from railmend.methods.repair import fcfs
from railmend.methods.repair.complete_plan import complete_plan
from railmend.methods.repair.given_order import Rank, keep_order
from railmend.methods.repair.situation import Situation
from railmend.methods.shared.event_order import in_valid_order
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.model.checker import check
from railmend.model.plan import Event, Plan, by_train
from railmend.model.problem import Problem


@dataclass(frozen=True)
class Change:
    """A set of trains that change together, and what that gains.

    In each swap, the first train now goes ahead of the second.
    """

    trains: frozenset[int]
    swaps: frozenset[tuple[int, int]]
    rerouted: frozenset[int]
    gain: int

    def count(self, but: Container[int] = ()) -> int:
        """The number of swaps and reroutings, leaving out those of the trains in `but`."""
        swaps = sum(one not in but and other not in but for one, other in self.swaps)
        return swaps + sum(train not in but for train in self.rerouted)


class StablePlanner:
    """Plans a problem while changing an earlier plan as little as possible.

    It works on one thread and by a count of moves, so its results repeat unless time runs short.
    """

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self._seed = problem, seed

    @cached_property
    def native(self) -> NativeProblem:
        """The problem in the kernel's terms. It is built late, as many plans do not need it."""
        return NativeProblem(self.problem)

    def job(self, seconds: float, moves: int | None = None) -> Job:
        """A new job on one thread, with no findings yet."""
        return Job(
            problem=self.problem,
            native=self.native,
            findings=Findings(now := time.monotonic()),
            deadline=now + seconds,
            iterations=moves,
            threads=1,
            seed=self._seed,
            options={"heat": 1},
            is_round=True,
        )

    def keep(
        self, routes: Sequence[Sequence[int]], rank: Rank, dropped: Container[int], seconds: float
    ) -> Plan | None:
        """The plan with these routes and this order, or else the first plan found near to them."""
        if plan := keep_order(self.problem, routes, rank, dropped):
            return plan
        keys = sorted(
            ((t, index) for t, route in enumerate(routes) for index in route),
            key=lambda k: rank(*k),
        )
        return complete_plan(
            self.job(seconds), (Event(place, *key) for place, key in enumerate(keys))
        )

    def first_come(self, seconds: float) -> Plan | None:
        """The plan of first come, first served, which is the baseline."""
        fcfs.run(job := self.job(seconds))
        return job.findings.plan()

    def search(self, kept: Plan, focus: Collection[int], moves: int, seconds: float) -> Plan:
        """Improve on `kept`, with most moves beginning at the trains in `focus`."""
        job = replace(self.job(seconds, moves), focus=sorted(focus))
        job.findings.offer(kept.objective or 0, lambda: kept)
        if self.problem.objective == "sum":
            job.findings.raise_bound(sum(self.native.costs_alone))
        search.run(job)
        return job.findings.plan() or kept

    def adopt(
        self, kept: Plan, found: Plan, price: int, unadvised: Container[int]
    ) -> tuple[Plan, list[Change]]:
        """Apply to `kept` those changes of `found` that are worth making.

        Return the plan and them. A change must gain more than `price` for each of its decisions.
        Decisions about `unadvised` trains, which have had no instructions yet, are free.
        """
        if (found.objective or 0) >= (kept.objective or 0):
            return kept, []
        every = list(self.changes(kept, found))
        taken = [change for change in every if change.gain > price * change.count(unadvised)]
        if len(taken) in (0, len(every)):
            return (found if taken else kept), taken
        trains = {train for change in taken for train in change.trains}
        events = in_valid_order(
            self.problem,
            [event for event in found.events if event.train in trains],
            [event for event in kept.events if event.train not in trains],
        )
        verdict = check(self.problem, Plan(events or ()))
        if events and verdict.valid and verdict.objective < (kept.objective or 0):
            return Plan(events, objective=verdict.objective), taken
        return kept, []

    def changes(self, old: Plan, new: Plan) -> Iterator[Change]:
        """Divide the differences between two plans into independent changes.

        Each can be made without the others, as its trains keep clear of theirs in both plans.
        """
        problem, before = self.problem, Situation(self.problem, old)
        routes, costs = by_train(problem, new), check(problem, new).train_costs
        changed = {train for train, route in enumerate(routes) if route != before.routes[train]}
        near = defaultdict(set)
        pairs = [(t, other) for t in changed for other in before.met_by([routes[t]], margin=1)]
        for one, other in (*pairs, *((k.from_train, k.to_train) for k in problem.links)):
            near[one].add(other)
            near[other].add(one)
        swaps, left = self._swaps(before.routes, routes, changed), set(changed)
        while left:
            group = (
                [left.pop()]
                if problem.objective == "sum"
                else [left.pop() for _ in range(len(left))]
            )
            for train in group:
                group += near[train] & left
                left -= near[train]
            members = frozenset(group)
            gain = sum(before.costs[train] - costs[train] for train in members)
            if problem.objective == "max" or members == changed:
                gain = (old.objective or 0) - (new.objective or 0)
            rerouted = (t for t in members if _way(routes[t]) != _way(before.routes[t]))
            yield Change(
                members,
                frozenset(s for s in swaps if not members.isdisjoint(s)),
                frozenset(rerouted),
                gain,
            )

    def _swaps(
        self, old: Sequence[Sequence[Event]], new: Sequence[Sequence[Event]], changed: set[int]
    ) -> set[tuple[int, int]]:
        trains = self.problem.trains
        moved = {
            u.resource
            for t in changed
            for e in new[t]
            for u in trains[t].operations[e.operation].resources
        }
        users = defaultdict(list)
        for train, route in enumerate(new):
            times = {event.operation: event.time for event in old[train]}
            for event in route:
                for use in trains[train].operations[event.operation].resources:
                    if use.resource in moved and event.operation in times:
                        users[use.resource].append((event.time, times[event.operation], train))
        swaps = set()
        for listed in users.values():
            listed.sort()
            latest = 0
            for at, (_, was, train) in enumerate(listed):
                if was < latest:
                    swaps |= {
                        (first, train)
                        for _, then, first in listed[:at]
                        if then > was and first != train
                    }
                latest = max(latest, was)
        return swaps


def _way(route: Sequence[Event]) -> list[int]:
    return [event.operation for event in route]
