"""Running times, and the margins of blocking-time theory. docs/blocking-times.md works a case."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import ceil, sqrt

from railmend.railway.infrastructure.network import Line
from railmend.railway.tables.settings import Settings
from railmend.railway.timetable.trips import Margins, Pace
from railmend.railway.timetable.vehicles import Vehicle

_SLOWEST = 20 / 3.6  # a long wait that a timetable hides in a run does not make the train crawl


def whole(seconds: float) -> int:
    """Rounded up, but not by the error of a float."""
    return ceil(seconds - 1e-6)


def split(total: int, weights: Sequence[float]) -> list[int]:
    """Whole parts in proportion to the weights, which add up to the total."""
    if len(weights) == 1:
        return [total]
    weights = weights if any(weights) else [1] * len(weights)
    whole_weight = sum(weights)
    marks = [round(total * mark / whole_weight) for mark in accumulate(weights, initial=0)]
    return [after - before for before, after in pairwise(marks)]


def speed_limit(line: Line, vehicle: Vehicle) -> float | None:
    """The lower of the line's and the train's, where either is known."""
    return min(filter(None, (line.speed, vehicle.max_speed)), default=None)


def pace_at(length: float, limit: float, vehicle: Vehicle, *, starts: bool, stops: bool) -> Pace:
    """Even acceleration from a stop, the limit or what the distance allows, and even braking."""
    sluggishness = starts / vehicle.acceleration + stops / vehicle.braking
    speed = min(limit, sqrt(2 * length / sluggishness)) if sluggishness else limit
    start_loss, stop_loss = (
        starts * starting_loss(vehicle, speed),
        stops * braking_loss(vehicle, speed),
    )
    return Pace(whole(length / speed) + start_loss + stop_loss, speed, start_loss, stop_loss)


def pace_in(time: int, line: Line, vehicle: Vehicle, settings: Settings) -> Pace:
    """A run of a given time, at an even speed."""
    if line.length and time:
        return Pace(time, max(line.length / time, _SLOWEST))
    return Pace(time, speed_limit(line, vehicle) or settings.default_speed)


def starting_loss(vehicle: Vehicle, speed: float) -> int:
    """The time lost against a train that passes at this speed."""
    return whole(speed / (2 * vehicle.acceleration))


def braking_loss(vehicle: Vehicle, speed: float) -> int:
    """Likewise."""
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
