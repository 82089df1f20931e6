"""A scenario's plan as instructions in the planner's words."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from railmend.model.clock import clock, span
from railmend.model.plan import Plan
from railmend.railway.compile.compiled_scenario import CompiledScenario
from railmend.railway.timetable.steps import DEPARTURES, HOLD, RUN, STOP, Step
from railmend.railway.timetable.trips import Call, RevisedCall, Trip
from railmend.report.account import Instruction
from railmend.report.waits import Wait

# A driver loses less than this at signals without being told.
_LEAST_SLOWING = 15


class TimedInstruction(NamedTuple):
    """An instruction, with the wait or the call that it is about."""

    time: int
    instruction: Instruction
    wait: Wait | None = None
    call: RevisedCall | None = None


def cause_of(compiled: CompiledScenario, wait: Wait) -> str:
    """The train or closure that is waited for."""
    if wait.ahead:
        return compiled.trip_of(*wait.ahead).name
    return wait.closure.name if wait.closure else ""


def write_instructions(
    compiled: CompiledScenario,
    plan: Plan,
    revised: Mapping[Trip, Sequence[RevisedCall]],
    waits: Sequence[Wait],
    dropped: Sequence[int],
) -> list[TimedInstruction]:
    """All that is still to be done differently from the timetable, in time order."""
    found = [*_holds(compiled, waits), *_holds_until_a_time(compiled, plan)]
    held = {
        (instruction["train"], instruction["place"])
        for _, instruction, _, _ in found
        if instruction["kind"] == "hold"
    }
    for trip, calls in revised.items():
        if not calls and not trip.is_cancelled:
            start = trip.calls[0]
            found.append(
                _timed_instruction(
                    max(start.departure, compiled.now or 0),
                    trip,
                    start.station.name,
                    "cancel",
                    f"cancel {trip.name}",
                )
            )
        changes = _changes(trip, calls, held)
        found += (change for change in changes if compiled.now is None or change[0] > compiled.now)
    for connection in (compiled.connections[number] for number in dropped):
        leaving = revised[connection.receiver][connection.receiver_call]
        text, place = f"connection dropped: {connection.name}", leaving.call.station.name
        found.append(
            _timed_instruction(
                leaving.departure or 0, connection.receiver, place, "drop_connection", text
            )
        )
    return sorted(found, key=lambda each: each.time)


def _timed_instruction(time: int, trip: Trip, place: str, kind: str, text: str) -> TimedInstruction:
    shown = clock(time, always_seconds=True)
    return TimedInstruction(
        time, Instruction(time=shown, train=trip.name, place=place, kind=kind, text=text)
    )


def _holds(compiled: CompiledScenario, waits: Sequence[Wait]) -> Iterator[TimedInstruction]:
    """All the waits of one run on a line make one instruction."""
    places = compiled.railway.graph.sections
    by_train = sorted(waits, key=lambda wait: wait.event.train)
    with_steps = [(wait, compiled.step(wait.event.train, wait.before or 0)) for wait in by_train]

    def leg(pair: tuple[Wait, Step]) -> tuple[Trip, int, object]:
        _, step = pair
        return step.trip, step.call, bool(step.line_track) or step.kind

    for _, group in groupby(with_steps, key=leg):
        of_leg, (step, *_) = zip(*group, strict=True)
        lost = sum([wait.length for wait in of_leg])
        if step.line_track and lost < _LEAST_SLOWING:
            continue
        longest = max(of_leg, key=lambda wait: wait.length)
        onward = compiled.step(longest.event.train, longest.event.operation)
        until, cause = clock(longest.event.time), cause_of(compiled, longest)
        cause = f"the connection from {cause}" if longest.is_linked else cause
        cause = f" for {cause}" if cause else ""
        trip, call = onward.trip, onward.trip.calls[onward.call]
        if step.line_track and onward.kind is RUN:
            there = trip.calls[step.call + 1]
            if not any(places[use.resource].station is there.station for use in onward.uses):
                way = f"from {call.station.name} to {there.station.name}"
                text = f"slow {trip.name} {way} by {span(lost)}{cause}"
                yield _timed_instruction(
                    of_leg[0].since, trip, trip.runs[step.call].line.name, "slow", text
                )._replace(wait=longest)
                continue
            call = there
        yield _hold(longest.since, trip, call, step, f"{until}{cause}")._replace(wait=longest)


def _holds_until_a_time(compiled: CompiledScenario, plan: Plan) -> Iterator[TimedInstruction]:
    """A train may wait for a speed restriction to end, or because a person has chosen so."""
    trains = {train for train, _ in compiled.choices}.union(compiled.stamped.trains_with_windows())
    for train, journey in compiled.journeys(plan, sorted(trains)).items():
        for (since, step), (time, onward) in pairwise(journey):
            if time == onward.earliest and onward.kind in DEPARTURES:
                trip, call = onward.trip, onward.trip.calls[onward.call]
                ready = max(call.earliest_departure, since + step.duration, compiled.now or 0)
                if ready < time:
                    line = trip.runs[onward.call].line.name
                    indexes = compiled.futures[train].graph.indexes(
                        trip.name, onward.call, [onward.kind]
                    )
                    is_chosen = all((train, index) in compiled.choices for index in indexes)
                    cause = (
                        "your choice"
                        if is_chosen
                        else f"the end of the speed restriction on {line}"
                    )
                    yield _hold(ready, trip, call, step, f"{clock(time)} for {cause}")


def _hold(since: int, trip: Trip, call: Call, step: Step, until: str) -> TimedInstruction:
    """The train is in `step`, at the call's station or before it."""
    here = call.station.name
    if step.kind in (STOP, HOLD):
        track = f", track {step.track.name}," if step.track else ""
        return _timed_instruction(
            since, trip, here, "hold", f"hold {trip.name} at {here}{track} until {until}"
        )
    where = f"hold {trip.name} outside" if step.line_track else f"do not bring {trip.name} into"
    return _timed_instruction(since, trip, here, "hold_outside", f"{where} {here} until {until}")


def _changes(
    trip: Trip, calls: Sequence[RevisedCall], held: set[tuple[str, str]]
) -> Iterator[TimedInstruction]:
    for index, revised in enumerate(calls):
        call, here = revised.call, revised.call.station.name
        if revised.track and call.planned_track and revised.track is not call.planned_track:
            word = "platform" if call.is_served and trip.vehicle.passenger else "track"
            text = (
                f"{trip.name} at {here}: {word} {revised.track.name} instead of "
                f"{call.planned_track.name}"
            )
            yield _timed_instruction(revised.time, trip, here, "change_track", text)._replace(
                call=revised
            )
        if (
            revised.stops
            and not call.stops
            and not call.must_stop
            and (trip.name, here) not in held
        ):
            yield _timed_instruction(
                revised.time, trip, here, "stop", f"stop {trip.name} at {here}"
            )
        if revised.line_track and revised.line_track != trip.runs[index].track:
            run = trip.runs[index]
            way = f"{trip.name} from {here} to {trip.calls[index + 1].station.name}"
            if revised.line_track not in run.line.tracks_from(call.station):
                text = f"{way}: on the wrong line, track {revised.line_track}"
            elif run.planned_track:
                text = f"{way}: line track {revised.line_track} instead of {run.planned_track}"
            else:
                continue
            yield _timed_instruction(
                revised.departure or 0, trip, run.line.name, "change_line_track", text
            )._replace(call=revised)
