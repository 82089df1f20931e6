"""`auto`: the search, with the exact model where that can do better."""

import contextlib
import importlib

from railmend.methods import search
from railmend.methods.job import Job
from railmend.model.errors import InputError
from railmend.model.problem import operation_count

# The exact model is asked for a first plan after so many failures, or this share of the time.
_PATIENCE = 300
_FIRST_PLAN_SHARE = 0.2
# It gets this share of what is then left, as the search may still succeed where it does not.
_EXACT_SHARE = 0.75
# A problem up to this size is often proven optimal in the time it takes to load the solver.
_SMALL_OPERATIONS = 200
_SMALL_HEAD_START_SECONDS = 0.05
_SMALL_PROOF_SECONDS = 5.0


def run(job: Job) -> None:
    """Search; hand over for a first plan, a proof of infeasibility, or a small problem's proof."""
    timed = job.iterations is None  # with a count of moves, the clock must decide nothing
    if timed and operation_count(job.problem) <= _SMALL_OPERATIONS:
        search.run(job.within(_SMALL_HEAD_START_SECONDS), give_up=lambda n: n >= _PATIENCE)
        _run_exact(job.within(min(_SMALL_PROOF_SECONDS, job.remaining / 2)))
    early = job.within(_FIRST_PLAN_SHARE * job.remaining)
    search.run(job, give_up=lambda failures: failures >= _PATIENCE or (timed and early.over))
    if job.findings.objective is None:
        _run_exact(job.within(_EXACT_SHARE * job.remaining), first_plan_only=True)
        search.run(job)


def _run_exact(job: Job, *, first_plan_only: bool = False) -> None:
    if not job.over:
        cpsat = importlib.import_module("railmend.methods.cpsat")
        with contextlib.suppress(InputError):  # the search takes larger numbers than CP-SAT
            cpsat.run(job, first_plan_only=first_plan_only)
