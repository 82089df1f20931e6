"""Solving a scope beside the fixed rest, and widening it where the guess was wrong."""

import threading
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from railmend.kernel import Tree, TreeOutcome
from railmend.methods.nested.parts import solve_and_merge
from railmend.methods.repair.situation import Situation
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.shared.probe import probe
from railmend.methods.shared.subproblem import Rest, Subproblem
from railmend.methods.solve import solve_unexplained
from railmend.model.checker import check
from railmend.model.plan import Plan, by_train
from railmend.model.problem import Problem, operation_count
from railmend.model.result import Result

_PROBE_EFFORT = 100_000  # and this much for each operation
_PROBE_EFFORT_AN_OPERATION = 200
_PROBE_SHARE = 0.1  # of the time that is left


@dataclass(frozen=True)
class Round:
    """The solve of one scope.

    `plan` is for the whole problem. `result` is for the subproblem, unless the scope has all
    trains.
    """

    scope: frozenset[int]
    result: Result
    plan: Plan | None
    widenings: int


def rounds(
    situation: Situation,
    predicted: Collection[int],
    *,
    widen: str,
    deadline: float,
    share: float,
    stop: threading.Event | None = None,
    problem: Problem | None = None,
    **settings: Any,
) -> Iterator[Round]:
    """Ever wider scopes, up to the whole problem. `problem` may narrow the first ones further.

    A restricted solve gets a `share` of the time that is left. `settings` are for `solve`.
    """
    whole, scope, widenings = situation.problem, set(predicted), 0
    best: Plan | None = None
    while (left := deadline - time.monotonic()) > 0 and not (stop and stop.is_set()):
        if len(scope) == len(whole.trains) and problem is None:
            result = solve_unexplained(whole, time_limit=left, start=best, stop=stop, **settings)
            yield Round(frozenset(scope), result, result.plan, widenings)
            return
        part = Subproblem(problem or whole, scope, Rest.FIXED, best or situation.running)
        more = None if best else _in_the_way(part, _PROBE_SHARE * left)
        if more is None:
            seconds = share * max(0.0, deadline - time.monotonic())
            result, plan = solve_and_merge(part, time_limit=seconds, stop=stop, **settings)
            yield Round(frozenset(scope), result, plan, widenings)
            gains = plan and (best is None or (plan.objective or 0) < (best.objective or 0))
            best = plan if gains else best
            more = _binding(situation, scope, plan) if plan else set()
            if best and widen != "always" and (widen == "infeasible" or not gains or not more):
                return
        scope |= (more - scope) or _neighbours(situation, scope)
        widenings, problem = widenings + 1, None


def _in_the_way(part: Subproblem, seconds: float) -> set[int] | None:
    """If a short look proves that it has no plan: the trains that have a part in that.

    The proof's tree sees this much sooner than a general solver has built its model.
    """
    tree = Tree(NativeProblem(part.problem).network, False)
    end = time.monotonic() + seconds
    effort = _PROBE_EFFORT + _PROBE_EFFORT_AN_OPERATION * operation_count(part.problem)
    outcome = probe(tree, len(part.trains), lambda: time.monotonic() >= end, effort)
    if outcome is not TreeOutcome.EXHAUSTED:
        return None
    return {part.trains[train] for train in tree.suspects if train < len(part.trains)}


def _binding(situation: Situation, scope: set[int], plan: Plan) -> set[int]:
    """The fixed trains that a train with a cost touches, or is linked with."""
    problem = situation.problem
    costs, routes = check(problem, plan).train_costs, by_train(problem, plan)
    paying = {train for train in scope if costs[train]}
    touched = situation.met_by([routes[train] for train in paying], margin=1)
    return (touched | _linked(problem, paying)) - scope


def _linked(problem: Problem, trains: set[int]) -> set[int]:
    ends = ({link.from_train, link.to_train} for link in problem.links)
    return {train for pair in ends if pair & trains for train in pair}


def _neighbours(situation: Situation, scope: set[int]) -> set[int]:
    """As many more trains as the scope has: first the linked ones, then those that come nearest."""
    nearest = dict.fromkeys(_linked(situation.problem, scope), 0.0)
    for train in scope:
        for other, gap in situation.distances(situation.alone(train)):
            nearest[other] = min(gap, nearest.get(other, gap))
    others = set(range(len(situation.routes))) - scope
    ranked = sorted(others, key=lambda train: (train not in nearest, nearest.get(train), train))
    return set(ranked[: max(1, len(scope))])
