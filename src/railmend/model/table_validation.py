"""The rules of `validation`, applied to a table of operations by vector operations."""

from collections.abc import Sequence

import numpy as np

from railmend.model.columns import Column, largest_of, owners_of
from railmend.model.errors import InputError
from railmend.model.operation_table import NO_LIMIT, OperationTable
from railmend.model.parts import Closure, Link
from railmend.model.validation import MAX_COST, MAX_HORIZON, horizon_with, validated_horizon


def validated_table_horizon(
    table: OperationTable, links: Sequence[Link], closures: Sequence[Closure]
) -> int:
    """Check the problem, and return the horizon that it would have if it were made of objects.

    A table that breaks a rule, or that is close to a limit, is checked as objects. That check is
    exact, and it names the operation at fault.
    """
    _check_shape(table)
    if not (_has_routes(table) and _has_plain_numbers(table)):
        return validated_horizon(table.trains(), links, closures)
    blocked = (
        table.min_duration,
        largest_of(table.release_time, table.use_first),
        largest_of(table.lead_time, table.use_first),
    )
    last_start = int(table.earliest_start.max(initial=0))
    # The sums are first made in floating point, which cannot overflow.
    if last_start + sum(times.sum(dtype=float) for times in blocked) > MAX_HORIZON / 2:
        return validated_horizon(table.trains(), links, closures)
    horizon = horizon_with(
        links,
        closures,
        last_start=last_start,
        lengths=sum(int(times.sum()) for times in blocked),
        sizes=np.diff(table.operation_first).tolist(),
        successors=table.successors_of,
    )
    worst = (table.rate * np.maximum(1.0, horizon - table.threshold)).sum()
    worst += table.fixed_cost.sum(dtype=float) + table.steps().sum(dtype=float)
    if worst + sum(link.drop_cost or 0 for link in links) > MAX_COST * 0.999:
        return validated_horizon(table.trains(), links, closures)
    return horizon


def _check_shape(table: OperationTable) -> None:
    """Raise `InputError` unless the columns fit together, so that objects can be made of them."""
    count = len(table.min_duration)
    by_operation = ("min_duration", "earliest_start", "latest_start", "fixed_cost", "max_duration")
    for first_name, owners, names in (
        ("operation_first", len(table.train_names), (*by_operation, "name", "place")),
        ("successor_first", count, ("successor",)),
        ("use_first", count, ("resource", "release_time", "lead_time")),
        ("cost_first", count, ("threshold", "rate", "step")),
    ):
        first = getattr(table, first_name)
        _check_column(first, first_name, owners + 1)
        if first[0] != 0 or (first[1:] < first[:-1]).any():
            raise InputError(f"the column {first_name} must begin with 0 and never fall")
        for name in names:
            if (values := getattr(table, name)) is not None:
                _check_column(values, name, first[-1])
    for name, positions, texts in (
        ("name", table.name, table.words),
        ("place", table.place, table.words),
        ("resource", table.resource, table.resource_names),
    ):
        if len(positions) and not 0 <= positions.min() <= positions.max() < len(texts):
            raise InputError(f"the column {name} points outside its list of names")
    if len(set(table.resource_names)) < len(table.resource_names):
        raise InputError("the table lists a resource's name twice")


def _check_column(values: Column, name: str, length: int) -> None:
    if values.dtype != np.int64 or values.shape != (length,):
        raise InputError(f"the column {name} must hold {length} integers of 64 bits")


def _has_routes(table: OperationTable) -> bool:
    """Whether each train has one entry and one exit, and all successors lie ahead in the train."""
    first = table.operation_first
    if not np.diff(first).all():
        return False
    exits = np.flatnonzero(np.diff(table.successor_first) == 0)
    owner = owners_of(table.successor_first)
    train = table.train_of[owner]
    successor = first[train] + table.successor
    if not ((owner < successor) & (successor < first[1:][train])).all():
        return False
    is_reached = np.zeros(first[-1], np.bool_)
    is_reached[first[:-1]] = is_reached[successor] = True
    return bool(is_reached.all()) and np.array_equal(exits, first[1:] - 1)


def _has_plain_numbers(table: OperationTable) -> bool:
    if (longest := table.max_duration) is not None:
        too_short = (longest != NO_LIMIT) & (longest < table.min_duration)
        if too_short.any() or (longest[table.operation_first[1:] - 1] != NO_LIMIT).any():
            return False
    times = table.min_duration, table.earliest_start, table.release_time, table.lead_time
    costs = table.fixed_cost, table.threshold, table.rate, table.steps()
    return bool(table.latest_start.min(initial=0) >= NO_LIMIT) and all(
        values.min(initial=0) >= 0 for values in (*times, *costs)
    )
