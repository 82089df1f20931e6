"""The waits of a valid plan and their causes, found by vector operations."""

from collections.abc import Iterator

import numpy as np

from railmend.model.columns import Column, column, rows_of, stable_order
from railmend.model.event_table import NO_EVENT, EventTable
from railmend.model.operation_table import table_of
from railmend.model.parts import Closure
from railmend.model.plan import Event, Plan, columns_of
from railmend.model.problem import Problem

_NOBODY = -1

_WaitFields = tuple[Event, int | None, int, tuple[int, int] | None, bool, Closure | None]


class WaitTable:
    """The events that come later than the train itself was ready for them."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self._problem = problem
        self._table = table = table_of(problem)
        self._events = events = EventTable(table, columns_of(plan))
        earlier = np.flatnonzero(events.following != NO_EVENT)
        later = events.following[earlier]
        # For each event, the operation that it ends.
        self._left = np.full(len(events.time), _NOBODY)
        self._left[later] = events.operation[earlier]
        ready = table.earliest_start[events.operation]
        done = events.time[earlier] + table.min_duration[events.operation[earlier]]
        ready[later] = np.maximum(ready[later], done)
        self._waiting = np.flatnonzero(events.time > ready)
        self._since = ready[self._waiting]
        # A need is a use of a resource by the operation that a train waits to start.
        rows, self._wait_of_need = rows_of(table.use_first, events.operation[self._waiting])
        self._needed = table.resource[rows]
        self._needed_from = events.time[self._waiting[self._wait_of_need]] - table.lead_time[rows]

    def rows(self) -> Iterator[_WaitFields]:
        """The fields of each `Wait`, in the order of the plan."""
        events, waiting = self._events, self._waiting
        feeders = self._feeders()
        is_linked = feeders != _NOBODY
        ahead = np.where(is_linked, feeders, self._holders())
        closures: list[Closure | None] = [None] * len(waiting)
        for wait, closure in self._closures().items():
            if ahead[wait] == _NOBODY:
                closures[wait] = closure
        left = self._left[waiting]
        return zip(
            map(Event, events.time[waiting].tolist(), *self._keys(events.operation[waiting])),
            [None if index == _NOBODY else index for index in self._keys(left)[1]],
            self._since.tolist(),
            [None if key[1] == _NOBODY else key for key in zip(*self._keys(ahead), strict=True)],
            is_linked.tolist(),
            closures,
            strict=True,
        )

    def _keys(self, operations: Column) -> tuple[list[int], list[int]]:
        """Their trains, and their positions in those trains. `_NOBODY` keeps that as a position."""
        trains = self._table.train_of[operations]
        positions = operations - self._table.operation_first[trains]
        return trains.tolist(), np.where(operations == _NOBODY, _NOBODY, positions).tolist()

    def _feeders(self) -> Column:
        """For each wait, the operation whose link ends it. Of several links, the first counts."""
        events, links = self._events, self._problem.links
        first, second = events.of_links(links)
        gaps = column(link.min_gap or 0 for link in links)
        binds = (first != NO_EVENT) & (second != NO_EVENT)
        binds &= events.time[second] - events.time[first] == gaps
        held, link = np.unique(second[binds], return_index=True)
        feeders = np.full(len(events.time), _NOBODY)
        feeders[held] = events.operation[first[binds][link]]
        return feeders[self._waiting]

    def _holders(self) -> Column:
        """For each wait, the operation of another train whose release of a resource ends it.

        On each resource, the latest of the releases so far counts. Of several resources, the one
        that the operation lists last counts.
        """
        table, events = self._table, self._events
        holders = np.full(len(self._waiting), _NOBODY)
        resource, leaving, holder, free = self._releases()
        if not len(resource):
            return holders
        count, event = len(events.time), self._waiting[self._wait_of_need]
        last = np.searchsorted(resource * count + leaving, self._needed * count + event) - 1
        latest, holder = _latest_so_far(resource, free, holder, last)
        is_cause = (last >= 0) & (resource[last] == self._needed)
        is_cause &= free[latest] == self._needed_from
        is_cause &= table.train_of[holder] != events.train[event]
        waits, need = np.unique(self._wait_of_need[is_cause][::-1], return_index=True)
        holders[waits] = holder[is_cause][::-1][need]
        return holders

    def _releases(self) -> tuple[Column, Column, Column, Column]:
        """The resource, event, operation and time of each release that a wait may be for.

        They are sorted by resource, and then by event.
        """
        table = self._table
        leaving = np.flatnonzero(self._left != _NOBODY)
        rows, owner = rows_of(table.use_first, self._left[leaving])
        is_needed = np.zeros(len(table.resource_names), np.bool_)
        is_needed[self._needed] = True
        kept = np.flatnonzero(is_needed[table.resource[rows]])
        kept = kept[stable_order(table.resource[rows[kept]])]
        rows, leaving = rows[kept], leaving[owner[kept]]
        free = self._events.time[leaving] + table.release_time[rows]
        return table.resource[rows], leaving, self._left[leaving], free

    def _closures(self) -> dict[int, Closure]:
        """For the waits that end as a resource opens again, the closure of the first such."""
        numbers = self._table.resource_numbers if self._problem.closures else {}
        reopenings = {
            (numbers[closure.resource], closure.end): closure
            for closure in self._problem.closures
            if closure.resource in numbers
        }
        found: dict[int, Closure] = {}
        ends = column(end for _, end in reopenings)
        for need in np.flatnonzero(np.isin(self._needed_from, ends)).tolist():
            if closure := reopenings.get((int(self._needed[need]), int(self._needed_from[need]))):
                found.setdefault(int(self._wait_of_need[need]), closure)
        return found


def _latest_so_far(
    resource: Column, free: Column, holder: Column, rows: Column
) -> tuple[Column, Column]:
    """Up to each of `rows`, the row with the resource's latest release, and who makes that release.

    Of equally late releases, that of the operation with the highest number counts.
    """
    if int(free.max()) >= 2**62 // (int(resource[-1]) + 1):  # ranks are in the same order
        free = np.unique(free, return_inverse=True)[1]
    key = resource * (free.max() + 1) + free
    latest = np.maximum.accumulate(key)
    is_record = np.diff(latest, prepend=-1) > 0
    record = np.maximum.accumulate(np.arange(len(key)) * is_record)
    span = holder.max() + 1
    highest = np.maximum.accumulate(record * span + holder * (key == latest))
    return record[rows], highest[rows] % span
