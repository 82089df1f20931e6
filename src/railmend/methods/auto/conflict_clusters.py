"""Solving the conflict clusters of a plan one by one, each with all other trains fixed.

A conflict cluster is a set of trains that wait for each other, which the options call a knot. The
search's threads share one machine's memory, and combine their gains in each such set. This module
does the same through an executor, which may use other machines.
"""

import random
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from railmend.kernel import Annealer
from railmend.methods.job import Job
from railmend.methods.nested.parts import solve_and_merge
from railmend.methods.shared.groups import Groups
from railmend.methods.shared.subproblem import Rest, Subproblem
from railmend.model.plan import Plan, by_train
from railmend.model.problem import Problem

_FIRST_SECONDS = 0.5
_GROWTH = 1.5
_MOST_SECONDS = 10.0
_SHARE = 0.4  # of the time that is left, for one round
_POLL_SECONDS = 0.02


def run(job: Job) -> None:
    """Improve the job's best plan in rounds of growing length, until the job is over."""
    seconds, draw = _FIRST_SECONDS, random.Random(job.seed)
    while not (job.over or job.executor.notes):  # a note means that the workers are lost
        if (plan := job.findings.plan()) is None or not (
            clusters := find_conflict_clusters(job.problem, plan)
        ):
            job.cancelled.wait(_POLL_SECONDS if plan is None else seconds)
            continue
        limit = min(seconds, _SHARE * job.remaining)
        shares = _share_out(clusters, job.executor.workers)
        work = [(plan, trains, limit, draw.getrandbits(32)) for trains in shares]
        for found in job.executor.map(_solve, job.problem, work):
            if job.over:
                return
            if found is not None:
                _fuse(job, found)
        seconds = min(seconds * _GROWTH, _MOST_SECONDS)


def find_conflict_clusters(problem: Problem, plan: Plan) -> list[set[int]]:
    """The sets of two or more trains that wait for each other in the plan.

    Two trains belong together if one takes a resource at the moment when the other releases it.
    """
    freed: defaultdict[tuple[str, int], set[int]] = defaultdict(set)
    for train, events in enumerate(by_train(problem, plan)):
        for event, after in pairwise(events):
            for use in problem.trains[train].operations[event.operation].resources:
                freed[use.resource, after.time + use.release_time].add(train)
    clusters = Groups(range(len(problem.trains)))
    for event in plan.events:
        for use in problem.trains[event.train].operations[event.operation].resources:
            clusters.join([event.train, *freed.get((use.resource, event.time - use.lead_time), ())])
    return sorted((cluster for cluster in clusters.sets() if len(cluster) > 1), key=min)


def _share_out(clusters: Sequence[set[int]], workers: int) -> list[set[int]]:
    """Divide the conflict clusters among the workers, so that each has about as many trains."""
    shares: list[set[int]] = [set() for _ in range(min(workers, len(clusters)))]
    for cluster in sorted(clusters, key=len, reverse=True):
        min(shares, key=len).update(cluster)
    return shares


def _solve(problem: Problem, work: tuple[Plan, set[int], float, int]) -> Plan | None:
    plan, trains, seconds, seed = work
    part = Subproblem(problem, trains, Rest.FIXED, plan)
    return solve_and_merge(part, time_limit=seconds, threads=1, seed=seed)[1]


def _fuse(job: Job, plan: Plan) -> None:
    """Combine a worker's plan with the job's best plan, which may have improved meanwhile."""
    annealer, versions = Annealer(job.native.network, 0), []
    for each in (job.findings.plan(), plan):
        if each is not None and annealer.load(job.native.events(each)):
            versions.append(annealer.current())
    if len(versions) == 2 and annealer.resume(versions[0].fuse(versions[1])):
        job.offer(job.native.plan(annealer.current()))
    job.offer(plan)
