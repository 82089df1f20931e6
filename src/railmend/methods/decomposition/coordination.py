"""What all coordinators share: the draft, the record of iterations, and the way to a plan."""

import math
import random
from collections import defaultdict
from collections.abc import Collection, Container
from itertools import pairwise

from railmend.methods.alternative.ordering import improve, ordering
from railmend.methods.decomposition.changes import Changes
from railmend.methods.decomposition.draft import Draft, LegRoutes
from railmend.methods.decomposition.legs import SplitProblem
from railmend.methods.job import Job
from railmend.methods.nested.parts import solve_part
from railmend.methods.shared.subproblem import Rest, Subproblem
from railmend.methods.shared.windows import Key
from railmend.model.checker import check
from railmend.model.parts import DelayCost
from railmend.model.plan import Event, Plan, routes_of
from railmend.model.problem import operation_count
from railmend.model.result import Status

# In typical operations. A fixed leg that is further off joins a subproblem only if it is hit.
_NEAR = 3
_SWEEP_SHARE = 0.3  # of the time that is left, for all parts once
_LEAST_SHARE = 0.02  # of it, for one part
_MOST_SECONDS = 10
_CLOSING_SECONDS_AN_OPERATION = 2e-5
_LAST = 2**62
_REPAIR_SHARE = 0.1
_REPAIR_NODES_AN_EVENT = 3


