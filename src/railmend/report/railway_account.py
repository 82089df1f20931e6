"""The account of a plan for a scenario."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from railmend.model.checker import check
from railmend.model.clock import clock
from railmend.model.plan import Plan
from railmend.model.problem import Problem, operation_count
from railmend.railway.compile.compiled_scenario import CompiledScenario, scenario_of
from railmend.railway.compile.future import Future
from railmend.railway.timetable.trips import RevisedCall, Trip
from railmend.report.account import Account, Delay, split_delay
from railmend.report.instructions import TimedInstruction, cause_of, write_instructions
from railmend.report.plain import plain_account
from railmend.report.waits import Wait, find_waits

Revised = Mapping[Trip, Sequence[RevisedCall]]

_SECONDS_AN_OPERATION = 6e-6
_SECONDS_A_TABLE_ROW = 1.1e-6
_SECONDS_A_CALL = 2e-6


def account_for(problem: Problem, plan: Plan) -> Account:
    """The account of a valid plan: in terms of stations if the problem has them."""
    if (compiled := scenario_of(problem)) is None:
        return plain_account(problem, plan)
    return railway_account(problem, compiled, plan)[0]


def account_seconds(problem: Problem) -> float:
    """Return about how long `account_for` takes."""
    if (compiled := scenario_of(problem)) is None:
        return _SECONDS_AN_OPERATION * operation_count(problem)
    usual = _SECONDS_A_TABLE_ROW * operation_count(problem) + _SECONDS_A_CALL * compiled.call_count
    return usual * compiled.slowness


def railway_account(
    problem: Problem, compiled: CompiledScenario, plan: Plan
) -> tuple[Account, list[TimedInstruction]]:
    """Return the account of a valid plan, and what each of its instructions is about."""
    revised, waits = compiled.revise(plan), find_waits(problem, plan)
    dropped = check(problem, plan).dropped_links if problem.links else ()
    instructions = write_instructions(compiled, plan, revised, waits, dropped)
    shown = _ClockTexts({None: ""})
    account = Account(
        timetable=[
            row
            for trip, calls in revised.items()
            for row in _rows(trip, calls, compiled.now, shown)
        ],
        instructions=[each.instruction for each in instructions],
        delays=sorted(_delays(compiled, revised, waits), key=lambda delay: -delay["delay"]),
    )
    return account, instructions


class _ClockTexts(dict[int | None, str]):
    """Each time is written out once, as a day has far fewer seconds than a large plan has times."""

    def __missing__(self, time: int) -> str:
        self[time] = text = clock(time, always_seconds=True)
        return text


def _rows(
    trip: Trip, calls: Sequence[RevisedCall], now: int | None, shown: _ClockTexts
) -> Iterator[dict[str, str | int | None]]:
    last = len(trip.runs)
    for index, call in enumerate(trip.calls):
        revised = calls[index] if calls else RevisedCall(call)
        is_past = now is not None and (revised.departure or revised.time) <= now
        activity = "stop" if call.is_served else "wait" if revised.stops else "pass"
        yield {
            "train": trip.name,
            "station": call.station.name,
            "activity": activity if calls else call.activity,
            "planned_arrival": shown[call.arrival] if index else "",
            "planned_departure": shown[call.departure] if index < last else "",
            "planned_track": call.planned_track.name if call.planned_track else "",
            "arrival": shown[revised.arrival],
            "departure": shown[revised.departure],
            "track": revised.track.name if revised.track else "",
            "line_track": revised.line_track,
            "delay_s": revised.delay if calls else None,
            "state": "cancelled" if not calls else "past" if is_past else "ahead",
        }


def _delays(compiled: CompiledScenario, revised: Revised, waits: Sequence[Wait]) -> Iterator[Delay]:
    waits_of: defaultdict[Trip, list[Wait]] = defaultdict(list)
    for wait in waits:
        waits_of[compiled.trip_of(wait.event.train, wait.event.operation)].append(wait)
    for future in compiled.futures:
        for number, trip in enumerate(future.working.trips):
            calls = revised[trip]
            if (index := _latest_call(calls, compiled.now)) is None:
                continue
            worst, causes = calls[index], _inherited(future, number, revised)
            for wait in waits_of[trip]:
                cause = cause_of(compiled, wait)
                if wait.event.time <= worst.time and compiled.railway.trips.get(cause):
                    causes[cause] += wait.length
            alone = worst.delay
            if causes:  # otherwise no other train makes it late
                alone = future.unhindered.get((trip, index), worst.time) - worst.call.arrival
            yield split_delay(trip.name, worst.call.station.name, worst.delay, alone, causes)


def _latest_call(calls: Sequence[RevisedCall], now: int | None) -> int | None:
    """Return the coming call with the largest delay that matters, and of several the last."""
    found, largest = None, 1
    for index, revised in enumerate(calls):
        if revised.arrival is None or (now is not None and revised.arrival <= now):
            continue
        delay = revised.arrival - revised.call.arrival
        if delay >= largest and (revised.call.is_served or index == len(calls) - 1):
            found, largest = index, delay
    return found


def _inherited(future: Future, number: int, revised: Revised) -> Counter[str]:
    """The delay that a trip's stock brings from the trip before."""
    trips, causes = future.working.trips, Counter[str]()
    if number and (before := revised[trips[number - 1]]):
        ready = before[-1].time + future.working.turnrounds[number - 1].min_time
        if (late := ready - trips[number].calls[0].earliest_departure) > 0:
            causes[trips[number - 1].name] = late
    return causes
