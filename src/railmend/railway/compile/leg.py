"""A leg: a call at a station and the run to the next one, apart from the train and the time."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from msgspec import Struct
from msgspec.structs import replace

from railmend.railway.compile.template import NOWHERE, Approaches
from railmend.railway.infrastructure.network import Station, Track
from railmend.railway.state.facts import FOREVER, Restriction
from railmend.railway.timetable.running import Pace, SpeedLimits
from railmend.railway.timetable.trips import Run, Trip
from railmend.railway.timetable.vehicles import Vehicle


class Regime(Struct, frozen=True, gc=False):
    """A pace for a train that enters the line from `earliest` to `latest`.

    `earliest` counts from the train's earliest departure, and `latest` from midnight.
    """

    pace: Pace
    earliest: int = 0
    latest: int | None = None


class Stand(Struct, frozen=True, gc=False):
    """How a train stands at a station, or passes it."""

    station: Station
    stops: bool
    must_stop: bool
    planned_track: Track | None
    expected_track: Track | None
    """The reported one, or else the one that the timetable would use."""
    dwell: int
    arrival: int
    """The earliest arrival, counted from the earliest departure."""
    lead: int
    release: int
    """The margins for which it blocks its track, if it keeps to the timetable."""
    speed: float
    """At which it comes in, if that matters: for an unplanned stop, or for its tail."""


class Leg(Struct, frozen=True, gc=False):
    """All that a leg's steps depend on. Legs that are equal share one template."""

    approaches: Approaches
    vehicle: Vehicle
    stand: Stand
    came_from: Station | None
    goes_to: Station
    run: Run
    span: int
    """From the earliest departure to the earliest arrival."""
    next_tracks: tuple[Track, ...]
    next_stops: bool
    next_release: int
    """For the track at the next station, if a route there has to lock it."""
    reverses: bool
    formed_dwell: int = 0
    """The least stop of a unit that is there already."""
    regimes: tuple[tuple[int, tuple[Regime, ...]], ...] = ()
    """For each track of the line that has speed restrictions."""


def after_its_stop(leg: Leg) -> Leg:
    """Return a leg that begins with a planned stop, without what only that stop depends on."""
    stand = Stand(leg.stand.station, True, False, None, None, 0, 0, 0, 0, 0)
    return replace(leg, approaches=NOWHERE, stand=stand, formed_dwell=0)


def regimes(trip: Trip, index: int, restrictions: Sequence[Restriction]) -> Iterator[Regime]:
    """Yield one for each period between the restrictions' ends, or the one of a reported departure.

    The slowest is open at any time.
    """
    run, (call, after) = trip.runs[index], trip.calls[index : index + 2]
    marks = sorted({0, FOREVER, *(time for r in restrictions for time in (r.start, r.end))})
    periods = []
    for start, end in pairwise(marks):
        if end <= min(call.departure, call.earliest_departure):
            continue
        pace, speeds = run.pace, [r.speed for r in restrictions if r.start <= start < r.end]
        if speeds and min(speeds) < 2 * pace.speed:
            limits = SpeedLimits(min(speeds))
            slow = limits.pace(run.line, trip.vehicle, starts=call.stops, stops=after.stops)
            pace = slow if slow and slow.time > pace.time else pace
        if call.departed is not None and start <= call.departed < end:
            yield Regime(pace)
            return
        earliest = max(0, start - call.earliest_departure)
        periods.append(Regime(pace, earliest, None if end == FOREVER else end - 1))
    slowest = max((period.pace for period in periods), key=lambda pace: pace.time)
    yield Regime(slowest)
    yield from (period for period in periods if period.pace != slowest)
