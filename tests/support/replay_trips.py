"""A plan's journeys, read as trips: when each was at each station, and in each block."""

import math
import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from replay_tables import Line, Row, clock, seconds

LEAST_SPEED = 20 / 3.6
STOPS = ("stop", "unplanned stop")


class BrokenJourneyError(Exception):
    """The steps are no way over the railway, so the unit cannot be followed."""


@dataclass
class Step:
    kind: str
    names: list[str]
    start: int
    is_past: bool
    end: float = math.inf


@dataclass
class Call:
    """A trip at a station, whether it stops or passes."""

    station: str
    planned: Row
    """The scenario's row, which is empty if the station is left out there."""
    revised: Row
    """The plan's row."""
    is_skipped: bool = False
    step: Step | None = None
    """Its stop or pass."""
    track: str = ""
    departure: float = math.inf
    """At the last call, when the unit leaves the track or starts its next trip."""
    keeps_unit: bool = False
    """At the last call, whether the unit stays here for its next trip."""
    is_forced: bool = False
    """Whether a report of the unit, at or after this departure, may have forced its time."""
    is_arrival_forced: bool = False

    @property
    def arrival(self):
        return self.step.start

    @property
    def planned_arrival(self):
        return self._planned("arrival", "departure")

    @property
    def planned_departure(self):
        return self._planned("departure", "arrival")

    def _planned(self, column, other):
        """The plan is believed only for a station to which the scenario gives no time."""
        cells = self.planned[column], self.planned[other], self.revised[f"planned_{column}"]
        return seconds(next(filter(None, cells), self.revised[f"planned_{other}"]))

    @property
    def is_planned_stop(self):
        has_time = self.planned["arrival"] or self.planned["departure"]
        return self.planned["activity"] in ("stop", "wait") or bool(
            has_time and not self.planned["activity"]
        )


@dataclass
class Run:
    """A trip from one station to the next. Its parts are names, each with its step."""

    origin: Call
    destination: Call
    line: Line
    line_track: str = ""
    least_time: float = 0
    top_speed: float = 0
    exit_route: list[tuple[str, Step]] = field(default_factory=list)
    blocks: list[tuple[int, Step]] = field(default_factory=list)
    entry_route: list[tuple[str, Step]] = field(default_factory=list)

    @property
    def is_forward(self):
        return self.origin.station == self.line.start

    @property
    def duration(self):
        return self.destination.arrival - self.origin.departure

    @property
    def steps(self):
        return [step for _, step in (*self.exit_route, *self.blocks, *self.entry_route)]


@dataclass
class Trip:
    name: str
    vehicle: Row
    calls: list[Call]
    runs: list[Run] = field(default_factory=list)
    steps_before: list[Step] = field(default_factory=list)
    """Those since the unit's last trip."""
    stays_for_it: bool = False
    """Whether the unit has stayed where its last trip ended."""

    @property
    def length(self):
        return self.vehicle.number("length_m")

    def call_at(self, station, visit=""):
        return [call for call in self.calls if call.station == station][int(visit or 1) - 1]

    def reverses_at(self, index):
        if not 0 < index < len(self.calls) - 1:
            return False
        goes_back = self.calls[index - 1].station == self.calls[index + 1].station
        return self.calls[index].planned["reverse"] == "yes" or goes_back


def read_steps(railway, plan, number):
    """One journey's past and future as one list."""
    journey = plan["journeys"][number]
    times = [event["time"] for event in plan["events"] if event["train"] == number]
    if len(times) != len(journey["steps"]):
        raise BrokenJourneyError("it has not one step for each event")
    past = list(zip(journey["past_steps"], journey["past_times"], strict=True))
    future = list(zip(journey["steps"], times, strict=True))
    if past and future:
        if past[-1][0] != future[0][0] or past[-1][1] > railway.now:
            raise BrokenJourneyError(f"its past ends with {past[-1]}, but it goes on {future[0]}")
        future = future[1:]
        if future and future[0][1] < railway.now:
            raise BrokenJourneyError(f"it is planned to do {future[0]} before now")
    steps = []
    for is_past, part in ((True, past), (False, future)):
        for name, time in part:
            kind, _, what = name.partition(": ")
            steps.append(Step(kind, what.split(" + "), time, is_past))
    for step, following in pairwise(steps):
        step.end = following.start
        if step.end < step.start:
            raise BrokenJourneyError(f"its time goes back after {clock(step.start)}")
    return steps


