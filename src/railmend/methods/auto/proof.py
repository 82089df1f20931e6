"""Bounds that scale: groups of trains are solved exactly, and merged while they collide.

Dropping the conflicts between groups is a relaxation, so the sum of their least costs is a bound.
Each round asks the tree for a plan in which every group costs its least. Such a plan is optimal.
Without one, the tree names groups that cannot all have their way, and these become one group.
"""

import math
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass

from railmend.kernel import Tree, TreeOutcome
from railmend.methods.job import Job, set_up_seconds
from railmend.model.checker import check
from railmend.model.problem import operation_count, train_total

# Effort is the tree's own clock: the bounds that it has set.
_STEP_EFFORT = 200_000
_STEP_SECONDS = 0.02
_FIRST_EFFORT = 400_000  # for solving a group
_ROUND_EFFORT = 1_000_000  # on questions about all groups, before their answers are used
_SHRINKING_EFFORT = 200_000  # for each try at leaving a group out of a collision
_EFFORT_AN_OPERATION_BETWEEN_PLANS = 50  # taking in a plan costs about this much
_DROP = 2  # once there is a plan, the next must gain so many times what the last did
_EFFORT_AN_OPERATION_BETWEEN_NARROWINGS = 10  # one costs about 1
# Operations. Up to here, asking about all groups is cheap, and gives better groups than pairs do.
_LARGE = 60_000
_FIRST_RISE = 8  # a group's bound first rises by its gap divided by this


@dataclass(frozen=True)
class Group:
    """Trains that are solved together. `cost` is the tree's variable for their total cost."""

    cost: int
    trains: frozenset[int]
    company: frozenset[int] = frozenset()
    """Other trains that must also get through, but whose costs count in another group."""


class _FinishedError(Exception):
    """Nothing is left to prove."""


