"""Where every train is now.

A report is a fact. Beyond its reports a train is taken to have run as planned, as far as its
disturbances, the closures and the trains in its way allowed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from railmend.model.errors import InputError, quote
from railmend.railway.alone import Closed, planned_route
from railmend.railway.resources import Resources
from railmend.railway.steps import ARRIVALS, DEPARTURES, Kind, Step, Steps


@dataclass(eq=False, slots=True)
class Past:
    """The steps that a working has begun, the last of which it is in, and when it began them."""

    steps: Steps
    route: list[int]
    times: list[int]
    reported: int
    """The position in `route` of the last report; it cannot be taken back past that."""

    @property
    def current(self) -> Step:
        """The step that it is in."""
        return self.steps[self.route[-1]]

    def take_back(self, position: int) -> None:
        """It has not begun the step at this position after all."""
        del self.route[position:], self.times[position:]


def find_pasts(
    graphs: Sequence[Steps], now: int, closed: Closed, resources: Resources
) -> list[Past]:
    """One for each working. No two trains end up in one place, or facing each other on a line."""
    pasts = [_run_alone(steps, now, closed) for steps in graphs]
    while _settle(pasts, resources):
        pass
    return pasts


def _report(step: Step) -> int | None:
    call = step.trip.calls[step.call]
    if step.kind in DEPARTURES:
        return call.departed
    return call.arrived if step.kind in ARRIVALS else None


def _run_alone(steps: Steps, now: int, closed: Closed) -> Past:
    route = planned_route(steps)
    times, reported, ready = list[int](), 0, 0
    inside: Sequence[object] = ()
    for position, step in enumerate(steps[index] for index in route):
        time, blockages = max(ready, step.earliest), closed.of(step) if closed else ()
        for blockage in blockages:
            if blockage.start <= time < blockage.end and blockage not in inside:
                time = blockage.end
        if (fact := _report(step)) is not None:
            time, reported = fact, position
        elif (
            step.kind is Kind.STOP
            and step.call == len(step.trip.runs)
            and (left := step.trip.calls[-1].departed) is not None
        ):
            time, reported = min(time, left), position
        times.append(time)
        ready, inside = time + step.duration, blockages
    for position in reversed(range(reported)):
        step = steps[route[position]]
        if _report(step) is None:
            times[position] = min(times[position], max(0, times[position + 1] - step.duration))
        times[position] = min(times[position], times[position + 1])
    for position in range(1, reported):
        if (fact := _report(steps[route[position - 1]])) is not None:
            times[position - 1] = fact
        times[position] = max(times[position], times[position - 1])
    past = Past(steps, route, times, reported)
    past.take_back(
        next(
            (p for p in range(reported + 1, len(route)) if times[p] > now or _is_news(past, p)),
            len(route),
        )
    )
    return past


def _is_news(past: Past, position: int) -> bool:
    """Whether this step would have been reported: a departure, or the next stop, after a report."""
    step, last = past.steps[past.route[position]], past.steps[past.route[past.reported]]
    if not past.reported:
        return False
    if last.kind in DEPARTURES:
        return step.kind is Kind.STOP
    return step.kind in DEPARTURES


def _settle(pasts: Sequence[Past], resources: Resources) -> bool:
    """Take back what trains are only assumed to have done and cannot have. True if any was."""
    holders: dict[str, Past] = {}
    directions: dict[object, Past] = {}
    changed = False
    for past in sorted(
        pasts, key=lambda p: (p.reported < len(p.route) - 1, not p.reported, p.times[-1])
    ):
        while rival := _rival(past, holders, directions):
            changed = True
            if _change_track(past, holders):
                continue
            if len(past.route) - 1 > past.reported:
                past.take_back(len(past.route) - 1)
            elif len(rival.route) - 1 > rival.reported:
                rival.take_back(len(rival.route) - 1)
                return True
            else:
                raise _collision(past, rival)
        holders |= dict.fromkeys((use.resource for use in past.current.uses), past)
        if past.current.line_track:
            directions.setdefault(_way(past.current, reverse=False), past)
    return sum(_stop_behind(past, holders, resources) for past in pasts) > 0 or changed


def _way(step: Step, *, reverse: bool) -> object:
    return (
        step.trip.calls[step.call + reverse].station,
        step.trip.runs[step.call].line,
        step.line_track,
    )


def _rival(past: Past, holders: dict[str, Past], directions: dict[object, Past]) -> Past | None:
    step = past.current
    for use in step.uses:
        if use.resource in holders:
            return holders[use.resource]
    return directions.get(_way(step, reverse=True)) if step.line_track else None


def _change_track(past: Past, holders: dict[str, Past]) -> bool:
    """Put a standing train whose track is not reported on a free one."""
    step = past.current
    for index, other in enumerate(past.steps if step.kind in (Kind.STOP, Kind.HOLD) else ()):
        same = (other.kind, other.trip, other.call) == (step.kind, step.trip, step.call)
        if (
            same
            and not any(u.resource in holders for u in other.uses)
            and past.steps.between(index)
        ):
            past.route[-1] = index
            return True
    return False


def _stop_behind(past: Past, holders: dict[str, Past], resources: Resources) -> bool:
    """A train has not run through one that was on the line before it and is still there."""
    for position in range(past.reported + 1, len(past.route) - 1):
        for use in past.steps[past.route[position]].uses:
            holder = holders.get(use.resource, past)
            is_on_line = resources.places[use.resource].line is not None
            if holder is not past and is_on_line and holder.times[-1] < past.times[position]:
                past.take_back(position)
                return True
    return False


def _collision(past: Past, rival: Past) -> InputError:
    step = past.current
    call = step.trip.calls[step.call]
    trains = f"{quote(step.trip.name)} and {quote(rival.current.trip.name)}"
    if step.line_track:
        place = f"track {step.line_track} of {quote(step.trip.runs[step.call].line.name)}"
        cause = f"{trains} are both on {place}, where they cannot get past or clear of each other"
    else:
        cause = f"{trains} are both at {quote(call.station.name)}, with no track for each"
    return (call.report or call.row).error("station", cause)
