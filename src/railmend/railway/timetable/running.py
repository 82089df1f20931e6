"""Running times, and the margins of blocking-time theory. docs/blocking-times.md works a case."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from math import ceil, inf, sqrt
from typing import Protocol

from msgspec import Struct

from railmend.railway.infrastructure.network import Line
from railmend.railway.infrastructure.route_graph import DirectedTrack
from railmend.railway.settings import Settings
from railmend.railway.timetable.vehicles import Vehicle

_SLOWEST = 20 / 3.6  # a long wait that a timetable hides in a run does not make the train crawl
_MOST_OF_A_BLOCK = 0.4  # that a station's routes can take up


class Piece(Struct, frozen=True, gc=False):
    """A station's routes or a block: its least time, and its length in metres.

    `elapsed` and `share` are the least time and the share of the line that lie before it.
    """

    time: int
    length: float
    elapsed: int
    share: float


class Pace(Struct, frozen=True, gc=False):
    """The least time for a run, and its speed. The time includes the two losses."""

    time: int
    speed: float
    start_loss: int = 0
    stop_loss: int = 0

    def pieces(self, track: DirectedTrack) -> Sequence[Piece]:
        """Return the times for the route out, for each block, and for the route in."""
        return _divide(self, track.line.length, track.shares, track.exit_length, track.entry_length)


class Margins(Struct, frozen=True, gc=False):
    """How long before a train's head enters a section it is blocked, and after the head leaves."""

    lead_at_speed: int
    lead_from_stop: int
    release_at_speed: int
    release_from_stop: int
    release_on_stopping: int


class RunningTimes(Protocol):
    """A source of least running times."""

    def pace(self, line: Line, vehicle: Vehicle, *, starts: bool, stops: bool) -> Pace | None:
        """Return the pace over a line, or None if the line lacks the figures for it.

        `starts` and `stops` say whether the train stands at the line's two ends.
        """


class TimetabledTime(Struct, frozen=True, gc=False):
    """The timetable gives the time, and the train keeps an even speed."""

    time: int
    default_speed: float

    def pace(self, line: Line, vehicle: Vehicle, *, starts: bool, stops: bool) -> Pace:
        """Return the pace. The time already includes any start and stop."""
        if line.length and self.time:
            return Pace(self.time, max(line.length / self.time, _SLOWEST))
        return Pace(self.time, _speed_limit(line, vehicle) or self.default_speed)


class SpeedLimits(Struct, frozen=True, gc=False):
    """The train runs at the line's or its own limit, or else at the speed of a restriction."""

    restriction: float | None = None

    def pace(self, line: Line, vehicle: Vehicle, *, starts: bool, stops: bool) -> Pace | None:
        """Return the pace with even acceleration and braking, as far as the distance allows."""
        speed = self.restriction or _speed_limit(line, vehicle)
        if not line.length or not speed:
            return None
        if sluggishness := starts / vehicle.acceleration + stops / vehicle.braking:
            speed = min(speed, sqrt(2 * line.length / sluggishness))
        start_loss = starting_loss(vehicle, speed) if starts else 0
        stop_loss = braking_loss(vehicle, speed) if stops else 0
        time = whole(line.length / speed) + start_loss + stop_loss
        return Pace(time, speed, start_loss, stop_loss)


def whole(seconds: float) -> int:
    """Round up, but not by the error of a float."""
    return ceil(seconds - 1e-6)


def split(total: int, weights: Sequence[float]) -> list[int]:
    """Return whole parts in proportion to the weights, which add up to the total."""
    if len(weights) == 1:
        return [total]
    weights = weights if any(weights) else [1] * len(weights)
    whole_weight = sum(weights)
    marks = [round(total * mark / whole_weight) for mark in accumulate(weights, initial=0)]
    return [after - before for before, after in pairwise(marks)]


def starting_loss(vehicle: Vehicle, speed: float) -> int:
    """Return the seconds lost by starting from a stop, against passing at `speed` in m/s."""
    return whole(speed / (2 * vehicle.acceleration))


def braking_loss(vehicle: Vehicle, speed: float) -> int:
    """Return the seconds lost by braking to a stop from `speed`, in m/s."""
    return whole(speed / (2 * vehicle.braking))


def margins(vehicle: Vehicle, speed: float, settings: Settings) -> Margins:
    """A train at a stop needs no approach, and one that has stopped is clear of the line."""
    lead = settings.setup_time + settings.sight_time
    distance = vehicle.length + settings.overlap
    from_rest = sqrt(2 * distance / vehicle.acceleration)
    if vehicle.acceleration * from_rest > speed:
        from_rest = distance / speed + speed / (2 * vehicle.acceleration)
    return Margins(
        lead_at_speed=lead + whole(settings.approach / speed),
        lead_from_stop=lead,
        release_at_speed=whole(distance / speed) + settings.release_time,
        release_from_stop=whole(from_rest) + settings.release_time,
        release_on_stopping=settings.release_time,
    )


def _speed_limit(line: Line, vehicle: Vehicle) -> float | None:
    return min(filter(None, (line.speed, vehicle.max_speed)), default=None)


@lru_cache(maxsize=2**14)
def _divide(
    pace: Pace, length: float | None, blocks: tuple[float, ...], way_out: float, way_in: float
) -> Sequence[Piece]:
    metres = length or max(1, pace.speed * pace.time)
    out = min(way_out / metres, _MOST_OF_A_BLOCK * blocks[0])
    into = min(way_in / metres, _MOST_OF_A_BLOCK * blocks[-1])
    shares = [out, *blocks, into]
    shares[1] -= out
    shares[-2] -= into
    times = split(pace.time - pace.start_loss - pace.stop_loss, shares)
    times[0 if out else 1] += pace.start_loss
    times[-1 if into else -2] += pace.stop_loss
    lengths = [share * metres for share in shares]
    if not length:  # no train is taken to be longer than a block of unknown length
        lengths[1:-1] = [inf] * len(blocks)
    before = accumulate(times, initial=0), accumulate(shares, initial=0.0)
    return list(map(Piece, times, lengths, *before))
