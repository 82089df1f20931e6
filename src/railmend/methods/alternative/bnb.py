"""`bnb`: the best orders on fixed routes."""

import math

from railmend.kernel import BranchAndBound
from railmend.methods.alternative.ordering import conclude, improve, ordering
from railmend.methods.alternative.routes import Routes, default_routes
from railmend.methods.job import Job
from railmend.model.plan import Plan


def run(job: Job) -> None:
    """Search the whole tree, if the time allows."""
    routes, plan = default_routes(job)
    if all(routes):
        best_orders(job, routes, plan, math.inf)


def best_orders(job: Job, routes: Routes, plan: Plan | None, nodes: float) -> BranchAndBound | None:
    """Search for the best orders on these routes, and return the tree that holds the best plan.

    A `plan` on these routes gives the first cost to beat. None if no plan is found.
    """
    best = None
    if plan is not None:
        first = ordering(job, routes)
        first.follow(job.native.order_of(plan))
        best = first if improve(job, first) else None
    return better_orders(job, routes, best, nodes)


def better_orders(
    job: Job, routes: Routes, best: BranchAndBound | None, nodes: float
) -> BranchAndBound | None:
    """Search for orders that beat the plan in `best`, and return the tree with the best plan."""
    tree = ordering(job, routes)
    if best is not None:
        tree.beat(best.cost)
    while improve(job, tree, nodes):
        best = tree
    conclude(job, tree)
    return best
