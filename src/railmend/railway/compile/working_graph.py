"""The graph of a working: all the ways in which its trips can run, and be cancelled.

A working is one train of the problem. So a unit is never in two places, a turnround keeps its
track, and a cancelled trip takes with it those that would be left without a unit.
"""

from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from heapq import heappop, heappush

from msgspec import Struct

from railmend.kernel import follow_plan
from railmend.railway.compile.template import Template
from railmend.railway.state.itinerary import Way
from railmend.railway.timetable.steps import CANCEL, Kind, Step, StepTemplate
from railmend.railway.timetable.trips import Trip
from railmend.railway.timetable.workings import Working


class Placement(Struct, gc=False):
    """A template as one train uses it. Its steps have the indexes from `first` on."""

    template: Template
    first: int
    trip: Trip
    call: int
    time: int
    """The time from which its steps' earliest starts count."""
    cancels: Sequence[Trip] = ()

    def step(self, index: int, successors: tuple[int, ...] = ()) -> Step:
        """Return one of its steps, by its index in the working's graph."""
        shared = self.template.steps[index - self.first]
        return Step(
            shared.kind,
            shared.uses,
            shared.head_uses,
            shared.duration,
            max(0, self.time + shared.earliest),
            shared.track,
            shared.line_track,
            shared.share,
            shared.latest,
            shared.fixed_cost,
            shared.is_off_plan,
            shared.is_wrong_line,
            trip=self.trip,
            call=self.call,
            successors=successors,
            cancels=self.cancels,
        )


class WorkingGraph:
    """Templates in running order. Successors have higher indexes, and some steps lead nowhere.

    It is the `Ways` along which the state follows the train.
    """

    def __init__(self, working: Working, placements: Sequence[Placement]) -> None:
        self.working, self.placements = working, placements
        self._firsts = [placement.first for placement in placements]
        self.size = self._firsts[-1] + 1

    def number_at(self, index: int) -> int:
        """Return the position of the placement that has a step."""
        return bisect_right(self._firsts, index) - 1

    def template(self, index: int) -> StepTemplate:
        """Return a step as the trains that run alike share it."""
        placement = self.placements[bisect_right(self._firsts, index) - 1]
        return placement.template.steps[index - placement.first]

    def step(self, index: int) -> Step:
        """Return a step, without its successors."""
        return self.placements[bisect_right(self._firsts, index) - 1].step(index)

    def call_at(self, index: int) -> tuple[Trip, int]:
        """Return the trip of a step, and the call where it is or that it has left."""
        placement = self.placements[bisect_right(self._firsts, index) - 1]
        return placement.trip, placement.call

    @cached_property
    def steps(self) -> list[Step]:
        """All steps, each with its successors."""
        successors: list[tuple[int, ...]] = [()] * self.size
        for placement in self.placements:
            first = placement.first
            for before, onward in placement.template.successors.items():
                successors[first + before] += tuple([first + index for index in onward])
        return [
            placement.step(index, successors[index])
            for placement in self.placements
            for index in range(placement.first, placement.first + len(placement.template.steps))
        ]

    @cached_property
    def resources(self) -> frozenset[str]:
        """All that any of its ways uses."""
        return frozenset().union(*(placement.template.resources for placement in self.placements))

    def successors(self, index: int) -> list[int]:
        """Return the steps that can follow a step, short of cancelling."""
        found: list[int] = []
        number = self.number_at(index)
        for later in range(number, len(self.placements)):
            placement = self.placements[later]
            if later == number or not placement.cancels:
                for onward in placement.template.successors.get(index - placement.first, ()):
                    found.append(placement.first + onward)
                if later > number:
                    break
        return found

    def indexes(self, trip: str, call: int, kinds: Collection[Kind]) -> list[int]:
        """Return the steps of these kinds at a call, or on the run after it."""
        return [
            placement.first + at
            for placement in self.placements
            if placement.call == call and placement.trip.name == trip
            for at, step in enumerate(placement.template.steps)
            if step.kind in kinds
        ]

    def indexes_on(self, resources: Collection[str]) -> Iterator[int]:
        """Yield the steps that use any of these resources."""
        for placement in self.placements:
            if any(resource in resources for resource in placement.template.resources):
                for index, step in enumerate(placement.template.steps, placement.first):
                    if any(use.resource in resources for use in step.uses):
                        yield index

    def along(self, route: Sequence[int]) -> Way:
        """Return a route with its steps and their earliest starts."""
        steps, earliest = [], []
        number, end = self.number_at(route[0]) - 1, 0
        for index in route:
            while index >= end:
                number += 1
                placement = self.placements[number]
                shared, first, time = placement.template.steps, placement.first, placement.time
                end = first + len(shared)
            steps.append(step := shared[index - first])
            earliest.append(time + step.earliest)
        return Way(route, steps, earliest)

    def planned_way(self) -> Way | None:
        """Return the way that keeps to the timetable; None if there is none, or times decide."""
        found = follow_plan(self.placements, self.size - 1)
        return Way(*found) if found else None

    def detour(self, route: Sequence[int], index: int) -> tuple[list[int], int] | None:
        """Return a short way from another step back to a route, and the position where it joins."""
        best = {index: (0, -1)}  # how many steps are off the timetable, and the step before
        queue = [index]
        while queue:
            here = heappop(queue)
            joins = bisect_right(route, here) - 1
            if route[joins] == here:
                way = []
                while (here := best[here][1]) >= 0:
                    way.append(here)
                return way[::-1], joins
            for onward in self.successors(here):
                step = self.template(onward)
                label = best[here][0] + step.is_off_plan, here
                if step.kind is not CANCEL and label < best.get(onward, (self.size, 0)):
                    if onward not in best:
                        heappush(queue, onward)
                    best[onward] = label
        return None
