"""Templates: pieces of a working's graph that are built once for all trains that run alike.

A template numbers its steps from 0. A negative number means one of the steps that come before it
in the working, so -1 is the last of those.
"""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from msgspec import Struct

from railmend.model.parts import ResourceUse
from railmend.railway.compile.tails import Tail
from railmend.railway.infrastructure.network import Track
from railmend.railway.timetable.steps import StepTemplate

ANY_TIME = -(2**40)
"""The earliest start of a step that the timetable does not hold back."""

Rows = tuple[bytes, bytes, bytes]
"""A template's steps, uses and edges, as integers of 64 bits."""


class Approach(Struct, frozen=True, gc=False):
    """The steps from which a train can take a place in a station, and what is under it there."""

    before: tuple[int, ...]
    track: Track | None
    line_uses: tuple[ResourceUse, ...] = ()
    """The last block of the line, where the train stands if the station has no tracks."""
    tail: Tail = ()
    is_formed: bool = False
    """Whether the unit already stands there, after its trip before."""


End = tuple[Track | None, tuple[ResourceUse, ...], Tail]
"""The `track`, `line_uses` and `tail` of an `Approach`."""
Ends = dict[End, list[int]]


class Approaches(Struct, frozen=True, cache_hash=True, gc=False):
    """All ways into a template. `planned` are the steps before it that keep to the timetable."""

    each: tuple[Approach, ...]
    planned: frozenset[int]


NOWHERE = Approaches((), frozenset())


class Template:
    """Some steps, each with the steps that lead to it.

    Args:
        station: The name of the station at which it begins.
        line: The name of the line that it runs over, if any.
        planned: The steps before it that a train reaches by keeping to the timetable.
    """

    def __init__(self, station: str, line: str = "", planned: Iterable[int] = ()) -> None:
        self.station, self.line = station, line
        self.steps: list[StepTemplate] = []
        self.edges: list[int] = []
        """Pairs of a step and one that can follow it, written out flat. The latter only rise."""
        self.planned: dict[int, int] = dict.fromkeys(planned, 0)
        """For each step that a train reaches by keeping to the timetable, the step before."""
        self.onward = NOWHERE
        """The ways from its last steps into the next template."""
        self.has_windows = False
        """Whether any step has a latest start, as around a speed restriction."""
        self.rows: Rows | None = None
        """Set when it is first stamped out."""

    def add(self, step: StepTemplate, before: Iterable[int]) -> int:
        """Append a step that follows any of the steps `before`, and return its number."""
        index, edges, is_open = len(self.steps), self.edges, not step.is_off_plan
        self.steps.append(step)
        for each in before:
            edges.append(each)
            edges.append(index)
            if is_open and each in self.planned:
                self.planned[index], is_open = each, False
        return index

    def add_chain(self, steps: Sequence[StepTemplate], before: Iterable[int]) -> int:
        """Append steps that follow one another and are not off the plan, and return the last."""
        first = self.add(steps[0], before)
        self.steps += steps[1:]
        edges, planned, is_planned = self.edges, self.planned, first in self.planned
        for index in range(first, len(self.steps) - 1):
            edges.append(index)
            edges.append(index + 1)
            if is_planned:
                planned[index + 1] = index
        return len(self.steps) - 1

    def finish(self, ends: Iterable[tuple[End, Sequence[int]]], *, is_formed: bool = False) -> None:
        """Set `onward`, from the places where a train can end up and the steps that lead there."""
        size, onward, planned = len(self.steps), [], []
        for end, indexes in ends:
            before = []
            for index in indexes:
                before.append(index - size)
                if index in self.planned:
                    planned.append(index - size)
            onward.append(Approach(tuple(before), *end, is_formed))
        self.onward = Approaches(tuple(onward), frozenset(planned))

    def finish_like(self, other: "Template") -> None:
        """Finish a template that has only its stops, with the steps that follow another's stops.

        The other template must be finished, and begin with stops on the same tracks.
        """
        first, planned = len(self.steps), self.planned
        edges = other.edges[2 * bisect_left(other.edges[1::2], first) :]
        self.steps += other.steps[first:]
        self.edges += edges
        self.has_windows = other.has_windows
        for before, index in zip(edges[::2], edges[1::2], strict=True):
            if before in planned and not self.steps[index].is_off_plan:
                planned.setdefault(index, before)
        size, onward = len(self.steps), other.onward
        ends = {index for each in onward.each for index in each.before if size + index in planned}
        self.onward = onward if ends == onward.planned else Approaches(onward.each, frozenset(ends))

    def with_steps(self, changed: Mapping[int, StepTemplate]) -> "Template":
        """Return a copy for one train, in which some steps are replaced."""
        copy = Template(self.station, self.line)
        copy.steps = [changed.get(index, step) for index, step in enumerate(self.steps)]
        copy.edges = self.edges
        return copy

    @cached_property
    def successors(self) -> Mapping[int, Sequence[int]]:
        """The steps that follow each step, those before the template included."""
        found: dict[int, list[int]] = {}
        for before, index in zip(self.edges[::2], self.edges[1::2], strict=True):
            found.setdefault(before, []).append(index)
        return found

    @cached_property
    def with_predecessors(self) -> Sequence[tuple[StepTemplate, Sequence[int]]]:
        """Each step with the steps that lead to it."""
        found: list[list[int]] = [[] for _ in self.steps]
        for before, index in zip(self.edges[::2], self.edges[1::2], strict=True):
            found[index].append(before)
        return list(zip(self.steps, found, strict=True))

    @cached_property
    def resources(self) -> frozenset[str]:
        """All that its steps use."""
        return frozenset([use.resource for step in self.steps for use in step.uses])
