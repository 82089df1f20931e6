"""What lies ahead of one working: its graph from where it is now, with changes for this moment."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING

from msgspec.structs import replace

from railmend.model.parts import ResourceUse
from railmend.railway.compile.working_graph import Placement, WorkingGraph
from railmend.railway.infrastructure.route_graph import Section
from railmend.railway.state.facts import Blockage, ClosedTracks
from railmend.railway.state.itinerary import Trace
from railmend.railway.timetable.steps import ARRIVALS, RUN, STOP, Step, StepTemplate
from railmend.railway.timetable.trips import Trip
from railmend.railway.timetable.workings import Working

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Journey = list[tuple[int, Step]]
"""The steps that a working takes, with their starts."""


@dataclass(eq=False)
class Future:
    """It becomes one train of the problem.

    An *index* is a step's place in the working's graph. An *operation* is its place in the
    problem's train, which leaves out the past and the steps that lead nowhere.
    """

    graph: WorkingGraph
    closed: ClosedTracks
    trace: Trace | None = None
    """Its past. None if the problem has no time now, or the working has none yet."""
    changes: dict[int, Step] = field(default_factory=dict)
    exempt: dict[int, list[Blockage]] = field(default_factory=dict)
    """For steps in a place that closes over the train, the blockages that it may run out of."""
    indexes: "NDArray[np.int32]" = field(init=False)
    """The index of each operation, once the problem has been made."""

    @property
    def working(self) -> Working:
        """The trips that it runs."""
        return self.graph.working

    @property
    def first(self) -> int:
        """The index of the step that it is in."""
        return self.trace.index if self.trace else 0

    def step_at(self, index: int) -> Step:
        """Return a step by its index, without its successors."""
        return self.changes.get(index) or self.graph.step(index)

    def step(self, operation: int) -> Step:
        """Return the step of an operation, without its successors."""
        return self.step_at(int(self.indexes[operation]))

    def change(self, index: int, **fields: object) -> None:
        """Change a step for this problem only."""
        self.changes[index] = replace(self.step_at(index), **fields)

    def add_uses(self, index: int, uses: Sequence[ResourceUse]) -> None:
        """Let a step hold more resources."""
        step = self.step_at(index)
        held = {use.resource for use in step.uses}
        if more := tuple([use for use in uses if use.resource not in held]):
            self.change(index, uses=step.uses + more)

    def operations(self, indexes: Sequence[int]) -> tuple[int, ...]:
        """Return the operations of those of these steps that are still to come."""
        places = self.indexes.searchsorted(indexes).tolist()
        pairs = zip(places, indexes, strict=True)
        return tuple(at for at, i in pairs if 0 < at < len(self.indexes) and self.indexes[at] == i)

    @cached_property
    def steps(self) -> list[Step]:
        """The step of each operation, with operations as its successors."""
        indexes, whole = self.indexes.tolist(), self.graph.steps
        operations = {index: operation for operation, index in enumerate(indexes)}
        return [
            replace(
                self.changes.get(index) or whole[index],
                successors=tuple(
                    [operations[s] for s in whole[index].successors if s in operations]
                ),
            )
            for index in indexes
        ]

    @property
    def past(self) -> Journey:
        """The steps that it has begun. The last of them is the one that it is in."""
        if self.trace is None:
            return [(0, self.graph.step(0))] if self.step_at(0).latest is not None else []
        return list(
            zip(self.trace.times, map(self.graph.step, self.trace.itinerary.route), strict=False)
        )

    def way_out(self) -> list[int]:
        """Return the steps that the train must take to leave its present line or track."""
        found, here = [self.first], self.graph.template(self.first)
        if not here.uses:
            return found
        for index in found:
            for successor in self.graph.successors(index):
                kind = self.graph.template(successor).kind
                goes_on = kind is RUN or (kind is STOP and not here.line_track)
                if goes_on and successor not in found:
                    found.append(successor)
        return found

    def placements(self) -> Sequence[Placement]:
        """Return the templates from the present one on, with the changes made."""
        graph, skipped = self.graph, self.graph.number_at(self.first)
        if not self.changes:
            return graph.placements[skipped:]
        placements = list(graph.placements[skipped:])
        for number, indexes in groupby(sorted(self.changes), graph.number_at):
            if number >= skipped:
                old = graph.placements[number]
                steps: dict[int, StepTemplate] = {
                    i - old.first: replace(
                        self.changes[i], earliest=self.changes[i].earliest - old.time
                    )
                    for i in indexes
                }
                placements[number - skipped] = replace(old, template=old.template.with_steps(steps))
        return placements

    @cached_property
    def unhindered(self) -> Mapping[tuple[Trip, int], int]:
        """The earliest arrival at each call that its own disturbances and the closures allow."""
        return self.arrivals_alone(None)

    def arrivals_alone(self, duration: Callable[[Step], int] | None) -> dict[tuple[Trip, int], int]:
        """Return the earliest arrival at each call, by any route. Each trip has its unit on time.

        `duration` may give the steps other lengths than their least ones.
        """
        closed, now = self.closed or None, self.step_at(self.first).earliest
        ends: dict[int, int] = {}
        trips: list[Trip] = []  # that of each step before the present template
        arrivals: dict[tuple[Trip, int], int] = {}
        for placement in self.placements():
            first, trip, template = placement.first, placement.trip, placement.template
            for index, (step, before) in enumerate(template.with_predecessors, first):
                time = now if index == self.first else None
                for at in before:
                    if (end := ends.get(first + at)) is not None:
                        if at < 0 and trips[at] is not trip:
                            end = now
                        if time is None or end < time:
                            time = end
                if time is None:
                    continue
                if time < placement.time + step.earliest:
                    time = placement.time + step.earliest
                length = duration(placement.step(index)) if duration else step.duration
                if closed:
                    time = closed.reopening(step.uses, time, length, self.exempt.get(index, ()))
                if step.latest is not None and time > step.latest:
                    continue
                ends[index] = time + length
                if step.kind in ARRIVALS and time <= arrivals.get((trip, placement.call), time):
                    arrivals[trip, placement.call] = time
            trips += [trip] * len(template.steps)
        return arrivals

    def releases(
        self, since: int, sections: Mapping[str, Section]
    ) -> Iterator[tuple[str, int, int]]:
        """Yield each resource left since a time, its release's end, and the step's position.

        A train that breaks down before its tail has cleared a section keeps it that much longer.
        """
        if self.trace is None:
            return
        times, itinerary = self.trace.times, self.trace.itinerary
        on_line = []
        for start, end in itinerary.standstills:
            if itinerary.steps[bisect_right(times, start) - 1].line_track:
                on_line.append((start, end))
                since -= end - start
        for position in reversed(range(len(times) - 1)):
            if (left := times[position + 1]) < since:
                break
            for use in itinerary.steps[position].uses:
                until = left + use.release_time
                for start, end in on_line:
                    if left <= start < until and sections[use.resource].length:
                        until += end - start
                yield use.resource, until, position
