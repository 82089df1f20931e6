"""Why a problem has no plan: trains and constraints are left out while it still has none."""

import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from msgspec import structs

from railmend.kernel import Tree, TreeOutcome
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.shared.probe import probe
from railmend.methods.shared.subproblem import Rest, Subproblem
from railmend.model.parts import Operation
from railmend.model.problem import Problem, operation_count
from railmend.model.result import Clash

_Item = TypeVar("_Item")
_Constraint = tuple[str, Any]
"""A field of `Clash`, and one of its entries."""

_TRIAL_SHARE = 0.25  # of the time that is left
_TRIAL_EFFORT = 20_000_000
_SET_UP_SECONDS_AN_OPERATION = 2e-5


def find_clash(
    problem: Problem, deadline: float, stop: threading.Event | None, *, is_proven: bool
) -> Clash | None:
    """Find trains and constraints that together leave no plan, as few as there is time for.

    `is_proven` says that the problem is already known to have no plan. Returns None only if that is
    not known, and cannot be shown here either.
    """
    trials = _Trials(problem, deadline, stop)
    trains = next((t for t in _suspects(problem) if trials.fail(t)), None)
    if trains is None and not is_proven:
        return None
    trains = _shrink(range(len(problem.trains)) if trains is None else trains, trials.fail, trials)
    constraints = list(_constraints(problem, trains))
    entering = {("latest_starts", key) for t in trains for key in _way_in(problem, t)}
    starts = [c for c in constraints if c in entering]
    places = [c for c in constraints if c[0] == "resources"]
    rules = [c for c in constraints if c[0] != "resources" and c not in entering]
    trials.is_sure = True
    # What is left out first is the least likely to be named, and a deadlock is the plainest cause.
    rules = _shrink(rules, lambda kept: trials.fail(trains, {*kept, *starts, *places}), trials)
    starts = _shrink(starts, lambda kept: trials.fail(trains, {*rules, *kept, *places}), trials)
    places = _shrink(places, lambda kept: trials.fail(trains, {*rules, *starts, *kept}), trials)
    constraints = rules + starts + places
    fields = {
        field: tuple(sorted(entry for name, entry in constraints if name == field))
        for field in ("resources", "latest_starts", "max_durations", "links", "closures")
    }
    is_sure = trials.is_sure and not trials.over
    is_deadlock = is_sure and not rules and _all_stand_apart(problem, trains, starts)
    return Clash(trains=tuple(trains), is_deadlock=is_deadlock, **fields)


class _Trials:
    def __init__(self, problem: Problem, deadline: float, stop: threading.Event | None) -> None:
        self._problem, self._deadline, self._stop = problem, deadline, stop
        self.is_sure = True
        """Whether every trial so far has had an answer."""

    @property
    def over(self) -> bool:
        return bool(self._stop and self._stop.is_set()) or time.monotonic() >= self._deadline

    def fail(self, trains: Sequence[int], kept: Collection[_Constraint] | None = None) -> bool:
        """Whether these trains are proven to have no plan, with all their constraints or these."""
        size = sum(len(self._problem.trains[train].operations) for train in trains)
        if self.over or self._deadline - time.monotonic() < _SET_UP_SECONDS_AN_OPERATION * size:
            self.is_sure = False
            return False
        problem = self._problem if kept is None else _with_only(self._problem, trains, kept)
        part = Subproblem(problem, trains, Rest.IGNORED).problem
        tree = Tree(NativeProblem(part).network, False)
        end = time.monotonic() + _TRIAL_SHARE * (self._deadline - time.monotonic())
        effort = _TRIAL_EFFORT + 100 * operation_count(part)
        outcome = probe(
            tree, len(part.trains), lambda: self.over or time.monotonic() >= end, effort
        )
        self.is_sure &= outcome is not TreeOutcome.PAUSED
        return outcome is TreeOutcome.EXHAUSTED


