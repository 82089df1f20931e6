"""Toletti et al. (2019): the resource conflict graph. `rcg` solves one for the whole network."""

from collections.abc import Collection

from railmend.methods.job import Job
from railmend.methods.repair.complete_plan import complete_plan
from railmend.methods.zones.rcg.model import StairwayModel, grid_for
from railmend.methods.zones.rcg.solver import StairwaySolver
from railmend.model.problem import guide_to, train_name

COMPLETION_SHARE = 0.1  # of the time limit, kept back to make one plan
_MOST_NAMED = 5


def run(job: Job) -> None:
    """Solve the whole network on a time grid, and make a plan of each better solution.

    The optimum on a grid proves nothing about the problem, so no bound is reported.
    """
    roles = guide_to(job.problem).roles
    model = StairwayModel(job.problem, roles, grid_for(job.problem, job.native, roles, job.options))
    solver = StairwaySolver(
        model, (1 - COMPLETION_SHARE) * job.remaining, job.seed, lambda: job.over
    )
    for _ in solver.improvements(is_thorough=True):
        events = job.native.plan_of(event for chain in solver.best for event in chain.events).events
        plan = complete_plan(job, events)
        if plan and plan.objective == job.findings.objective:
            note_deferred(job, [chain.train for chain in solver.best if not chain.is_whole])
    if job.findings.objective is None and not job.over and complete_plan(job, ()):
        note_deferred(job, model.trains)


def note_deferred(job: Job, trains: Collection[int]) -> None:
    """Tell the user where the best plan was not made to the problem's objective."""
    names = [train_name(job.problem, train) for train in sorted(set(trains))]
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    notes = []
    if listed := ", ".join(names):
        notes.append(
            f"runs of {listed} were deferred; the plan completes them, but not at least cost"
        )
    if job.problem.objective == "max":
        notes.append("the resource conflict graph minimises the sum of delays, not the largest")
    job.findings.notes[:] = notes