class Proof:
    """The proof of one job, in short steps.

    It reports its bounds and plans to the job, and uses each better plan that the job gets from
    elsewhere.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._size = job, operation_count(job.problem)
        self._everyone = frozenset(range(train_total(job.problem)))
        self._is_maximum = job.problem.objective == "max"
        self._tree = tree = Tree(job.native.network, self._is_maximum)
        self.groups = [Group(tree.cost_of(train), frozenset([train])) for train in self._everyone]
        if self._is_maximum:
            self.groups.append(Group(tree.largest, frozenset(), self._everyone))
        self._to_beat: int | None = None  # all that the tree knows holds for cheaper plans only
        self._guide: int | None = None  # the cost of the plan that it was last shown
        self._guide_costs: Sequence[int] = ()
        self._guided_at = -math.inf
        self._paused_at = 0
        self._narrowed_at = -math.inf
        self._asked_pairs: set[frozenset[int]] = set()
        self._steps = self._prove()

    def step(self) -> int:
        """Work for a few milliseconds, and return the effort."""
        before = self._tree.effort
        try:
            next(self._steps, None)
        except _FinishedError:
            if self._to_beat is None:
                self._job.findings.prove_infeasible()
            else:
                self._job.findings.raise_bound(self._to_beat)
        return max(1, self._tree.effort - before)

    def close(self) -> None:
        """End the proof. Its steps refer back to it, which would keep the tree in memory."""
        self._steps.close()

    def _prove(self) -> Generator[None, None, None]:
        findings = self._job.findings
        self._tree.ask(list(self._everyone), [])
        while findings.objective is None:
            self._work(self._everyone)
            yield
        unsolved: list[Group] = []
        effort = float(_FIRST_EFFORT)
        while True:
            self._narrow()
            self._take_plan()
            solved = sorted(set(self.groups) - set(unsolved), key=lambda g: (len(g.trains), g.cost))
            merged = (yield from self._merge_pairs(solved)) if self._size > _LARGE else []
            merged = merged or (yield from self._merge_any(solved))
            if not merged:  # a hard group waits until the easy ones have given what they can
                effort *= 2
                merged, unsolved = unsolved, []
            for group in merged:
                if not (yield from self._solve(group, effort)):
                    unsolved.append(group)
            yield

    def _merge_pairs(self, groups: Sequence[Group]) -> Generator[None, None, list[Group]]:
        """Merge the pairs of groups that cannot both have their least cost.

        Most collisions are between two groups, and asking about two is cheap in any network.
        """
        owners = {train: group for group in groups for train in group.trains}
        pairs = ((owners.get(one), owners.get(other)) for one, other in self._tree.rivals)
        merged: list[Group] = []
        taken: set[int] = set()
        for one, other in sorted(
            ((a, b) for a, b in pairs if a and b and a is not b),
            key=lambda pair: len(pair[0].trains) + len(pair[1].trains),
        ):
            costs = frozenset((one.cost, other.cost))
            if taken.isdisjoint(costs) and costs not in self._asked_pairs:
                self._asked_pairs.add(costs)
                if colliding := (yield from self._collision([one, other], _SHRINKING_EFFORT)):
                    merged.append(self._merge(colliding))
                    taken |= costs
        return merged

    def _merge_any(self, groups: Sequence[Group]) -> Generator[None, None, list[Group]]:
        merged, end = [], self._tree.effort + _ROUND_EFFORT
        while groups and (colliding := (yield from self._collision(groups))):
            colliding = yield from self._shrink(colliding)
            merged.append(self._merge(colliding))
            costs = {group.cost for group in colliding}
            groups = [group for group in groups if group.cost not in costs]
            if self._tree.effort >= end:
                break
        return merged

    def _collision(
        self, groups: Sequence[Group], effort: float = math.inf
    ) -> Generator[None, None, list[Group]]:
        """Find some of these groups that cannot all have their least cost.

        Empty if none are found.
        """
        limits = [(group.cost, self._tree.least(group.cost)) for group in groups]
        if (yield from self._ask(groups, limits, effort)) is not TreeOutcome.REFUTED:
            return []
        core = set(self._tree.core)
        colliding = [group for group in groups if group.cost in core]
        if len(colliding) == 1:  # it is held up by trains whose costs have no part in it
            (group,) = colliding
            company = group.company | self._everyone.intersection(self._tree.suspects)
            return [Group(group.cost, group.trains, company)]
        return colliding

    def _shrink(self, colliding: list[Group]) -> Generator[None, None, list[Group]]:
        for group in sorted(colliding, key=lambda group: -len(group.trains)):
            if len(colliding) > 2 and group in colliding:
                others = [other for other in colliding if other is not group]
                colliding = (yield from self._collision(others, _SHRINKING_EFFORT)) or colliding
        return colliding

    def _merge(self, groups: Sequence[Group]) -> Group:
        costs = [group.cost for group in groups]
        merged = Group(
            self._tree.add_sum(costs) if costs[1:] else costs[0],
            frozenset().union(*(group.trains for group in groups)),
            frozenset().union(*(group.company for group in groups)),
        )
        self.groups = [group for group in self.groups if group.cost not in costs] + [merged]
        return merged

    def _solve(self, group: Group, effort: float) -> Generator[None, None, bool]:
        """Raise its bound in growing steps until there is a plan, then better that plan.

        False if the effort runs out first. What has been learnt makes the next try shorter.
        """
        tree, end = self._tree, self._tree.effort + effort
        self._take_plan()
        least, reached = tree.least(group.cost), tree.most(group.cost) + 1
        if not self._is_maximum:
            planned = sum(self._guide_costs[train] for train in group.trains)
            reached = min(reached, planned) if planned >= least else reached
        rise, drop = max(1, (reached - least) // _FIRST_RISE), 0
        while (least := tree.least(group.cost)) < reached:
            limit = max(reached - drop, (least + reached) // 2) if drop else least + rise - 1
            limit = min(limit, reached - 1, tree.most(group.cost))
            outcome = yield from self._ask([group], [(group.cost, limit)], end - tree.effort)
            if outcome is TreeOutcome.PAUSED:
                return False
            if outcome is TreeOutcome.FOUND:
                found = tree.value(group.cost)
                drop, reached = _DROP * (reached - found) if drop else 1, found
            else:
                rise, drop = 2 * rise, -(-drop // _DROP**2)
                self._report()
        self._narrow()
        return True

    def _ask(
        self, groups: Iterable[Group], limits: Sequence[tuple[int, int]], effort: float = math.inf
    ) -> Generator[None, None, TreeOutcome]:
        tree = self._tree
        trains = frozenset().union(*(part for g in groups for part in (g.trains, g.company)))
        tree.ask(list(trains), limits)
        end = tree.effort + effort
        while True:
            if tree.effort >= self._paused_at + _STEP_EFFORT:
                self._paused_at = tree.effort
                yield
                if self._job.findings.objective != self._to_beat:
                    self._narrow()
            outcome = self._work(trains)
            if outcome is not TreeOutcome.PAUSED or tree.effort >= end:
                return outcome
            self._paused_at = -_STEP_EFFORT

    def _work(self, trains: frozenset[int]) -> TreeOutcome:
        job = self._job
        seconds = _STEP_SECONDS if job.iterations is None else math.inf
        outcome = self._tree.work(_STEP_EFFORT, seconds)
        if outcome is TreeOutcome.EXHAUSTED:
            raise _FinishedError
        if outcome is TreeOutcome.FOUND and len(trains) == len(self._everyone):
            job.offer_closed_up(job.native.plan_in(self._tree))
        return outcome

    def _report(self) -> int:
        bound = sum(self._tree.least(group.cost) for group in self.groups)
        if self._to_beat is not None and bound >= self._to_beat:
            raise _FinishedError
        self._job.findings.raise_bound(bound)
        return bound

    def _narrow(self) -> None:
        """Limit each group's cost to what the others' bounds leave for it in a better plan."""
        tree = self._tree
        self._to_beat = self._job.findings.objective
        spare = (self._to_beat or 0) - 1 - self._report()
        if tree.effort >= self._narrowed_at + _EFFORT_AN_OPERATION_BETWEEN_NARROWINGS * self._size:
            self._narrowed_at = tree.effort
            tree.restrict([(group.cost, tree.least(group.cost) + spare) for group in self.groups])

    def _take_plan(self) -> None:
        job, tree = self._job, self._tree
        if self._guide is not None and not job.has_time_for(set_up_seconds(job.problem)):
            return
        is_due = tree.effort >= self._guided_at + _EFFORT_AN_OPERATION_BETWEEN_PLANS * self._size
        if is_due and self._guide != job.findings.objective and (plan := job.findings.plan()):
            verdict = check(job.problem, plan)
            self._guide, self._guide_costs = verdict.objective, verdict.train_costs
            self._guided_at = tree.effort
            tree.prefer(job.native.events(plan))


def run(job: Job, *, first_plan_only: bool = False) -> None:
    """Run the proof by itself, with no search beside it."""
    proof = Proof(job)
    while not (job.over or (first_plan_only and job.findings.objective is not None)):
        proof.step()
