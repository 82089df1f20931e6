"""The state in which a scenario begins, with its positions and disturbances."""

from dataclasses import replace

from railmend.live.events import TRACK_DISTURBANCES, Event
from railmend.live.roster import LINGER, admit, noted
from railmend.live.runs import Graph, Wish, carried_over, progress
from railmend.live.state import Seen, State, TimedEvent
from railmend.live.world import World
from railmend.model.clock import clock
from railmend.railway.compile.compiled_scenario import CompiledScenario, require_scenario
from railmend.railway.compile.compiler import to_problem
from railmend.railway.compile.steps import DEPARTURES, EXIT, HOLD, STOP, Steps
from railmend.railway.state.disturbances import KINDS, span_of
from railmend.railway.tables.cells import Row
from railmend.railway.tables.scenario import rows_of

_HEAD_START = 600  # before the first departure, for a scenario that has no time


def initial_time(world: World) -> int:
    """Without the setting `now`, the latest report, or a little before the first train."""
    reader = world.reader(0)
    rows = rows_of(world.scenario, "positions")
    reports = [reader.time(row, column) for row in rows for column in ("arrived", "departed")]
    first = max(0, span_of(world.railway.trips)[0] - _HEAD_START)
    given = reader.time(world.railway.settings.row, "now")
    return (
        max((time for time in reports if time is not None), default=first)
        if given is None
        else given
    )


def initial_state(world: World) -> State:
    """Its disturbances have the ids `scenario-1` and so on."""
    scenario, now = world.scenario, initial_time(world)
    own = world.railway.settings.row
    settings = Row([*own.items(), ("now", clock(now))], own.where, own.label)
    compiled = require_scenario(to_problem(replace(scenario, settings=settings)))
    track_disturbances, train_disturbances = {}, dict[str, list[TimedEvent]]()
    for number, given in enumerate(rows_of(scenario, "disturbances"), 1):
        kind = given.choice("kind", (*KINDS,)) or ""
        cells = (
            (column, text)
            for column, text in given.items()
            if text and column in KINDS[kind].split()
        )
        told = TimedEvent(
            Event(f"scenario-{number}", kind, Row([("kind", kind), *cells], given.where)), now
        )
        if kind in TRACK_DISTURBANCES:
            track_disturbances[told.event.id] = told
        else:
            train_disturbances.setdefault(world.railway.trips.find(given, "train").name, []).append(
                told
            )
    seen = {
        trip.name: [
            Seen(index, call.reported_track.name if call.reported_track else "", call.must_stop)
            for index, call in enumerate(trip.calls)
            if call.report
        ]
        for trip in compiled.railway.trips
        if any(call.report for call in trip.calls)
    }
    waiting = sorted(
        world.workings, key=lambda name: world.workings[name].trips[0].calls[0].departure
    )
    state = State(
        now=now,
        waiting=waiting,
        track_disturbances=track_disturbances,
        train_disturbances=train_disturbances,
        seen=seen,
        touched=frozenset([""]),
    )
    for note in compiled.notes:
        state = noted(state, note)
    return _with_pasts(world, state, compiled)


def _with_pasts(world: World, state: State, compiled: CompiledScenario) -> State:
    pasts = {f.working.trips[0].name: f.past for f in compiled.futures if len(f.past) > 1}
    over = {
        name
        for name, past in pasts.items()
        if past[-1][1].kind is EXIT
        and past[-1][0] + LINGER < state.now
        and world.workings.get(name, compiled.futures[0].working).trips[-1].name
        == past[-1][1].trip.name
    }
    state = replace(state, waiting=[name for name in state.waiting if name not in over])
    state = admit(world, state, (world.first_of(name) for name in pasts))
    runs = dict(state.runs)
    for name in pasts.keys() & runs.keys():
        steps = Steps(step for _, step in pasts[name])
        signatures = Graph(runs[name].graph.working, steps).signatures
        wishes = [
            Wish(own, time, time, 0) for own, (time, _) in zip(signatures, pasts[name], strict=True)
        ]
        reports = (
            progress(step)
            for step in steps
            if (call := step.trip.calls[step.call]).report
            and (
                step.kind is STOP
                or step.kind is HOLD
                or (step.kind in DEPARTURES and call.departed)
            )
        )
        runs[name] = carried_over(runs[name].graph, wishes, len(wishes), max(reports, default=None))
    return replace(state, runs=runs)
