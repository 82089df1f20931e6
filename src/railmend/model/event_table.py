"""A plan's events, joined to the table of the problem's operations."""

from collections.abc import Sequence

import numpy as np

from railmend.model.columns import Column, column
from railmend.model.operation_table import OperationTable
from railmend.model.parts import Link
from railmend.model.plan import EventColumns
from railmend.model.problem import ends_of

NO_EVENT = -1


class EventTable:
    """Events are numbered in the order of the plan. Each must name an operation that exists.

    Attributes:
        time: The time of each event.
        train: Its train.
        operation: Its operation, numbered through all trains.
        event_of: For each operation, the event that starts it, or `NO_EVENT`.
        by_train: The events by train, and within a train by operation. If an operation is started
            twice, only one of its events is listed.
        following: For each event, the train's next one in that order, or `NO_EVENT`.
    """

    def __init__(self, table: OperationTable, columns: EventColumns) -> None:
        self._first = table.operation_first
        self.time, self.train = columns.times, columns.trains
        self.operation = self._first[self.train] + columns.operations
        self.event_of = np.full(len(table.min_duration), NO_EVENT)
        self.event_of[self.operation] = np.arange(len(self.time))
        self.by_train = order = self.event_of[self.event_of != NO_EVENT]
        trains = self.train[order]
        self.following = np.full(len(self.time), NO_EVENT)
        self.following[order[:-1]] = np.where(trains[1:] == trains[:-1], order[1:], NO_EVENT)

    def of_links(self, links: Sequence[Link]) -> tuple[Column, Column]:
        """The first and the second event of each link, or `NO_EVENT` where there is none."""
        ends = [end for link in links for end in ends_of(link)]
        owner = np.repeat(np.arange(len(ends)), column(len(listed) for _, listed in ends))
        operations = self._first[column(train for train, _ in ends)][owner]
        operations += column(index for _, listed in ends for index in listed)
        events = np.full(len(ends), NO_EVENT)
        np.maximum.at(events, owner, self.event_of[operations])  # at most one is on the route
        return events[::2], events[1::2]
