"""Where a scenario's timetable cannot be run as it stands."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypedDict

from railmend.model.clock import clock, span
from railmend.railway.compile.as_planned import planned_trace
from railmend.railway.compile.compiler import build_graphs
from railmend.railway.compile.graph_builder import GraphBuilder
from railmend.railway.compile.working_graph import WorkingGraph
from railmend.railway.infrastructure.route_graph import Section
from railmend.railway.railway import Railway
from railmend.railway.timetable.steps import Step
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
    section: Section
    one: Step
    other: Step


def find_conflicts(
    railway: Railway, graphs: Sequence[WorkingGraph] | None = None
) -> list[Conflict]:
    """Return the conflicts of the undisturbed timetable, in time order.

    Two trains have one entry for each encounter. `graphs` are those of the railway's workings,
    if they have been built already.
    """
    graphs = graphs or build_graphs(railway, GraphBuilder(railway))
    found = [*_encounters(_overlaps(railway, graphs)), *_shortages(railway)]
    return [conflict for _, conflict in sorted(found, key=lambda pair: pair[0])]


def _conflict(
    time: int, trips: list[Trip], places: list[str], seconds: int, message: str
) -> tuple[int, Conflict]:
    trains, shown = [trip.name for trip in trips], clock(max(0, time), always_seconds=True)
    return time, Conflict(
        time=shown, trains=trains, places=places, seconds=seconds, message=message
    )


def _overlaps(railway: Railway, graphs: Sequence[WorkingGraph]) -> Iterator[_Overlap]:
    blocked: defaultdict[str, list[tuple[int, int, int, int]]] = defaultdict(list)
    for number, graph in enumerate(graphs):
        trace = planned_trace(graph)
        route, uses = trace.itinerary.route, [step.uses for step in trace.itinerary.steps]
        for b in blocking_times(zip(trace.times, uses, strict=True)):
            blocked[b.resource].append((b.start, b.end, number, route[b.position]))
    for resource, listed in blocked.items():
        listed.sort()
        for at, (before, after) in enumerate(pairwise(listed), 1):
            _, end, number, index = before
            if after[0] >= end:
                continue
            for start, other_end, other, other_index in listed[at : at + _MOST_RIVALS]:
                if start < end and other != number:
                    pair = sorted([(number, index), (other, other_index)])
                    steps = (graphs[working].step(step) for working, step in pair)
                    yield _Overlap(
                        start, min(end, other_end), railway.graph.sections[resource], *steps
                    )


def _encounters(found: Iterable[_Overlap]) -> Iterator[tuple[int, Conflict]]:
    by_pair: defaultdict[tuple[Trip, Trip], list[_Overlap]] = defaultdict(list)
    for overlap in found:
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
    on_line = [overlap for overlap in encounter if overlap.section.line]
    first = (on_line or encounter)[0]
    one, other, section = first.one, first.other, first.section
    places = list(dict.fromkeys(overlap.section.place for overlap in encounter))
    if not on_line:
        shared = f"track {section.track}" if section.track else "the same points"
        what = f"both need {shared} at {section.place}"
    elif one.trip.calls[one.call].station is other.trip.calls[other.call].station:
        what = f"are too close on {section.place}"
    else:
        what = f"meet on one track of {section.place}"
    more = ""
    if len(places) > 1:
        more = f" and {len(places) - 1} more {'place' if len(places) == 2 else 'places'}"
    seconds = max(overlap.end - overlap.start for overlap in encounter)
    message = f"{one.trip.name} and {other.trip.name} {what}{more} (overlap {span(seconds)})"
    return _conflict(encounter[0].start, [one.trip, other.trip], places, seconds, message)


def _shortages(railway: Railway) -> Iterator[tuple[int, Conflict]]:
    """Runs, stops, turnrounds and connections that have less time than they need."""
    needs: list[tuple[int, int, int, list[Trip], str, str]] = []
    for trip in railway.trips:
        for index, (call, after) in enumerate(pairwise(trip.calls)):
            run, here = trip.runs[index], call.station.name
            if index and call.min_dwell > call.departure - call.arrival:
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
