"""A state as bytes, so that a restart need not plan the whole day again."""

import zlib
from dataclasses import replace

import msgspec

from railmend.live.events import read_event
from railmend.live.runs import Progress, Wish, carried_over
from railmend.live.state import Gain, Seen, State, TimedEvent
from railmend.live.world import World

_Told = tuple[dict[str, object], int]


class _Run(msgspec.Struct):
    trips: list[str]
    wishes: list[Wish]
    count: int
    reported: Progress | None


class Saved(msgspec.Struct, rename={"train_disturbances": "troubles"}):
    """What a state cannot work out again."""

    now: int
    waiting: list[str]
    runs: list[_Run]
    train_disturbances: dict[str, list[_Told]]
    seen: dict[str, list[Seen]]
    added: list[dict[str, object]]
    works: list[_Told]
    choices: list[_Told]
    dropped: frozenset[str]
    gains: list[tuple[tuple[str, ...], Gain]]
    notes: list[tuple[int, str]]
    ranks: int
    version: int


def save(state: State) -> bytes:
    """Steps are stored by what they are, not by their numbers in a graph."""

    def plain(told: TimedEvent) -> _Told:
        return told.event.plain(), told.time

    saved = Saved(
        state.now,
        list(state.waiting),
        [
            _Run(
                [trip.name for trip in run.graph.working.trips],
                run.wishes(),
                run.count,
                run.reported,
            )
            for run in state.runs.values()
        ],
        {trip: list(map(plain, own)) for trip, own in state.train_disturbances.items()},
        {trip: list(own) for trip, own in state.seen.items()},
        [event.plain() for event, _ in state.added.values()],
        list(map(plain, state.track_disturbances.values())),
        list(map(plain, state.choices.values())),
        state.dropped,
        list(state.gains.items()),
        list(state.notes),
        state.ranks,
        state.version,
    )
    return zlib.compress(msgspec.json.encode(saved), 1)


def read_checkpoint(data: bytes | None) -> Saved | None:
    """None if there is none, or it is damaged."""
    try:
        return msgspec.json.decode(zlib.decompress(data or b""), type=Saved)
    except (zlib.error, msgspec.MsgspecError, TypeError):
        return None


def restore(saved: Saved, world: World) -> State:
    """It has yet to be planned."""

    def told(plain: _Told) -> TimedEvent:
        return TimedEvent(read_event(plain[0]), plain[1])

    added = (read_event(plain) for plain in saved.added)
    trips = [(event, world.new_trip(State(now=0, waiting=()), event)) for event in added]
    state = State(
        now=saved.now,
        waiting=saved.waiting,
        train_disturbances={
            trip: list(map(told, own)) for trip, own in saved.train_disturbances.items()
        },
        seen=saved.seen,
        added={trip.name: (event, trip) for event, trip in trips},
        track_disturbances={each.event.id: each for each in map(told, saved.works)},
        choices={each.event.id: each for each in map(told, saved.choices)},
        dropped=saved.dropped,
        gains=dict(saved.gains),
        notes=saved.notes,
        ranks=saved.ranks,
        version=saved.version,
    )
    runs = [
        carried_over(graph, run.wishes, run.count, run.reported)
        for run in saved.runs
        for graph in world.graphs(state, run.trips)
    ]
    own = {run.name: run for run in runs}
    return replace(state, runs=own, touched=frozenset(own))
