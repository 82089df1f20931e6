"""Where a scenario's timetable cannot be run as it stands."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypedDict

from railmend.model.clock import clock, span
from railmend.railway.compile.as_planned import planned_journeys
from railmend.railway.compile.compiled_scenario import CompiledScenario
from railmend.railway.compile.steps import Step
from railmend.railway.infrastructure.resources import Place
from railmend.railway.timetable.trips import Trip
from railmend.report.blocking import blocking_times

# In a heap of trains on one section, each is named with so many of those behind it.
_MOST_RIVALS = 10


class Conflict(TypedDict):
    """`seconds` is the longest overlap of two blocking times, or the time that is lacking."""

    time: str
    trains: list[str]
    places: list[str]
    seconds: int
    message: str


@dataclass(frozen=True, slots=True)
class _Overlap:
    start: int
    end: int
    place: Place
    one: Step
    other: Step


def find_conflicts(compiled: CompiledScenario) -> list[Conflict]:
    """Of an undisturbed scenario, in time order. Two trains have one entry for each encounter."""
    found = [*_encounters(compiled), *_shortages(compiled)]
    return [conflict for _, conflict in sorted(found, key=lambda pair: pair[0])]


def _conflict(
    time: int, trips: list[Trip], places: list[str], seconds: int, message: str
) -> tuple[int, Conflict]:
    trains, shown = [trip.name for trip in trips], clock(max(0, time), always_seconds=True)
    return time, Conflict(
        time=shown, trains=trains, places=places, seconds=seconds, message=message
    )


def _overlaps(compiled: CompiledScenario) -> Iterator[_Overlap]:
    blocked: defaultdict[str, list[tuple[int, int, int, Step]]] = defaultdict(list)
    for number, journey in enumerate(planned_journeys(compiled)):
        for b in blocking_times((time, step.uses) for time, step in journey):
            blocked[b.resource].append((b.start, b.end, number, journey[b.position][1]))
    for resource, listed in blocked.items():
        listed.sort(key=lambda entry: entry[:3])
        place = compiled.railway.resources.places[resource]
        for at, (_, end, number, step) in enumerate(listed, 1):
            for start, other_end, other_number, other in listed[at : at + _MOST_RIVALS]:
                if start >= end:
                    break
                if other_number != number:
                    pair = (step, other) if number < other_number else (other, step)
                    yield _Overlap(start, min(end, other_end), place, *pair)


def _encounters(compiled: CompiledScenario) -> Iterator[tuple[int, Conflict]]:
    by_pair: defaultdict[tuple[Trip, Trip], list[_Overlap]] = defaultdict(list)
    for overlap in _overlaps(compiled):
        by_pair[overlap.one.trip, overlap.other.trip].append(overlap)
    for overlaps in by_pair.values():
        overlaps.sort(key=lambda overlap: (overlap.one.call, overlap.start))
        encounter = overlaps[:1]
        for before, overlap in pairwise(overlaps):
            if overlap.one.call > before.one.call + 1:
                yield _describe(encounter)
                encounter = []
            encounter.append(overlap)
        yield _describe(encounter)


def _describe(encounter: list[_Overlap]) -> tuple[int, Conflict]:
    encounter = sorted(encounter, key=lambda overlap: overlap.start)
    on_line = [overlap for overlap in encounter if overlap.place.line]
    first = (on_line or encounter)[0]
    one, other, place = first.one, first.other, first.place
    places = list(dict.fromkeys(overlap.place.name for overlap in encounter))
    if not on_line:
        shared = f"track {place.track}" if place.track else "the same points"
        what = f"both need {shared} at {place.name}"
    elif one.trip.calls[one.call].station is other.trip.calls[other.call].station:
        what = f"are too close on {place.name}"
    else:
        what = f"meet on one track of {place.name}"
    more = f" and {len(places) - 1} more {'place' if len(places) == 2 else 'places'}" * (
        len(places) > 1
    )
    seconds = max(overlap.end - overlap.start for overlap in encounter)
    message = f"{one.trip.name} and {other.trip.name} {what}{more} (overlap {span(seconds)})"
    return _conflict(encounter[0].start, [one.trip, other.trip], places, seconds, message)


def _shortages(compiled: CompiledScenario) -> Iterator[tuple[int, Conflict]]:
    """Runs, stops, turnrounds and connections that have less time than they need."""
    railway = compiled.railway
    needs: list[tuple[int, int, int, list[Trip], str, str]] = []
    for trip in railway.trips:
        for index, (call, after) in enumerate(pairwise(trip.calls)):
            run, here = trip.runs[index], call.station.name
            if index and call.min_dwell:
                needs.append(
                    (
                        call.arrival,
                        call.departure,
                        call.min_dwell,
                        [trip],
                        here,
                        f"the stop of {trip.name} at {here}",
                    )
                )
            if run.pace.time > after.arrival - call.departure:
                what = f"the run of {trip.name} from {here} to {after.station.name}"
                needs.append(
                    (call.departure, after.arrival, run.pace.time, [trip], run.line.name, what)
                )
    for turnround in railway.turnrounds.values():
        last, trips = turnround.before.calls[-1], [turnround.before, turnround.after]
        what = f"the turnround from {trips[0].name} to {trips[1].name} at {last.station.name}"
        needs.append(
            (
                last.arrival,
                trips[1].calls[0].departure,
                turnround.min_time,
                trips,
                last.station.name,
                what,
            )
        )
    for connection in railway.connections:
        trips = [connection.feeder, connection.receiver]
        arrives, leaves = connection.arrival, connection.departure
        what = f"the connection {connection.name}"
        needs.append(
            (
                arrives.arrival,
                leaves.departure,
                connection.transfer_time,
                trips,
                arrives.station.name,
                what,
            )
        )
    for start, end, needed, trips, place, what in needs:
        if (lacking := needed - (end - start)) > 0:
            message = f"{what} needs {span(needed)}, which is {span(lacking)} more than it has"
            yield _conflict(start, trips, [place], lacking, message)
