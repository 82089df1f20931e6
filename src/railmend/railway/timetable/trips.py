"""A train's trip through the network: its calls at stations, and its runs between them."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec import Struct

from railmend.model.errors import quote
from railmend.railway.infrastructure.network import Line, Station, Track
from railmend.railway.tables.cells import Row
from railmend.railway.timetable.vehicles import Vehicle


class Call(Struct, eq=False, kw_only=True):
    """A stop or a pass. Disturbances and positions change all but the planned fields."""

    station: Station
    row: Row
    """For a station that the timetable leaves out, the row of the next one that it has."""
    is_listed: bool = True
    stops: bool = False
    """Whether the timetable has the train stand here."""
    is_public: bool = False
    """Whether it does so for passengers or goods, and not merely to wait."""
    arrival: int = 0
    departure: int = 0
    planned_track: Track | None = None
    allowed_tracks: Sequence[Track] = ()
    min_dwell: int = 0
    track: Track | None = None
    """The planned one, or where there is none, one that the timetable leaves free."""

    earliest_arrival: int = 0
    earliest_departure: int = 0
    extra_dwell: int = 0
    must_stop: bool = False
    is_skipped: bool = False
    arrived: int | None = None
    departed: int | None = None
    reported_track: Track | None = None
    report: Row | None = None

    @property
    def activity(self) -> str:
        """The timetable's word for it."""
        return "stop" if self.is_public else "wait" if self.stops else "pass"

    @property
    def is_served(self) -> bool:
        """Whether a delay here matters to anyone."""
        return self.is_public and not self.is_skipped


class Pace(Struct, frozen=True, gc=False):
    """The least time for a run, and its speed. The time includes the two losses."""

    time: int
    speed: float
    start_loss: int = 0
    stop_loss: int = 0


class Margins(Struct, frozen=True, gc=False):
    """How long before a train's head enters a section it is blocked, and after the head leaves."""

    lead_at_speed: int
    lead_from_stop: int
    release_at_speed: int
    release_from_stop: int
    release_on_stopping: int


class Run(Struct, eq=False, kw_only=True):
    """From one call to the next."""

    line: Line
    pace: Pace
    margins: Margins
    planned_track: int | None = None
    track: int = 0
    """The planned one, or where there is none, one that the timetable leaves free."""
    reported_track: int | None = None
    standstill: int = 0
    """The length of a breakdown on the way."""


@dataclass(eq=False, slots=True, kw_only=True)
class Trip:
    """One train of the timetable. `runs[i]` leads from `calls[i]` to `calls[i + 1]`."""

    name: str
    train_class: str
    trip_id: str
    vehicle: Vehicle
    calls: list[Call]
    runs: list[Run]
    is_cancelled: bool = False
    stands_until: int = 0
    """The end of a breakdown at the place where it is now."""

    def find_call(self, station: Station, row: Row, visit_column: str = "visit") -> int:
        """The position of the call that a row means."""
        visits = [index for index, call in enumerate(self.calls) if call.station is station]
        train, place = quote(self.name), quote(station.name)
        if not visits:
            raise row.error("station", f"{train} does not run through {place}")
        visit = row.integer(visit_column, 1, len(visits))
        if visit is None and len(visits) > 1:
            raise row.error(visit_column, f"{train} is at {place} {len(visits)} times; say which")
        return visits[(visit or 1) - 1]


@dataclass(slots=True)
class RevisedCall:
    """What a plan makes of a call. A first call has no arrival, and a last one no departure."""

    call: Call
    arrival: int | None = None
    departure: int | None = None
    track: Track | None = None
    line_track: int | None = None
    stops: bool = False

    @property
    def time(self) -> int:
        """When the train gets here, or starts."""
        return self.departure or 0 if self.arrival is None else self.arrival

    @property
    def delay(self) -> int:
        """Of the arrival, or at the first call of the departure. Negative if it is early."""
        return self.time - (self.call.departure if self.arrival is None else self.call.arrival)
