"""Running the kernel's branch and bound within a job's time."""

import math
from functools import partial

from railmend.kernel import BranchAndBound
from railmend.methods.alternative.routes import Routes, has_one_route_each
from railmend.methods.job import Job

_SLICE_SECONDS = 0.02
_SLICE_NODES = 2**62


def ordering(job: Job, routes: Routes) -> BranchAndBound:
    """Make the branch-and-bound tree of all orders of trains on these routes."""
    native = job.native
    return BranchAndBound(native.network, native.numbers(routes), job.problem.objective == "max")


def improve(job: Job, tree: BranchAndBound, last_node: float = math.inf) -> bool:
    """Search until there is a better plan, and report it to the job.

    Returns False if the tree ends, `last_node` is reached or the time is up first.
    """
    while not (tree.is_done or job.over or tree.nodes >= last_node):
        if tree.work(int(min(_SLICE_NODES, last_node - tree.nodes)), _SLICE_SECONDS):
            if job.findings.objective is None or tree.cost < job.findings.objective:
                plan = partial(job.native.plan_of, tree.events(), tree.cost)
                job.findings.offer(tree.cost, plan)
            return True
    return False


def conclude(job: Job, tree: BranchAndBound) -> None:
    """Report what a finished tree proves.

    It proves something only if no train has another route.
    """
    if tree.is_done and job.native.network.has_enough_ticks and has_one_route_each(job.problem):
        if job.findings.objective is None:
            job.findings.prove_infeasible()
        else:
            job.findings.raise_bound(job.findings.objective)