def read_trips(railway, trains, revised, steps):
    """The trips of one unit. `revised` has the plan's timetable rows for each train."""
    cancelled = {name for step in steps if step.kind == "cancellation" for name in step.names}
    trips = []
    # A train that fails at its first station stands there before it is cancelled.
    remaining = [
        step
        for before, step, after in zip([None, *steps], steps, [*steps[1:], None], strict=False)
        if not (
            step.kind == "stop"
            and before
            and before.kind in ("waiting to enter", "stop", "cancellation")
            and after.kind == "cancellation"
        )
    ]
    for name in trains:
        if name in cancelled:
            continue
        trip = Trip(name, railway.vehicle(name), _calls(railway, name, revised.get(name, [])))
        while remaining and remaining[0].kind in ("waiting to enter", "cancellation"):
            trip.steps_before.append(remaining.pop(0))
        _follow(railway, trip, remaining)
        _set_least_times(railway, trip)
        trips.append(trip)
    if any(step.kind in (*STOPS, "run") for step in remaining):
        raise BrokenJourneyError("it has steps after its last trip")
    return trips


def _calls(railway, train, revised):
    listed, calls = list(railway.timetable[train]), []
    for row in revised:
        is_listed = listed and listed[0]["station"] == row["station"]
        calls.append(Call(row["station"], listed.pop(0) if is_listed else Row({}), row))
    if listed:
        raise BrokenJourneyError(f"{train} does not get to {listed[0]['station']}")
    return calls


def _follow(railway, trip, remaining):
    """Take the trip's steps from the front of `remaining`."""

    def expect(call, *kinds):
        if not remaining or remaining[0].kind not in kinds:
            raise BrokenJourneyError(f"{trip.name} has no {kinds[0]} at {call.station}")
        return remaining[0]

    for call, following in zip(trip.calls, [*trip.calls[1:], None], strict=True):
        call.step = expect(call, *STOPS, "pass")
        call.track = _station_track(call.station, call.step)
        if railway.has_tracks(call.station) and not call.track:
            raise BrokenJourneyError(f"{trip.name} is on no track at {call.station}")
        if call.step.kind in STOPS:
            remaining.pop(0)
        if following is None:
            call.departure = call.step.end
            return
        call.departure = expect(call, "departure", "pass").start
        remaining.pop(0)
        line = railway.lines.get(frozenset((call.station, following.station)))
        if line is None:
            raise BrokenJourneyError(f"no line leads from {call.station} to {following.station}")
        run = Run(call, following, line)
        while remaining and remaining[0].kind == "run":
            _add_step(railway, run, remaining.pop(0))
        numbers = [number for number, _ in run.blocks]
        expected = list(range(1, (len(line.blocks) or max(numbers, default=1)) + 1))
        if numbers != (expected if run.is_forward else expected[::-1]):
            raise BrokenJourneyError(f"{trip.name} takes the blocks {numbers} of {line.name}")
        trip.runs.append(run)


def _station_track(station, step):
    prefix = f"{station} track "
    return next((name.removeprefix(prefix) for name in step.names if name.startswith(prefix)), "")


def _add_step(railway, run, step):
    """Steps in one block count as one. A step over crossings alone takes no track."""
    sections = [name for name in step.names if name in railway.section_lengths]
    if sections:
        (run.entry_route if run.blocks else run.exit_route).append((sections[0], step))
        return
    for name in step.names:
        if match := re.fullmatch(re.escape(run.line.name) + r" track (\d+) block (\d+)", name):
            if run.entry_route:
                return
            if run.line_track not in ("", match[1]):
                raise BrokenJourneyError(f"it changes track inside {run.line.name}")
            run.line_track = match[1]
            if not run.blocks or run.blocks[-1][0] != int(match[2]):
                run.blocks.append((int(match[2]), replace(step)))
            run.blocks[-1][1].end = step.end


def _set_least_times(railway, trip):
    """By the three rules of docs/blocking-times.md."""
    for row in railway.rows("disturbances", kind="skipped_stop", train=trip.name):
        trip.call_at(row["station"], row["visit"]).is_skipped = True
    since_listed = []
    for run in trip.runs:
        since_listed.append(run)
        if not run.destination.planned:
            continue
        given = run.destination.planned.number("min_run_s")
        total_length = sum(each.line.length for each in since_listed)
        for each in since_listed:
            limit = min(each.line.speed_limit, trip.vehicle.number("max_speed_kmh", math.inf) / 3.6)
            by_speed = railway.settings["running_times"] == "speed" and each.line.is_measured
            if given is not None:
                each.least_time = given * each.line.length / total_length
            elif by_speed and limit < math.inf:
                each.least_time = _time_at_speed(trip, each, limit)
            else:
                planned = each.destination.planned_arrival - each.origin.planned_departure
                supplement = railway.settings.number("supplement_percent", 5)
                each.least_time = planned / (1 + supplement / 100)
            pace = each.line.length / max(each.least_time, 1)
            each.top_speed = max(pace, LEAST_SPEED, limit if limit < math.inf else 0)
        since_listed = []


def _time_at_speed(trip, run, limit):
    loss = 0
    for call, rate in ((run.origin, "acceleration"), (run.destination, "braking")):
        if call.is_planned_stop and not call.is_skipped:
            loss += 1 / (2 * trip.vehicle.number(rate))
    speed = min(limit, math.sqrt(run.line.length / loss)) if loss else limit
    return run.line.length / speed + speed * loss
