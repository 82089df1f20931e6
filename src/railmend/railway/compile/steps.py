"""A working's operations while they still know what they mean on the railway."""

from collections.abc import Iterable, Sequence
from enum import Enum
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from railmend.model.parts import ResourceUse
from railmend.railway.infrastructure.network import Track
from railmend.railway.timetable.trips import Trip


class Kind(Enum):
    """What a train does in a step. The values name the operations."""

    OUTSIDE = "waiting to enter"
    STOP = "stop"
    HOLD = "unplanned stop"
    PASS = "pass"
    DEPART = "departure"
    RUN = "run"
    CANCEL = "cancellation"
    EXIT = "end"


# A member is slow to look up in its enum, and these are asked for at every step.
STOP, HOLD, PASS, DEPART, RUN = Kind.STOP, Kind.HOLD, Kind.PASS, Kind.DEPART, Kind.RUN
OUTSIDE, CANCEL, EXIT = Kind.OUTSIDE, Kind.CANCEL, Kind.EXIT
ARRIVALS = (STOP, HOLD, PASS)
DEPARTURES = (DEPART, PASS)


class Step(Struct, gc=False):
    """On a line, `call` is the call that the train has left, and `share` how far it has come."""

    kind: Kind
    trip: Trip
    call: int
    uses: tuple[ResourceUse, ...] = ()
    duration: int = 0
    earliest: int = 0
    track: Track | None = None
    line_track: int = 0
    share: float = 0
    successors: tuple[int, ...] = ()
    latest: int | None = None
    fixed_cost: int = 0
    is_off_plan: bool = False
    """Whether the undisturbed timetable avoids it."""
    cancels: tuple[Trip, ...] = ()


class Steps(list[Step]):
    """A graph from the first step to the last, in which successors come later."""

    def add(self, step: Step, after: Iterable[int]) -> int:
        """Append a step, and return its position."""
        index = len(self)
        self.join(after, index)
        self.append(step)
        return index

    def join(self, before: Iterable[int], index: int) -> None:
        """Let more steps lead to one."""
        for each in before:
            self[each].successors += (index,)

    def only(self, kept: Sequence[int]) -> "Steps":
        """Copies of some steps, as a graph of their own."""
        places = {index: place for place, index in enumerate(kept)}
        return Steps(
            replace(step, successors=tuple([places[s] for s in step.successors if s in places]))
            for step in map(self.__getitem__, kept)
        )

    def leg(self) -> list[int]:
        """The steps that a train must take to leave the line or the track of the first."""
        leg = [0]
        for index in leg if self[0].uses else ():
            for successor in self[index].successors:
                kind = self[successor].kind
                goes_on = kind is RUN or (kind is STOP and not self[0].line_track)
                if goes_on and successor not in leg:
                    leg.append(successor)
        return leg

    def between(self, first: int) -> list[int]:
        """The positions of the steps on any way from this one to the last."""
        if not first and all(map(attrgetter("successors"), self[:-1])):
            return list(range(len(self)))  # no step is added without a way to it
        ends = [False] * len(self)
        ends[-1] = True
        for index in range(len(self) - 2, first - 1, -1):
            for successor in self[index].successors:
                if ends[successor]:
                    ends[index] = True
                    break
        reached, kept = {first}, []
        for index in range(first, len(self)):
            if ends[index] and index in reached:
                kept.append(index)
                reached.update(self[index].successors)
        return kept
