"""`fcfs`: first come, first served, wherever that leads to no deadlock."""

from collections.abc import Container
from dataclasses import replace
from math import inf

from msgspec import structs

from railmend.kernel import Annealer
from railmend.methods.job import LEAST_ATTEMPTS, Job
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.shared.windows import Key
from railmend.model.problem import Problem, barred, cancels

_SLICE_SECONDS = 0.05


def run(job: Job) -> None:
    """Report one plan. A sweep that the time cuts short follows no rule, so it is not reported."""
    if (running := without_cancelling(job.problem)) is not None:
        native = NativeProblem(running)
        if None not in native.network.alone and _serve(job, native, LEAST_ATTEMPTS):
            return
    _serve(job, job.native, inf)


def _serve(job: Job, native: NativeProblem, attempts: float) -> bool:
    annealer = Annealer(native.network, job.seed % 2**64)
    for stage in (annealer.build, annealer.serve_in_order):
        while not stage(_SLICE_SECONDS):
            if job.over or annealer.failures >= attempts:
                return False
    job.offer(native.plan(annealer.current()))
    return True


def without_cancelling(problem: Problem, but: Container[Key] = ()) -> Problem | None:
    """The problem with every cancellation barred, except the operations in `but`.

    A cancellation is an operation with a fixed cost and no resources. None if there is nothing to
    bar.
    """
    trains = list(problem.trains)
    for number, train in enumerate(problem.trains):
        operations = train.operations
        if found := {i for i, o in enumerate(operations) if cancels(o) and (number, i) not in but}:
            changed = tuple(barred(o) if i in found else o for i, o in enumerate(operations))
            trains[number] = structs.replace(train, operations=changed)
    return None if tuple(trains) == problem.trains else replace(problem, trains=tuple(trains))
