"""From a scenario to a problem."""

import gc
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from railmend.model.problem import Problem
from railmend.railway.compile.alone import planned_way
from railmend.railway.compile.assembly import Assembly
from railmend.railway.compile.beginning import await_connections
from railmend.railway.compile.compiled_scenario import CompiledScenario
from railmend.railway.compile.future import Future
from railmend.railway.compile.graph_builder import GraphBuilder, require_size
from railmend.railway.compile.placing import place_trains
from railmend.railway.compile.working_graph import WorkingGraph
from railmend.railway.railway import Railway
from railmend.railway.state.facts import ClosedTracks, Restriction, State
from railmend.railway.state.itinerary import Itinerary, Trace
from railmend.railway.state.present import unreported
from railmend.railway.state.trips_now import notes_on_facts, trip_now
from railmend.railway.tables.facts import read_state
from railmend.railway.tables.railway import read_railway
from railmend.railway.tables.scenario import Scenario
from railmend.railway.timetable.workings import Working


def to_problem(scenario: Scenario) -> Problem:
    """Check a scenario, and return the problem of rescheduling it.

    Args:
        scenario: The network, the timetable and what has happened.

    Returns:
        A problem with one train for each working, which begins at the scenario's time now. Its
        plans can be written as timetables and instructions.

    Raises:
        InputError: A cell cannot be read or does not fit the rest, and the message names it; or
            the reports put two trains in one place; or the scenario is beyond a limit.
    """
    with _collector_paused():
        railway = read_railway(scenario)
        return compile_problem(railway, read_state(scenario, railway))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes many objects and no garbage, so looking for some would only cost time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def compile_problem(
    timetable: Railway, state: State, builder: GraphBuilder | None = None
) -> Problem:
    """Return the problem of a railway in a state. A `builder` may have templates for it already."""
    builder = builder or GraphBuilder(timetable)
    railway = timetable.with_trips(trip_now(timetable, state, trip) for trip in timetable.trips)
    notes = notes_on_facts(timetable, state)
    started = time.monotonic()
    graphs = build_graphs(railway, builder, state.restrictions)
    seconds = time.monotonic() - started
    closed = ClosedTracks(state.blockages)
    traces: dict[WorkingGraph, Trace] = {}
    if state.now is not None:
        traces = _traces(railway, graphs, state.now)
        notes += place_trains(list(traces.items()), railway, state, builder)
        notes += unreported(list(traces.values()), state.now)
    futures = [Future(graph, closed, traces.get(graph)) for graph in graphs]
    assembly = Assembly(railway, futures, state.now, state.blockages)
    return assembly.problem(builder.stamper.stamp(futures), notes, building_seconds=seconds)


def with_traces(
    compiled: CompiledScenario, traces: Sequence[Trace | None], notes: Sequence[str]
) -> Problem:
    """Return the problem of the same facts, in which the workings have these pasts."""
    pairs = zip(compiled.futures, traces, strict=True)
    futures = [Future(future.graph, future.closed, trace) for future, trace in pairs]
    assembly = Assembly(compiled.railway, futures, compiled.now, compiled.blockages)
    return assembly.problem(compiled.stamped.stamper.stamp(futures), notes)


def build_graphs(
    railway: Railway, builder: GraphBuilder, restrictions: Sequence[Restriction] = ()
) -> list[WorkingGraph]:
    """Return the graph of each working. Raises `InputError` if they are beyond the size limit."""
    workings, graphs, size = railway.workings(), {}, 0
    for working in sorted(workings, key=_ends):
        graph = graphs[working.name] = builder.build(working, restrictions)
        require_size(size := size + graph.size)
    return [graphs[working.name] for working in workings]


def _ends(working: Working) -> tuple[str, str, int]:
    """Workings that run alike are taken together, while their templates are in the CPU's cache."""
    calls = working.trips[0].calls
    return calls[0].station.name, calls[-1].station.name, calls[0].departure % 3600


def _traces(
    railway: Railway, graphs: Sequence[WorkingGraph], now: int
) -> dict[WorkingGraph, Trace]:
    """Return the workings that may have a past, or that another one may have waited for."""
    connected = {trip for c in railway.connections for trip in (c.feeder, c.receiver)}
    traces = {
        graph: Trace(Itinerary(graph, planned_way(graph)))
        for graph in sorted(graphs, key=lambda graph: _ends(graph.working))
        if graph.step(1).earliest <= now
        or any(t.is_reported or t.standstills or t in connected for t in graph.working.trips)
    }
    workings = {trip.name: each for each in traces.items() for trip in each[0].working.trips}
    await_connections(railway.connections, workings)
    return traces
