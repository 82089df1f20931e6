"""The kernel's tables and events as arrays, for a problem that is made of columns."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from railmend.model.columns import Column, column, owners_of, run_starts
from railmend.model.operation_table import NO_LIMIT, OperationTable
from railmend.model.parts import DelayCost
from railmend.model.plan import Plan, columns_of, plan_from_columns

_Repricing = Callable[[Sequence[DelayCost]], Iterable[DelayCost]]


class KernelColumns:
    """The rows that the kernel needs for the trains of a table.

    They are exactly those that `kernel_tables` makes of the same trains as objects.
    """

    def __init__(
        self, table: OperationTable, reprice: _Repricing | None, weight: int, horizon: int
    ) -> None:
        self._table, self._reprice, self._weight, self._horizon = table, reprice, weight, horizon
        unused = len(table.resource)
        first_use = np.full(len(table.resource_names), unused)
        np.minimum.at(first_use, table.resource, np.arange(unused))
        self._by_first_use = np.argsort(first_use)[: np.count_nonzero(first_use < unused)]

    def resource_names(self) -> list[str]:
        """The resources that the trains use, in the order of the kernel's numbers."""
        return [self._table.resource_names[position] for position in self._by_first_use.tolist()]

    def tables(self) -> list[Sequence[Column]]:
        """The `first_rows` of `Network`."""
        table, longest = self._table, self._table.max_duration
        use_counts, uses = self._uses()
        term_counts, terms = self._terms()
        operations = (
            table.min_duration,
            np.full_like(use_counts, self._horizon) if longest is None else self._capped(longest),
            table.earliest_start,
            self._capped(table.latest_start),
            table.fixed_cost if self._weight == 1 else self._weight * table.fixed_cost,
            np.diff(table.successor_first),
            use_counts,
            term_counts,
        )
        return [[np.diff(table.operation_first)], operations, [table.successor], uses, terms]

    def _capped(self, limits: Column) -> Column:
        return np.where(limits == NO_LIMIT, self._horizon, np.minimum(limits, self._horizon))

    def _uses(self) -> tuple[Column, Sequence[Column]]:
        """The number of uses of each operation, and their resources, release and lead times."""
        table = self._table
        numbers = np.zeros(len(table.resource_names), np.int64)
        numbers[self._by_first_use] = np.arange(len(self._by_first_use))
        owner, resource = owners_of(table.use_first), numbers[table.resource]
        order = np.argsort(owner * len(numbers) + resource, kind="stable")
        resource, release, lead = resource[order], table.release_time[order], table.lead_time[order]
        starts = run_starts(owner, resource)
        if len(starts) < len(owner):  # of a resource listed twice, the longer times hold
            owner, resource = owner[starts], resource[starts]
            release, lead = np.maximum.reduceat(release, starts), np.maximum.reduceat(lead, starts)
        return np.bincount(owner, minlength=len(table.min_duration)), (resource, release, lead)

    def _terms(self) -> tuple[Column, Sequence[Column]]:
        """The number of terms of each operation, and their thresholds, rates and steps."""
        table = self._table
        if self._reprice is None:
            owner, terms = owners_of(table.cost_first), (table.threshold, table.rate, table.steps())
        else:
            cells = column(
                cell
                for operation, costs in enumerate(table.delay_costs())
                if costs
                for cost in self._reprice(costs)
                if cost.threshold <= self._horizon
                for cell in (operation, cost.threshold, cost.rate, cost.step)
            )
            owner, terms = cells[::4], (cells[1::4], cells[2::4], cells[3::4])
        is_kept = terms[0] <= self._horizon
        counts = np.bincount(owner[is_kept], minlength=len(table.min_duration))
        return counts, [values[is_kept] for values in terms]


def plan_of_array(table: OperationTable, events: Column, objective: int | None) -> Plan:
    """The plan of the kernel's events, without those of the closures."""
    is_of_a_train = events[:, 1] < len(table.min_duration)
    times, operations = events[:, 0][is_of_a_train], events[:, 1][is_of_a_train]
    trains = table.train_of[operations]
    return plan_from_columns(times, trains, operations - table.operation_first[trains], objective)


def array_of_plan(
    table: OperationTable,
    plan: Plan,
    ends: Sequence[tuple[int, int]],
    starts: Sequence[tuple[int, int]],
) -> Column:
    """The kernel's events for a plan, with the ends and starts of closures among them.

    Within an instant, the ends come first and the starts last.
    """
    times, trains, operations = columns_of(plan)
    events = np.column_stack((times, table.operation_first[trains] + operations))
    if not ends:
        return events
    clock, added = np.maximum.accumulate(times), np.array([*ends, *starts])
    places = np.concatenate(
        (
            np.searchsorted(clock, added[: len(ends), 0], "left"),
            np.searchsorted(clock, added[len(ends) :, 0], "right"),
        )
    )
    order = np.argsort(added[:, 0], kind="stable")
    return np.insert(events, places[order], added[order], axis=0)
