"""An experiment's problem, and the schedule that runs on it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from railmend.flatland.generator import environment
from railmend.flatland.problem import read_environment
from railmend.formats import read
from railmend.formats.files import read_text, write_text
from railmend.formats.own import decode_plan, encode_plan, encode_problem
from railmend.methods.solve import solve
from railmend.model.checker import check
from railmend.model.errors import RailmendError, in_file
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem

_MOST_SECONDS = 3600


def make_schedule(
    stem: Path, infrastructure: Mapping[str, Any], schedule: Mapping[str, Any]
) -> None:
    """Make a problem and its plan, and write each to a file.

    The search ends after a number of moves, not by the clock, so a seed gives the same plan.
    """
    if "problem" in infrastructure:
        problem = read(infrastructure["problem"])
    else:
        grid = {key: infrastructure[key] for key in ("size", "cities", "rails")}
        env = environment(
            **grid,
            network_seed=infrastructure["seed"],
            trains=schedule["trains"],
            seed=schedule["seed"],
        )
        problem = read_environment(env, schedule["paths"], schedule["release_time"]).problem
    limits = {"iterations": schedule["iterations"], "threads": 1, "time_limit": _MOST_SECONDS}
    result = solve(problem, seed=schedule["seed"], **limits)
    if result.plan is None or not problem.trains:
        raise RailmendError(f"{dict(infrastructure)} has no schedule with trains")
    plan = with_green_waves(problem, result.plan)
    write_text(_files(stem)[0], encode_problem(problem))
    write_text(_files(stem)[1], encode_plan(plan, check(problem, plan).objective))


def has_schedule(stem: Path) -> bool:
    """Tell whether the files of both the problem and its plan exist."""
    return all(path.is_file() for path in _files(stem))


def read_schedule(stem: Path) -> tuple[Problem, Plan]:
    """Read the problem and the plan that `make_schedule` wrote."""
    first, second = _files(stem)
    with in_file(second):
        plan = decode_plan(read_text(second))
    return read(first), plan


def _files(stem: Path) -> tuple[Path, Path]:
    return stem.with_suffix(".problem.json.gz"), stem.with_suffix(".plan.json.gz")


def with_green_waves(problem: Problem, plan: Plan) -> Plan:
    """Make each event as late as orders and costs allow, so that trains wait before they start.

    That is the purpose of the paper's objective (6). If the result would break a rule, the plan
    stays as it is.
    """
    later: dict[int, int] = {}
    taken: dict[str, tuple[int, int]] = {}
    before: dict[int, Event] = {}
    left = []
    for event in plan.events:
        left.append(before.get(event.train))
        before[event.train] = event
    events = []
    for event, previous in zip(reversed(plan.events), reversed(left), strict=True):
        train, operations = event.train, problem.trains[event.train].operations
        operation, time = operations[event.operation], event.time
        if previous and train in later and not operation.costs:
            limits = [later[train] - operation.min_duration]
            if operation.latest_start is not None:
                limits.append(operation.latest_start)
            for use in operations[previous.operation].resources:
                if (user := taken.get(use.resource)) and user[1] != train:
                    limits.append(user[0] - use.release_time)
            time = max(time, min(limits))
        taken |= {use.resource: (time - use.lead_time, train) for use in operation.resources}
        events.append(Event(time, train, event.operation))
        later[train] = time
    events.reverse()  # the order within an instant
    relaxed = Plan(tuple(sorted(events, key=lambda event: event.time)))
    return relaxed if check(problem, relaxed).valid else Plan(plan.events)
