"""The search for the maximum objective.

Most moves leave a maximum as it is, so annealing on it is blind. Each round anneals a sum instead:
every delay cost once, and whatever exceeds a target under the present maximum many times over.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from railmend.methods.job import Findings, Job, SideWork
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.model.parts import DelayCost
from railmend.model.plan import Plan
from railmend.model.problem import Problem, cost_at
from railmend.model.validation import MAX_COST, worst_cost

_EMPHASIS = 32
_TARGETS = (0, 0.5, 0.8, 0.95, 1)  # as shares of the present maximum
_FIRST_MOVES_A_TRAIN = 10
_MOST_MOVES_A_TRAIN = 2000
_GROWTH = 1.4
_FINAL_EMPHASIS = 10_000
_FINAL_MOVES_A_TRAIN = 50

MinimiseSum = Callable[[Job, SideWork | None], None]


def run(job: Job, minimise_sum: MinimiseSum, side_work: SideWork | None) -> None:
    """Run rounds of `minimise_sum` until the job is over."""
    problem, draw = job.problem, random.Random(job.seed)

    def one_round(native: NativeProblem, moves: int) -> None:
        one = _round(replace(job, seed=draw.getrandbits(32)), native, moves)
        minimise_sum(one, side_work)
        if (plan := one.findings.plan()) is not None:
            job.offer(plan)

    while job.findings.objective is None and not job.over:
        one_round(job.native, 0)
        if job.iterations is not None:
            break
        if side_work:
            side_work(0, lambda: False)
    length, left = float(_FIRST_MOVES_A_TRAIN), job.iterations
    while left != 0 and not job.over and (best := job.findings.plan()) is not None:
        # A target above the maximum can trade delay for fixed costs, such as a cancellation.
        top = draw.choice([_largest_cost(problem, best), job.findings.objective or 0])
        moves = int(length * len(problem.trains))
        if left is not None:
            moves = min(moves, left)
            left -= moves
        one_round(_stressed(problem, int(draw.choice(_TARGETS) * top)), moves)
        if side_work:  # a round can end before its first slice
            side_work(1, lambda: True)
        length = min(length * _GROWTH, _MOST_MOVES_A_TRAIN)


def reduce_total_delay(job: Job, minimise_sum: MinimiseSum) -> None:
    """Look for a plan with less total delay, once the maximum is proven to be the least."""
    if (best := job.findings.plan()) is None:
        return
    native = _stressed(job.problem, _largest_cost(job.problem, best), _FINAL_EMPHASIS)
    last = _round(job, native, _FINAL_MOVES_A_TRAIN * len(job.problem.trains))
    minimise_sum(last, None)
    if (plan := last.findings.plan()) is not None:
        job.offer(plan)


def _round(job: Job, native: NativeProblem, moves: int) -> Job:
    """A job for one round. It has findings of its own, as its costs are not the problem's."""
    found = Findings(0)
    if (start := job.findings.plan()) is not None:
        found.offer(2**63, lambda: start)
    found.raise_bound(sum(native.costs_alone))
    return replace(
        job, native=native, findings=found, iterations=moves, is_round=job.iterations is None
    )


def _stressed(problem: Problem, target: int, emphasis: int = _EMPHASIS) -> NativeProblem:
    """The problem as a sum in which delay costs above the target count `emphasis` more times."""
    emphasis = min(
        emphasis, MAX_COST // max(1, worst_cost(problem.trains, problem.links, problem.horizon)) - 1
    )
    return NativeProblem(problem, partial(_stress, target, emphasis), emphasis + 1)


def _largest_cost(problem: Problem, plan: Plan) -> int:
    values = (
        cost_at(cost, event.time)
        for event in plan.events
        for cost in problem.trains[event.train].operations[event.operation].costs
    )
    return max(values, default=0)


def _stress(target: int, emphasis: int, costs: Sequence[DelayCost]) -> Iterator[DelayCost]:
    for cost in costs:
        yield cost
        if cost.step > target or cost.rate:
            allowed = 0 if cost.step > target else (target - cost.step) // cost.rate + 1
            first = cost.threshold + allowed
            excess = cost_at(cost, first) - target
            yield DelayCost(threshold=first, rate=emphasis * cost.rate, step=emphasis * excess)
