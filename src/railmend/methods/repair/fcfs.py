"""`fcfs`: first come, first served, wherever that leads to no deadlock."""

from collections.abc import Collection
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING

from msgspec import structs

from railmend.kernel import Annealer
from railmend.methods.job import LEAST_ATTEMPTS, Job
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.shared.windows import Key
from railmend.model.problem import Problem, barred, cancels, problem_from_table

if TYPE_CHECKING:
    from railmend.model.operation_table import OperationTable

_SLICE_SECONDS = 0.05


def run(job: Job) -> None:
    """Report one plan. A sweep that the time cuts short follows no rule, so it is not reported."""
    if (running := without_cancelling(job.problem)) is not None:
        if job.over:
            return
        native = NativeProblem(running)
        if None not in native.network.alone and _serve(job, native, LEAST_ATTEMPTS):
            return
    _serve(job, job.native, inf)


def _serve(job: Job, native: NativeProblem, attempts: float) -> bool:
    if job.over:
        return False
    annealer = Annealer(native.network, job.seed % 2**64)
    for stage in (annealer.build, annealer.serve_in_order):
        while not stage(_SLICE_SECONDS):
            if job.over or annealer.failures >= attempts:
                return False
    job.offer(native.plan(annealer.current()))
    return True


def without_cancelling(problem: Problem, but: Collection[Key] = ()) -> Problem | None:
    """The problem with every cancellation barred, except the operations in `but`.

    None if there is nothing to bar.
    """
    if problem.table is not None:
        return _table_without_cancelling(problem, problem.table, but)
    trains = list(problem.trains)
    for number, train in enumerate(problem.trains):
        operations = train.operations
        if found := {i for i, o in enumerate(operations) if cancels(o) and (number, i) not in but}:
            changed = tuple(barred(o) if i in found else o for i, o in enumerate(operations))
            trains[number] = structs.replace(train, operations=changed)
    return None if tuple(trains) == problem.trains else replace(problem, trains=tuple(trains))


def _table_without_cancelling(
    problem: Problem, table: "OperationTable", but: Collection[Key]
) -> Problem | None:
    is_barred, first = table.cancellations(), table.operation_first.tolist()
    is_barred[[first[train] + index for train, index in but]] = False
    earliest, latest = table.earliest_start.copy(), table.latest_start.copy()
    if ((earliest[is_barred] == 1) & (latest[is_barred] == 0)).all():
        return None
    earliest[is_barred], latest[is_barred] = 1, 0  # as `barred` has them
    return problem_from_table(
        replace(table, earliest_start=earliest, latest_start=latest),
        links=problem.links,
        closures=problem.closures,
        objective=problem.objective,
        cost_scale=problem.cost_scale,
        units_per_second=problem.units_per_second,
    )
