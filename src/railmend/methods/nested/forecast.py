"""What each train would do with the network to itself, closures included."""

import threading
from dataclasses import replace

from msgspec import structs

from railmend.methods.job import Job
from railmend.methods.solve import solve_unexplained
from railmend.model.parts import Closure, Train
from railmend.model.plan import Event, by_train
from railmend.model.problem import Problem, closures_by_resource
from railmend.model.result import Result, Status

Forecast = list[list[Event]]

_SHARE = 0.25  # of the time limit
_MOST_SECONDS = 60


def forecast(job: Job) -> Forecast | None:
    """Each train's best run with the network to itself.

    None if some train has no route. It also reports to the job the bound that these runs give.
    """
    seconds = min(_SHARE * job.remaining, _MOST_SECONDS)
    result = solve_alone(job.problem, seconds, job.cancelled)
    if result.status is Status.INFEASIBLE:
        job.findings.prove_infeasible()
    elif job.problem.objective == "sum":
        job.findings.raise_bound(result.lower_bound or 0)
    return None if result.plan is None else by_train(job.problem, result.plan)


def solve_alone(problem: Problem, seconds: float, stop: threading.Event | None = None) -> Result:
    """Solve all trains at once, in a problem where only closures are in their way."""
    closed = closures_by_resource(problem)
    trains, closures = [], []
    for number, train in enumerate(problem.trains):
        met: dict[str, None] = {}
        operations = []
        for operation in train.operations:
            uses = [use for use in operation.resources if use.resource in closed]
            met |= dict.fromkeys(use.resource for use in uses)
            private_uses = tuple(
                structs.replace(use, resource=f"{number} {use.resource}") for use in uses
            )
            operations.append(structs.replace(operation, resources=private_uses))
        trains.append(Train(tuple(operations)))
        closures += [
            Closure(f"{number} {name}", c.start, c.end) for name in met for c in closed[name]
        ]
    apart = replace(
        problem, trains=tuple(trains), links=(), closures=tuple(closures), objective="sum"
    )
    return solve_unexplained(apart, time_limit=seconds, threads=1, stop=stop)
