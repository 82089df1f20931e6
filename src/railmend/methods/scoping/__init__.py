"""`scoped`, after Nygren et al. (2020): predict what a disturbance touches, and solve only that."""

from dataclasses import replace

from railmend.methods.auto import search
from railmend.methods.job import Job
from railmend.methods.nested.forecast import forecast
from railmend.methods.repair.situation import Situation
from railmend.methods.scoping.restricted import rounds
from railmend.methods.scoping.scopes import predict
from railmend.model.checker import check
from railmend.model.plan import Plan
from railmend.model.result import Status

_SHARE = 0.5  # of the time that is left, for one scope


def run(job: Job) -> None:
    """Solve the predicted scope, and widen it as the options say.

    A bound is reported only once the scope is the whole problem.
    """
    if (running := job.running or _unhindered(job)) is None:
        return
    situation, options = Situation(job.problem, running), job.options
    if check(job.problem, in_order := situation.spread.plan).valid:
        job.offer(in_order)
    if not situation.broken:  # a valid plan can only gain where a train loses to the others
        losses = zip(situation.costs, job.native.costs_alone, strict=False)
        situation.broken = {train for train, (cost, least) in enumerate(losses) if cost > least}
        del situation.spread
    scope = predict(options["scope"], situation, options["model"], job.seed)
    if options["backend"] == "steered":
        search.run(replace(job, focus=sorted(scope), options={"heat": 1}))
        return
    for each in rounds(
        situation,
        scope,
        widen=options["widen"],
        deadline=job.deadline,
        share=_SHARE,
        stop=job.cancelled,
        method=options["backend"],
        threads=job.threads,
        seed=job.seed,
    ):
        if each.plan:
            job.offer(each.plan)
        if len(each.scope) == len(job.problem.trains):
            job.findings.raise_bound(each.result.lower_bound or 0)
            if each.result.status is Status.INFEASIBLE:
                job.findings.prove_infeasible()
        if job.over:
            return


def _unhindered(job: Job) -> Plan | None:
    if (routes := forecast(job)) is None:
        return None
    events = (event for route in routes for event in route)
    return Plan(tuple(sorted(events, key=lambda event: event.time)))
