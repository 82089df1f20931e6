"""The steps of a train's way. Each becomes an operation, but still knows what it means."""

from collections.abc import Sequence
from enum import Enum

from msgspec import Struct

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


class StepTemplate(Struct, gc=False):
    """A step as all trains that run alike share it. It is not changed once it is built."""

    kind: Kind
    uses: tuple[ResourceUse, ...]
    head_uses: int
    """How many of the first `uses` are reserved for the head. The rest is mostly under the tail."""
    duration: int
    earliest: int
    """In a template this counts from the train's departure, and in a `Step` from midnight."""
    track: Track | None = None
    line_track: int = 0
    share: float = 0
    """How much of the line lies behind the head."""
    latest: int | None = None
    fixed_cost: int = 0
    is_off_plan: bool = False
    """Whether the undisturbed timetable avoids it."""
    is_wrong_line: bool = False


class Step(StepTemplate, kw_only=True, gc=False):
    """A step of one train. On a line, `call` is the call that the train has left."""

    trip: Trip
    call: int
    successors: tuple[int, ...] = ()
    cancels: Sequence[Trip] = ()
