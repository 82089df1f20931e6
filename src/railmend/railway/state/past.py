"""What one working has done by now, going by its reports and its own disturbances.

A report is a fact. Beyond its reports a train is taken to have run as planned, but not to have
done what would have been reported next.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from railmend.railway.compile.alone import Closed, planned_route
from railmend.railway.compile.steps import ARRIVALS, DEPARTURES, STOP, Kind, Step, Steps
from railmend.railway.timetable.trips import Call


@dataclass(eq=False, slots=True)
class Past:
    """A route through the steps with a time for each, of which the first `count` have begun."""

    steps: Steps
    route: list[int]
    times: list[int]
    reported: int
    """The position in `route` of the last report; 0 if there is none."""
    count: int = 1
    due: int = 1
    """How many would have begun, were it not for the lack of a later report."""

    def step(self, position: int) -> Step:
        """The step at a position of the route."""
        return self.steps[self.route[position]]

    @property
    def current(self) -> Step:
        """The step that it is in."""
        return self.step(self.count - 1)

    @property
    def since(self) -> int:
        """When it began that step."""
        return self.times[self.count - 1]

    @property
    def is_assumed(self) -> bool:
        """Whether it may really be further back."""
        return self.count - 1 > self.reported

    def take_back(self, position: int) -> None:
        """It has not begun the step at this position after all."""
        self.count = self.due = position

    def positions(self, call: Call, kinds: Sequence[Kind]) -> Iterator[int]:
        """Those of an arrival or a departure."""
        for position in range(len(self.route)):
            if (step := self.step(position)).kind in kinds and step.trip.calls[step.call] is call:
                yield position


def run_alone(steps: Steps, now: int, closed: Closed, held: Mapping[Call, int]) -> Past:
    """`held` has departures that could not be made sooner."""
    past = Past(steps, planned_route(steps), [], 0)
    times, ready = past.times, 0
    inside: Sequence[object] = ()
    for position, step in enumerate(steps[index] for index in past.route):
        time, blockages = max(ready, step.earliest), closed.of(step) if closed else ()
        if step.kind in DEPARTURES:
            time = max(time, held.get(step.trip.calls[step.call], 0))
        for blockage in blockages:
            if blockage.start <= time < blockage.end and blockage not in inside:
                time = blockage.end
        if (fact := _report(step)) is not None:
            time, past.reported = fact, position
        elif (
            step.call == len(step.trip.runs) and (left := step.trip.calls[-1].departed) is not None
        ):
            time, past.reported = min(time, left) if step.kind is STOP else time, position
        times.append(time)
        ready, inside = time + step.duration, blockages
    _fit_to_reports(past)
    later = range(past.reported + 1, len(times))
    past.due = next((position for position in later if times[position] > now), len(times))
    past.count = next((p for p in range(later.start, past.due) if _is_news(past, p)), past.due)
    return past


def _report(step: Step) -> int | None:
    call = step.trip.calls[step.call]
    if step.kind in DEPARTURES:
        return call.departed
    return call.arrived if step.kind in ARRIVALS else None


def _fit_to_reports(past: Past) -> None:
    """A train that was quicker than the model allows did the steps before a report sooner."""
    times = past.times
    for position in reversed(range(past.reported)):
        if _report(step := past.step(position)) is None:
            times[position] = min(times[position], max(0, times[position + 1] - step.duration))
    for position in range(1, past.reported):
        times[position] = max(times[position], times[position - 1])


def _is_news(past: Past, position: int) -> bool:
    """After a departure that is the next stop, and after an arrival the departure."""
    last = past.step(past.reported)
    if not past.reported or last.trip.calls[-1].departed is not None:
        return False
    kind = past.step(position).kind
    return kind is STOP if last.kind in DEPARTURES else kind in DEPARTURES
