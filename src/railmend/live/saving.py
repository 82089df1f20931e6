"""A state as bytes, so that a restart need not plan the whole day again."""

import zlib
from dataclasses import replace

import msgspec

from railmend.live.event_handler import read_disturbance
from railmend.live.events import read_event
from railmend.live.runs import Wish, carried_over
from railmend.live.state import DispatcherState, Gain, TimedEvent
from railmend.live.world import World
from railmend.railway.state.facts import Observation, State
from railmend.railway.tables.cells import Row

_PlainEvent = tuple[dict[str, object], int]


class _Observation(msgspec.Struct, array_like=True):
    trip: str
    call: int
    arrived: int | None
    departed: int | None
    track: str
    line_track: int | None


class Checkpoint(msgspec.Struct):
    """What a state cannot work out again."""

    now: int
    waiting: list[str]
    wishes: dict[str, list[Wish]]
    """The moves of each of the timetable's workings that is in the plan."""
    observations: list[_Observation]
    disturbances: list[_PlainEvent]
    added: list[dict[str, object]]
    choices: list[_PlainEvent]
    dropped: frozenset[str]
    gains: list[tuple[tuple[str, ...], Gain]]
    notes: list[tuple[int, str]]
    ranks: int
    version: int


def save(world: World, state: DispatcherState) -> bytes:
    """Return a checkpoint. Steps are stored by what they are, not by their numbers in a graph."""
    wishes: dict[str, list[Wish]] = {}
    for name, run in state.runs.items():
        wishes.setdefault(world.first_of(name), []).extend(run.wishes())
    checkpoint = Checkpoint(
        now=state.now,
        waiting=list(state.waiting),
        wishes=wishes,
        observations=[
            _Observation(
                o.trip, o.call, o.arrived, o.departed, o.track.name if o.track else "", o.line_track
            )
            for of_trip in state.facts.observations.values()
            for o in of_trip.values()
        ],
        disturbances=[(timed.event.plain(), timed.time) for timed in state.events.values()],
        added=[event.plain() for event, _ in state.added.values()],
        choices=[(timed.event.plain(), timed.time) for timed in state.choices.values()],
        dropped=state.dropped,
        gains=list(state.gains.items()),
        notes=list(state.notes),
        ranks=state.ranks,
        version=state.version,
    )
    return zlib.compress(msgspec.json.encode(checkpoint), 1)


def read_checkpoint(data: bytes | None) -> Checkpoint | None:
    """Return None if there is none, or it is damaged."""
    try:
        return msgspec.json.decode(zlib.decompress(data or b""), type=Checkpoint)
    except (zlib.error, msgspec.MsgspecError, TypeError):
        return None


def restore(saved: Checkpoint, world: World) -> DispatcherState:
    """Return the state of a checkpoint. It has yet to be planned."""

    def by_id(listed: list[_PlainEvent]) -> dict[str, TimedEvent]:
        events = (TimedEvent(read_event(plain), time) for plain, time in listed)
        return {timed.event.id: timed for timed in events}

    state = DispatcherState(facts=State(now=saved.now), waiting=saved.waiting)
    added = [(event, world.new_trip(state, event)) for event in map(read_event, saved.added)]
    state = replace(
        state,
        events=by_id(saved.disturbances),
        choices=by_id(saved.choices),
        added={trip.name: (event, trip) for event, trip in added},
        dropped=saved.dropped,
        gains=dict(saved.gains),
        notes=saved.notes,
        ranks=saved.ranks,
        version=saved.version,
    )
    facts = state.facts.with_facts(
        [
            *(_observation(world, state, each) for each in saved.observations),
            *(read_disturbance(world, state, timed) for timed in state.events.values()),
        ]
    )
    state = replace(state, facts=facts)
    runs = {
        graph.working.name: carried_over(graph, wishes)
        for name, wishes in saved.wishes.items()
        for graph in world.graphs(state, name)
    }
    return replace(
        state, runs=runs, touched=frozenset(runs), needs_plan=True, settled_until=saved.now - 1
    )


def _observation(world: World, state: DispatcherState, saved: _Observation) -> Observation:
    trip = world.railway.trips.get(saved.trip) or state.added[saved.trip][1]
    track = trip.calls[saved.call].station.tracks.get(saved.track)
    source = Row((), f"a report of {saved.trip}", "field")
    return Observation(
        saved.trip, saved.call, source, saved.arrived, saved.departed, track, saved.line_track
    )
