"""`reschedule`: a plan with its instructions, beside what simpler rules would have cost."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from railmend.methods.job import SET_UP_SECONDS_AN_OPERATION
from railmend.methods.repair.given_order import keep_order
from railmend.methods.shared.clash import find_clash
from railmend.methods.solve import DEFAULT_TIME_LIMIT, check_limits, solve
from railmend.methods.table import find_method
from railmend.model.plan import Plan
from railmend.model.problem import Problem, operation_count
from railmend.model.result import Progress, Result, Status
from railmend.railway.compile.as_planned import planned_order, planned_routes
from railmend.railway.compile.compiled_scenario import CompiledScenario, scenario_of
from railmend.railway.compile.compiler import to_problem
from railmend.railway.tables.scenario import Scenario
from railmend.report.account import Account
from railmend.report.no_plan import explain
from railmend.report.railway_account import account_for

BASELINE_NAMES = {"planned_order": "keeping the planned order", "fcfs": "first come, first served"}

# Kept back from the search: for the baselines, and then for the account.
_BASELINE_SECONDS = 0.2
_BASELINE_SECONDS_AN_OPERATION = 4e-5
_BASELINE_SHARE = 0.25
_ACCOUNT_SECONDS_AN_OPERATION = 6e-6
_PLANNED_SECONDS_AN_OPERATION = 1.6e-5
# Beyond so many operations, the first plan does not wait for that of the planned order.
_MOST_FOR_A_PLANNED_START = 200_000


@dataclass(frozen=True, kw_only=True, repr=False)
class Revision:
    """The tables are lists of rows as docs/results.md describes them, and empty without a plan."""

    problem: Problem
    result: Result
    baselines: Mapping[str, int | None]
    """What `planned_order` and `fcfs` cost; None where the rule gave no plan."""
    timetable: Sequence[Mapping[str, str | int | None]]
    instructions: Sequence[Mapping[str, Any]]
    delays: Sequence[Mapping[str, Any]]
    notes: Sequence[str]
    """What a planner should know, such as the trains that leave no way to a plan."""

    def __repr__(self) -> str:
        return f"<Revision, {self.result.status}, with {len(self.instructions)} instructions>"


def reschedule(
    source: Scenario | Problem,
    *,
    method: str = "auto",
    time_limit: float = DEFAULT_TIME_LIMIT,
    iterations: int | None = None,
    threads: int | None = None,
    seed: int = 0,
    start: Plan | None = None,
    options: Mapping[str, object] | None = None,
    on_progress: Callable[[Progress], object] | None = None,
    stop: threading.Event | None = None,
    cluster: str | None = None,
) -> Revision:
    """`solve`, with the same arguments, and put the plan into words.

    Unless the network is very large, the search starts from the planned order, so it changes only
    what gains something. The result is never worse than a baseline. A method from a paper gets no
    such help. The time limit covers all of it.
    """
    started = time.monotonic()
    check_limits(find_method(method), time_limit=time_limit, iterations=iterations, threads=threads)
    problem = to_problem(source) if isinstance(source, Scenario) else source
    size, compiled = operation_count(problem), scenario_of(problem)
    baselines: dict[str, Plan | None] = {}
    if compiled and size <= _MOST_FOR_A_PLANNED_START:
        baselines["planned_order"] = planned_plan(problem, compiled)
    is_baseline = method == "fcfs"
    is_helped = not (is_baseline or find_method(method).stands_alone)

    def left() -> float:
        return max(
            0.0, started + time_limit - _ACCOUNT_SECONDS_AN_OPERATION * size - time.monotonic()
        )

    before = time.monotonic() - started
    reserve = min(
        _BASELINE_SECONDS + _BASELINE_SECONDS_AN_OPERATION * size, _BASELINE_SHARE * left()
    )
    if is_baseline or reserve < 2 * SET_UP_SECONDS_AN_OPERATION * size:
        reserve = 0
    seconds, is_put_off = left() - reserve, compiled is not None and not baselines
    is_hurried = is_put_off and seconds < 2 * SET_UP_SECONDS_AN_OPERATION * size
    if is_hurried and is_helped and find_method(method).counts_iterations:
        # A first plan is still quicker to make than that of the planned order.
        seconds, iterations = _PLANNED_SECONDS_AN_OPERATION * size, 0
    result = solve(
        problem,
        method=method,
        time_limit=max(0.0, seconds),
        iterations=iterations,
        threads=threads,
        seed=seed,
        start=start or (baselines.get("planned_order") if is_helped else None),
        options=options,
        on_progress=on_progress and (lambda p: on_progress(replace(p, seconds=before + p.seconds))),
        stop=stop,
        cluster=cluster,
    )
    first = None if result.first_plan_seconds is None else before + result.first_plan_seconds
    if baselines.get("planned_order") and is_helped:
        first = before
    notes = [*(compiled.notes if compiled else ()), *result.notes]
    if compiled and is_put_off:
        has_time = left() > _PLANNED_SECONDS_AN_OPERATION * size and not (stop and stop.is_set())
        is_needed = result.status is Status.UNKNOWN and is_helped
        plan = baselines["planned_order"] = (
            planned_plan(problem, compiled) if has_time or is_needed else None
        )
        if plan and is_needed:
            result = replace(result, plan=plan, objective=plan.objective, status=Status.FEASIBLE)
            first = time.monotonic() - started
    if result.plan is None:
        deadline = time.monotonic() + left()
        if clash := result.clash or find_clash(problem, deadline, stop, is_proven=False):
            notes.append(explain(problem, clash))
            result = replace(result, status=Status.INFEASIBLE, lower_bound=None, clash=clash)
    elif is_baseline and start is None:
        baselines["fcfs"] = result.plan
    elif left() > 2 * SET_UP_SECONDS_AN_OPERATION * size and not (stop and stop.is_set()):
        baselines["fcfs"] = solve(
            problem, method="fcfs", time_limit=left(), seed=seed, stop=stop
        ).plan
    baselines.setdefault("fcfs", None)
    for name, plan in baselines.items() if is_helped else ():
        if plan and (plan.objective or 0) < (result.objective or 0):
            status = Status.OPTIMAL if plan.objective == result.lower_bound else Status.FEASIBLE
            result = replace(result, plan=plan, objective=plan.objective, status=status)
            notes.append(
                f"the plan is that of {BASELINE_NAMES[name]}, as {method} found none better"
            )
    account = Account(timetable=[], instructions=[], delays=[])
    if result.plan is not None:
        account = account_for(problem, result.plan)
    return Revision(
        problem=problem,
        result=replace(result, first_plan_seconds=first, seconds=time.monotonic() - started),
        baselines={name: plan.objective if plan else None for name, plan in baselines.items()},
        timetable=account.timetable,
        instructions=account.instructions,
        delays=account.delays,
        notes=notes,
    )


def planned_plan(problem: Problem, compiled: CompiledScenario) -> Plan | None:
    """The baseline that keeps the timetable's routes and orders."""
    rank = planned_order(compiled)
    kept = (keep_order(problem, routes, rank) for routes in planned_routes(compiled))
    return next(filter(None, kept), None)