def _shrink(
    items: Sequence[_Item], fails: Callable[[list[_Item]], bool], trials: _Trials
) -> list[_Item]:
    """Leave out ever shorter runs of items, wherever the remaining ones still have no plan."""
    kept, size = list(items), len(items)
    while size and not trials.over:
        for first in reversed(range(0, len(kept), size)):
            if not trials.over and fails(rest := kept[:first] + kept[first + size :]):
                kept = rest
        size = min(len(kept), (size + 1) // 2) if size > 1 else 0
    return kept


def _suspects(problem: Problem) -> Iterator[list[int]]:
    """The trains that stand on the line, then all that cannot simply wait outside."""
    standing, bound = set(), set()
    for number, train in enumerate(problem.trains):
        entry = train.operations[0]
        if entry.resources and entry.latest_start is not None:
            standing.add(number)
        if train.operations[-1].resources or any(
            o.latest_start is not None for o in train.operations[1:]
        ):
            bound.add(number)
    for link in problem.links:
        if link.drop_cost is None:
            bound.update((link.from_train, link.to_train))
    yield sorted(standing)
    if bound - standing:
        yield sorted(standing | bound)


def _constraints(problem: Problem, trains: Sequence[int]) -> Iterator[_Constraint]:
    used: set[str] = set()
    for train in trains:
        for index, operation in enumerate(problem.trains[train].operations):
            used.update(use.resource for use in operation.resources)
            if operation.latest_start is not None:
                yield "latest_starts", (train, index)
            if operation.max_duration is not None:
                yield "max_durations", (train, index)
    chosen = set(trains)
    for number, link in enumerate(problem.links):
        if link.drop_cost is None and {link.from_train, link.to_train} <= chosen:
            yield "links", number
    yield from (("closures", n) for n, c in enumerate(problem.closures) if c.resource in used)
    yield from (("resources", resource) for resource in sorted(used))


def _with_only(problem: Problem, trains: Sequence[int], kept: Collection[_Constraint]) -> Problem:
    """The problem with only these trains and constraints.

    The other trains are cut down to one empty operation, so that all keep their numbers.
    """

    def loosened(key: tuple[int, int], operation: Operation) -> Operation:
        return structs.replace(
            operation,
            latest_start=operation.latest_start if ("latest_starts", key) in kept else None,
            max_duration=operation.max_duration if ("max_durations", key) in kept else None,
            resources=tuple(u for u in operation.resources if ("resources", u.resource) in kept),
        )

    chosen = set(trains)
    operations_by_train = (
        [loosened((number, index), o) for index, o in enumerate(train.operations)]
        if number in chosen
        else [Operation()]
        for number, train in enumerate(problem.trains)
    )
    links = (
        link if ("links", number) in kept else structs.replace(link, min_gap=None, max_gap=None)
        for number, link in enumerate(problem.links)
        if {link.from_train, link.to_train} <= chosen
    )
    return replace(
        problem,
        trains=tuple(
            structs.replace(t, operations=tuple(o))
            for t, o in zip(problem.trains, operations_by_train, strict=True)
        ),
        links=tuple(links),
        closures=tuple(c for n, c in enumerate(problem.closures) if ("closures", n) in kept),
    )


def _way_in(problem: Problem, train: int) -> Iterator[tuple[int, int]]:
    """The train's operations up to and including the first one on the line."""
    for index, operation in enumerate(problem.trains[train].operations):
        yield train, index
        if operation.resources:
            return


def _all_stand_apart(
    problem: Problem, trains: Sequence[int], starts: Sequence[_Constraint]
) -> bool:
    """Whether all are on the line, each in a place of its own, and none is to stay for good."""
    holders: dict[str, int] = {}
    for _, (train, index) in starts:
        for use in problem.trains[train].operations[index].resources:
            if holders.setdefault(use.resource, train) != train:
                return False
    parks = any(problem.trains[train].operations[-1].resources for train in trains)
    return len(trains) > 1 and set(holders.values()) == set(trains) and not parks
