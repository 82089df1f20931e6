"""The three decompositions, and their lower bounds."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from railmend.methods.decomposition.legs import Label, SplitProblem
from railmend.methods.decomposition.regions import partition
from railmend.methods.job import Job
from railmend.methods.nested.forecast import Forecast
from railmend.methods.nested.parts import solve_part
from railmend.methods.shared.subproblem import Rest, Subproblem
from railmend.model.plan import Event
from railmend.model.problem import Problem

_PARTITION_SHARE = 0.1  # of the time limit
_MOST_PARTITION_SECONDS = 5
_BOUND_SHARE = 0.1
_MOST_BOUND_SECONDS = 30


def split(job: Job, forecast: Forecast) -> SplitProblem:
    """Split the problem by region, by time interval or by train, as the job's options say."""
    labels = {"geo": _by_region, "tin": _by_interval}.get(job.options["decomposition"])
    return SplitProblem(job.problem, forecast, labels(job, forecast) if labels else None)


def _by_interval(job: Job, forecast: Forecast) -> Label:
    length = 60 * job.options["interval"] * (job.problem.units_per_second or 1)
    return lambda events: events[0].time // length


def _by_region(job: Job, forecast: Forecast) -> Label:
    problem, seconds = job.problem, min(_PARTITION_SHARE * job.remaining, _MOST_PARTITION_SECONDS)
    return label_by(problem, partition(problem, forecast, job.options, seconds).regions)


def label_by(problem: Problem, regions: Mapping[str, str]) -> Label:
    """A label function that puts each stretch in the region of most of its sections."""

    def label(events: Sequence[Event]) -> str:
        uses = (
            u for e in events for u in problem.trains[e.train].operations[e.operation].resources
        )
        votes = Counter(regions[use.resource] for use in uses)
        return max(votes, key=votes.__getitem__, default=min(regions.values(), default=""))

    return label


def raise_bound(job: Job, cut: SplitProblem) -> None:
    """Report the lower bound that comes from solving each part as if no other were there.

    When the parts are trains, the forecast has already reported it.
    """
    if job.options["decomposition"] == "tra" or job.over or not cut.parts:
        return
    scopes = []
    for legs in cut.parts:
        operations: defaultdict[int, set[int]] = defaultdict(set)
        for leg in (cut.legs[number] for number in legs):
            operations[leg.train].update(index for index in leg.operations if index is not None)
        scopes.append(dict(operations))
    seconds = min(_BOUND_SHARE * job.remaining, _MOST_BOUND_SECONDS)
    turn, bounds = job.within(seconds), []
    each = seconds * min(1, job.executor.workers / len(scopes))
    for bound in job.executor.map(_bound_of, job.problem, [(scope, each) for scope in scopes]):
        bounds.append(bound)
        if turn.over:
            break
    job.findings.raise_bound(sum(bounds) if job.problem.objective == "sum" else max(bounds))


def _bound_of(problem: Problem, task: tuple[dict[int, set[int]], float]) -> int:
    scope, seconds = task
    part = Subproblem(problem, scope, Rest.IGNORED)
    return solve_part(part, time_limit=seconds, threads=1).lower_bound or 0