class CoordinationRun:
    """The state of one coordinator's run.

    Its `job` ends earlier than the whole job, to leave time for closing the last iteration.
    """

    def __init__(self, job: Job, cut: SplitProblem) -> None:
        self._whole_job, self.cut = job, cut
        kept_back = _CLOSING_SECONDS_AN_OPERATION * operation_count(job.problem)
        kept_back += _REPAIR_SHARE * job.remaining if job.options["repair"] == "yes" else 0
        self.job = job if job.remaining == math.inf else job.within(job.remaining - kept_back)
        self.draft = Draft(cut.problem)
        self.draw = random.Random(job.seed)
        self.margin = _NEAR * job.native.network.time_scale
        self.partners: defaultdict[int, set[int]] = defaultdict(set)
        """For each leg, the legs that it has a link with."""
        for link in cut.problem.links:
            self.partners[link.from_train].add(link.to_train)
            self.partners[link.to_train].add(link.from_train)
        self.is_proven = True
        """Whether the last subproblem's solution is its best."""
        self.costs: tuple[int, ...] = ()
        """The cost of each leg at the end of the last iteration."""
        self.overlaps: dict[tuple[int, int], int] = {}
        self.broken_links: list[tuple[int, bool, int]] = []
        self.unhindered = Draft(cut.problem, cut.forecast)
        self._changes = Changes(self.unhindered)
        self._best, self._stale = math.inf, 0

    @property
    def has_stalled(self) -> bool:
        """Whether `patience` iterations, the paper's κ, have passed without a better plan."""
        return bool(self._stale >= self.job.options["patience"])

    @property
    def seconds(self) -> float:
        """The time limit for one subproblem."""
        share = max(_LEAST_SHARE, _SWEEP_SHARE / max(1, len(self.cut.parts)))
        return min(share * self.job.remaining, _MOST_SECONDS)

    def costs_to_go(self, legs: Collection[int]) -> dict[Key, list[DelayCost]]:
        """The cost of leaving late, for each of these legs whose train goes on outside them."""
        prices = {}
        for number in legs:
            if (cost := self.cut.legs[number].cost_to_go) and number + 1 not in legs:
                prices[number, len(self.cut.legs[number].operations) - 1] = [cost]
        return prices

    def let_run(self, legs: Collection[int], others: Container[int]) -> bool:
        """Give a single leg its forecast run, if it has no link and meets none of the `others`.

        Returns whether that was possible, in which case no solver is needed.
        """
        if len(legs) > 1 or self.partners[leg := min(legs)]:
            return False
        unhindered = {leg: self.cut.forecast[leg]}
        if is_free := not any(self.draft.meetings(unhindered, others)):
            self.draft.update(unhindered)
        return is_free

    def solve(self, free: Collection[int], fixed: Container[int]) -> set[int] | None:
        """Re-solve legs beside those of the draft that are fixed, as in (13) and (14).

        Returns the fixed legs that mattered, or None if there was no solution.
        """
        draft, free, self.is_proven = self.draft, set(free), True
        others = {leg for leg in draft.routes if leg in fixed} - free
        routes = {leg: draft.routes.get(leg) or self.cut.forecast[leg] for leg in free}
        near = {other for leg in free for other in self.partners[leg]} & others
        if self.let_run(free, others):
            return near
        while not self.job.over:
            near |= {meeting.other for meeting in draft.meetings(routes, others, self.margin)}
            if (found := self._solve_beside(free, near)) is None:
                return None
            if not any(draft.meetings(routes := found, others - near)):
                draft.update(routes)
                return near
        return None

    def _solve_beside(self, free: set[int], near: set[int]) -> LegRoutes | None:
        draft, job = self.draft, self.job
        overlaps = [meeting[:3] for meeting in draft.conflicts(near)]
        plan, prices = draft.plan(free | near), self.costs_to_go(free)
        part = Subproblem(self.cut.problem, free, Rest.FIXED, plan, prices, overlaps)
        seconds = self.seconds
        while True:
            result = solve_part(
                part,
                method=job.options["backend"],
                time_limit=seconds,
                threads=1,
                seed=job.seed,
                stop=job.cancelled,
            )
            if result.plan is not None:
                self.is_proven = result.status is Status.OPTIMAL
                return routes_by_leg(part.events(result.plan), free)
            if result.status is Status.INFEASIBLE or job.over:
                return None
            seconds = min(3 * seconds, job.remaining)

    def end_iteration(self, tolerance: float = 0) -> bool:
        """Record the iteration, and return whether the parts agree on a plan.

        They agree if no violation exceeds `tolerance`, the paper's ε. Their plan is then reported.
        """
        draft, findings = self.draft, self.job.findings
        self.overlaps, self.broken_links = draft.overlaps(), list(draft.broken_links())
        amounts = [*self.overlaps.values(), *(amount for _, _, amount in self.broken_links)]
        verdict = check(self.cut.problem, draft.plan(draft.routes))
        self.costs = verdict.train_costs
        is_whole = len(draft.routes) == len(self.cut.legs)
        cost = None
        if is_whole and max(amounts, default=0) <= tolerance:
            cost = self._report(is_repair=False)
        self._stale = 0 if cost is not None and cost < self._best else self._stale + 1
        self._best = min(self._best, math.inf if cost is None else cost)
        findings.record(
            cost=verdict.objective if cost is None else cost,
            violation=sum(amounts),
            unsolved_parts=sum(any(leg not in draft.routes for leg in p) for p in self.cut.parts),
            is_plan=cost is not None,
            **self._changes.up_to(draft),
        )
        return cost is not None

    def finish(self) -> None:
        """If the parts never agreed and a repair is wanted, try that on the last draft."""
        job = self._whole_job
        if job.options["repair"] == "yes" and job.findings.objective is None and not job.over:
            self.draft = Draft(self.cut.problem, self._changes.routes | self.draft.routes)
            self._report(is_repair=True)

    def _report(self, *, is_repair: bool) -> int | None:
        """The draft's routes and orders, at their earliest times in the whole problem.

        Only a repair may change an order.
        """
        job, events = self._whole_job, self.cut.joined(self.draft.routes)
        tree = ordering(job, routes_of(job.problem, Plan(tuple(events))))
        # Where two uses overlap a little, the one with the earlier middle has less to make up.
        middles = (
            Event(
                (e.time + after.time) // 2 if after.train == e.train else _LAST,
                e.train,
                e.operation,
            )
            for e, after in pairwise([*events, Event(0, -1, 0)])
        )
        in_order = Plan(tuple(sorted(middles, key=lambda event: event.time)))
        tree.follow(job.native.order_of(in_order), not is_repair)
        job.findings.is_repaired = is_repair
        is_found = improve(job, tree, 1000 + _REPAIR_NODES_AN_EVENT * len(events))
        return tree.cost if is_found else None


def routes_by_leg(events: list[Event], legs: Collection[int]) -> LegRoutes:
    """Sort the events of these legs into one list for each leg."""
    routes: LegRoutes = {leg: [] for leg in legs}
    for event in events:
        if event.train in routes:
            routes[event.train].append(event)
    return routes
