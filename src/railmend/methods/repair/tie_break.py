"""Choosing among plans of equal cost, by a second cost that is far smaller than the first.

This module loads numpy, so it is imported only when it is used.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from railmend.kernel import Annealer
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.model.checker import check
from railmend.model.columns import Column, first_rows, owners_of, stable_order
from railmend.model.operation_table import table_of
from railmend.model.plan import Plan, with_objective
from railmend.model.problem import Problem, problem_from_table
from railmend.model.validation import MAX_COST

_MOVES_A_TRAIN = 60
_LEAST_SECONDS = 0.05


def break_ties(
    problem: Problem,
    plan: Plan,
    operations: Column,
    weights: Column,
    focus: Sequence[int],
    seconds: float,
) -> Plan:
    """Return a valid plan that costs no more, in which some operations begin sooner.

    Args:
        problem: The problem.
        plan: A valid plan with its true cost.
        operations: Those that should begin soon, numbered through all trains.
        weights: What a unit of time counts for each of them.
        focus: The trains at which the search's moves begin.
        seconds: The time for all of it. A few moves are made however short it is.
    """
    started = time.monotonic()
    if (second := _with_second_cost(problem, operations, weights)) is None:
        return plan
    native = NativeProblem(second)
    annealer = Annealer(native.network, 0)
    if not annealer.load(native.events(plan)):
        return plan
    annealer.focus(list(focus))
    # Making and checking the plan takes about as long as loading it has taken.
    seconds -= 2 * (time.monotonic() - started)
    annealer.anneal(0, _MOVES_A_TRAIN * len(focus), max(seconds, _LEAST_SECONDS))
    found = with_objective(native.plan(annealer.best()), None)
    verdict = check(problem, found)
    is_as_good = verdict.valid and verdict.objective <= (plan.objective or 0)
    return with_objective(found, verdict.objective) if is_as_good else plan


def _with_second_cost(problem: Problem, operations: Column, weights: Column) -> Problem | None:
    """Multiply the problem's own costs by as much as will not overflow, and add the new ones."""
    table = table_of(problem)
    prices = int(table.fixed_cost.sum()) + sum(link.drop_cost or 0 for link in problem.links)
    worst = prices + int(table.rate.sum()) * problem.horizon
    room = MAX_COST // 2 - int(weights.sum()) * problem.horizon
    if table.step is not None or (scale := room // max(1, worst)) < 1:
        return None
    owners = np.concatenate([owners_of(table.cost_first), operations])
    order = stable_order(owners)
    second = replace(
        table,
        fixed_cost=table.fixed_cost * scale,
        cost_first=first_rows(np.bincount(owners, minlength=len(table.fixed_cost))),
        threshold=np.concatenate([table.threshold, table.earliest_start[operations]])[order],
        rate=np.concatenate([table.rate * scale, weights])[order],
    )
    links = (
        structs.replace(link, drop_cost=link.drop_cost and link.drop_cost * scale)
        for link in problem.links
    )
    return problem_from_table(second, links=tuple(links), closures=problem.closures)
