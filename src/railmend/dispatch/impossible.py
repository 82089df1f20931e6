"""Why a problem has no plan: a few trains that have none even by themselves, and where."""

import importlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from msgspec import structs

from railmend.methods.solve import solve
from railmend.model.problem import Operation, Problem, train_name
from railmend.model.result import Status
from railmend.railway.layout import Layout
from railmend.report.plain import place_of

_LEAST_SECONDS = 2.0  # an answer is worth a short overrun
_SECONDS_A_TRIAL = 1.5


def explain(problem: Problem, seconds: float, *, is_proven: bool) -> str | None:
    """None if no such trains are found in time. Finding them proves the whole infeasible."""
    for train in range(len(problem.trains)):
        if refused := _dead_end(problem.trains[train].operations):
            return f"{train_name(problem, train)} has no way on to {_goal(problem, train, refused)}"
    importlib.import_module("railmend.methods.cpsat")  # before any trial's clock starts
    deadline = time.monotonic() + max(seconds, _LEAST_SECONDS)

    def is_impossible(trains: Sequence[int]) -> bool:
        if (limit := min(_SECONDS_A_TRIAL, deadline - time.monotonic())) <= 0:
            return False
        part = _part(problem, trains)
        if solve(part, method="search", iterations=0, threads=1, time_limit=limit).plan:
            return False
        return solve(part, method="cpsat", time_limit=limit).status is Status.INFEASIBLE

    trains = next(filter(is_impossible, _suspects(problem)), None)
    if trains is None and not is_proven:
        return None
    trains = list(range(len(problem.trains)) if trains is None else trains)
    size = max(1, len(trains) // 2)
    while size and time.monotonic() < deadline:
        for first in reversed(range(0, len(trains), size)):
            if (rest := trains[:first] + trains[first + size :]) and is_impossible(rest):
                trains = rest
        size //= 2
    return _describe(problem, trains)


def _dead_end(operations: Sequence[Operation]) -> Operation | None:
    """The last that a train cannot reach by its latest start, if it cannot finish alone."""
    times, refused = {0: 0}, operations[0]
    for index, operation in enumerate(operations):
        if index not in times:
            continue
        start = max(times[index], operation.earliest_start)
        if operation.latest_start is not None and start > operation.latest_start:
            refused = operation
            continue
        if not operation.successors:
            return None
        for successor in operation.successors:
            end = start + operation.min_duration
            times[successor] = min(end, times.get(successor, end))
    return refused


def _goal(problem: Problem, train: int, refused: Operation) -> str:
    operations, onward = problem.trains[train].operations, refused
    needed = {use.resource for use in refused.resources}
    closure = next((c for c in problem.closures if c.resource in needed and c.name), None)
    while onward.name in ("departure", "pass") and onward.successors:
        onward = operations[onward.successors[0]]
    place = place_of(onward) or f"operation {operations.index(refused)}"
    return f"{place}, given {closure.name}" if closure else f"{place} by its latest start"


def _suspects(problem: Problem) -> Iterator[list[int]]:
    """Pairs of trains that stand in each other's way, then all that cannot simply wait outside."""
    standing = {
        number: {use.resource for use in train.operations[0].resources}
        for number, train in enumerate(problem.trains)
        if train.operations[0].resources and train.operations[0].latest_start is not None
    }
    needs = {
        n: {u.resource for o in problem.trains[n].operations for u in o.resources} for n in standing
    }
    for one, held in standing.items():
        for other in standing:
            if one < other and held & needs[other] and standing[other] & needs[one]:
                yield [one, other]
    bound = {
        t
        for link in problem.links
        if link.drop_cost is None
        for t in (link.from_train, link.to_train)
    }
    for number, train in enumerate(problem.trains):
        if number in standing or any(o.latest_start is not None for o in train.operations[1:]):
            bound.add(number)
    yield sorted(bound)


def _part(problem: Problem, trains: Sequence[int]) -> Problem:
    """Only these trains, at no cost, so that any plan ends the search."""
    numbers = {train: number for number, train in enumerate(trains)}

    def free(train: int) -> tuple[Operation, ...]:
        return tuple(
            structs.replace(o, costs=(), fixed_cost=0) for o in problem.trains[train].operations
        )

    links = tuple(
        structs.replace(link, from_train=numbers[link.from_train], to_train=numbers[link.to_train])
        for link in problem.links
        if link.drop_cost is None and link.from_train in numbers and link.to_train in numbers
    )
    kept = tuple(structs.replace(problem.trains[t], operations=free(t)) for t in trains)
    return replace(problem, trains=kept, links=links)


def _describe(problem: Problem, trains: Sequence[int]) -> str:
    if len(trains) > 12:
        return f"{len(trains)} trains cannot all run, and no smaller group was found in time"
    names = []
    for train in trains:
        first = problem.trains[train].operations[0]
        name = train_name(problem, train)
        if isinstance(problem.origin, Layout) and first.resources:
            name = problem.origin.futures[train].steps[0].trip.name
        names.append(f"{name} (in {place_of(first)})" if first.resources else name)
    links = [
        k.name
        for k in problem.links
        if k.drop_cost is None and {k.from_train, k.to_train} <= set(trains)
    ]
    used = {
        u.resource
        for t in trains
        for o in problem.trains[t].operations
        if o.latest_start is not None
        for u in o.resources
    }
    closures = [closure.name for closure in problem.closures if closure.resource in used]
    given = "; ".join(list(dict.fromkeys(filter(None, links + closures)))[:5])
    who = (
        f"{', '.join(names[:-1])} and {names[-1]} cannot {'both' if len(names) == 2 else 'all'}"
        if names[1:]
        else f"{names[0]} cannot"
    )
    text = f"{who} get through" + (f", given {given}" if given else "")
    if isinstance(problem.origin, Layout):
        steps = [problem.origin.futures[train].steps[0] for train in trains]
        assumed = [s.trip.name for s in steps if s.uses and not any(c.report for c in s.trip.calls)]
        text += (
            f"; a row in positions would correct the assumed place of {', '.join(assumed)}"
            * bool(assumed)
        )
    return text
