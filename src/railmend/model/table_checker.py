"""The checker's rules as vector operations, which can pass a plan but cannot word a fault."""

from collections.abc import Sequence

import numpy as np

from railmend.model.columns import Column, column, rows_of, run_starts, stable_order
from railmend.model.event_table import NO_EVENT, EventTable
from railmend.model.operation_table import NO_LIMIT, OperationTable
from railmend.model.parts import Closure, Link
from railmend.model.plan import EventColumns, Plan, columns_of
from railmend.model.problem import Problem, closures_by_resource
from railmend.model.validation import MAX_COST, MAX_HORIZON
from railmend.model.verdict import Verdict

_NEVER = 2**62  # when a train leaves its exit


def verdict_if_valid(problem: Problem, table: OperationTable, plan: Plan) -> Verdict | None:
    """The replay's verdict on a plan that is surely valid, and None for any other.

    A valid plan also gets None if two trains in it use their right to share a resource, or if its
    times or costs are so large that they might overflow.
    """
    if (columns := _known_events(table, plan)) is None:
        return None
    events = EventTable(table, columns)
    if not (
        _follows_routes(table, events)
        and _keeps_times(table, events)
        and _keeps_apart(problem, table, events)
    ):
        return None
    broken = _broken_links(problem.links, events)
    if any(problem.links[number].drop_cost is None for number in broken):
        return None
    return _priced(problem, table, events, broken)


def _known_events(table: OperationTable, plan: Plan) -> EventColumns | None:
    """The plan's columns, if its events are in time order and name operations that exist."""
    if plan.columns is None and not all(
        type(event.time) is type(event.train) is type(event.operation) is int
        for event in plan.events
    ):
        return None
    try:
        times, trains, operations = columns = columns_of(plan)
    except OverflowError:
        return None
    is_known = (
        len(times) > 0
        and 0 <= times[0] <= times[-1] <= MAX_HORIZON
        and (times[:-1] <= times[1:]).all()
        and 0 <= trains.min() <= trains.max() < len(table.train_names)
        and operations.min() >= 0
        and (operations < np.diff(table.operation_first)[trains]).all()
    )
    return columns if is_known else None


def _follows_routes(table: OperationTable, events: EventTable) -> bool:
    """Whether each train goes from its entry to its exit, from successor to successor."""
    first, order = table.operation_first, events.by_train
    ends = np.concatenate((first[:-1], first[1:] - 1))
    if len(order) != len(events.time) or (events.event_of[ends] == NO_EVENT).any():
        return False
    operation = events.operation[order]
    onward = np.diff(operation, append=0) + operation - first[table.train_of[operation]]
    rows, owner = rows_of(table.successor_first, operation)
    goes_on = np.zeros(len(order), np.bool_)
    goes_on[owner[table.successor[rows] == onward[owner]]] = True
    goes_on[:-1] &= order[:-1] < order[1:]
    return bool(goes_on.sum() == len(order) - len(table.train_names))  # all but the exits


def _keeps_times(table: OperationTable, events: EventTable) -> bool:
    order = events.by_train
    operation, time = events.operation[order], events.time[order]
    latest = table.latest_start[operation]
    if ((time < table.earliest_start[operation]) | ((time > latest) & (latest != NO_LIMIT))).any():
        return False
    left, took = operation[:-1], np.diff(time)
    is_wrong = took < table.min_duration[left]
    if table.max_duration is not None:
        longest = table.max_duration[left]
        is_wrong |= (took > longest) & (longest != NO_LIMIT)
    return not (is_wrong & (np.diff(table.train_of[operation]) == 0)).any()


def _keeps_apart(problem: Problem, table: OperationTable, events: EventTable) -> bool:
    """Whether no resource is blocked by two trains at once, or while it is closed.

    The uses of each resource are put in the order in which they begin. A visit is a run of uses by
    one train. If each visit is clear of the one before it, it is clear of all earlier ones.
    """
    rows, taken = rows_of(table.use_first, events.operation)
    if not len(rows):
        return True
    order = stable_order(table.resource[rows])
    rows, taken = rows[order], taken[order]
    del order
    resource, left = table.resource[rows], events.following[taken]
    blocked_from = events.time[taken] - table.lead_time[rows]
    blocked_until = events.time[left] + table.release_time[rows]
    blocked_until[left == NO_EVENT] = _NEVER
    del rows
    for name, closures in closures_by_resource(problem).items():
        if (number := table.resource_numbers.get(name)) is not None:
            uses = slice(*np.searchsorted(resource, (number, number + 1)))
            if _meets_closure(closures, blocked_from[uses], blocked_until[uses]):
                return False
    visits = run_starts(resource, events.train[taken])
    later = visits[1:]
    is_early = (
        np.minimum.reduceat(blocked_from, visits)[1:]
        < np.maximum.reduceat(blocked_until, visits)[:-1]
    )
    is_early |= taken[later] < left[later - 1]  # within one instant, the order of events decides
    return not (is_early & (resource[later] == resource[later - 1])).any()


def _meets_closure(by_start: Sequence[Closure], begin: Column, end: Column) -> bool:
    """Whether any of these blocking times overlaps a closure."""
    starts = column([*(closure.start for closure in by_start), _NEVER])
    ends_so_far = np.maximum.accumulate(column(closure.end for closure in by_start))
    return bool((starts[np.searchsorted(ends_so_far, begin, "right")] < end).any())


def _broken_links(links: Sequence[Link], events: EventTable) -> list[int]:
    first, second = events.of_links(links)
    applying = np.flatnonzero((first != NO_EVENT) & (second != NO_EVENT))
    gaps = events.time[second[applying]] - events.time[first[applying]]
    broken = []
    for number, gap in zip(applying.tolist(), gaps.tolist(), strict=True):
        least, most = links[number].min_gap, links[number].max_gap
        if (least is not None and gap < least) or (most is not None and gap > most):
            broken.append(number)
    return broken


def _priced(
    problem: Problem, table: OperationTable, events: EventTable, dropped: Sequence[int]
) -> Verdict | None:
    operation, time = events.operation[events.by_train], events.time[events.by_train]
    train = table.train_of[operation]
    rows, owner = rows_of(table.cost_first, operation)
    late, rate = time[owner] - table.threshold[rows], table.rate[rows]
    if (rate * np.maximum(0.0, late)).sum() > MAX_COST:
        return None
    charges = rate * np.maximum(0, late) + table.steps()[rows] * (late >= 0)
    total = np.add if problem.objective == "sum" else np.maximum
    delay_costs = np.zeros(len(table.train_names), np.int64)
    total.at(delay_costs, train[owner], charges)
    fixed_costs = np.add.reduceat(table.fixed_cost[operation], run_starts(train))
    for number in dropped:
        fixed_costs[problem.links[number].to_train] += problem.links[number].drop_cost or 0
    return Verdict(
        faults=(),
        objective=int(total.reduce(delay_costs) + fixed_costs.sum()),
        train_costs=tuple((delay_costs + fixed_costs).tolist()),
        dropped_links=tuple(dropped),
    )
