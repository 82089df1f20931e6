"""Which workings are in the plan: they come over the horizon, are disturbed, and end."""

from collections.abc import Iterable
from dataclasses import replace

from railmend.live.runs import Run, carried_over, progress
from railmend.live.state import State
from railmend.live.world import World
from railmend.model.clock import clock

LINGER = 1800  # an ended working stays in view for so long, and late reports still find it
_MOST_NOTES = 20


def noted(state: State, text: str) -> State:
    """With a note for the dispatcher."""
    return replace(state, notes=[*state.notes[1 - _MOST_NOTES :], (state.now, text)])


def note_texts(state: State) -> list[str]:
    """The latest first."""
    return [f"{clock(time)} {text}" for time, text in reversed(state.notes)]


def run_of(state: State, trip: str) -> Run | None:
    """The one that has this trip, if that is in the plan."""
    own = (
        run for run in state.runs.values() if any(t.name == trip for t in run.graph.working.trips)
    )
    return state.runs.get(trip) or next(own, None)


def with_runs(state: State, runs: Iterable[Run], *, are_touched: bool = True) -> State:
    """These in place of their namesakes."""
    own = {run.name: run for run in runs}
    touched = state.touched.union(own) if are_touched else state.touched
    return replace(state, runs={**state.runs, **own}, touched=touched)


def admit(world: World, state: State, names: Iterable[str]) -> State:
    """Workings that are waiting, with those that feed them. Each is planned to its very end."""
    wanted = [name for name in dict.fromkeys(names) if name in state.waiting]
    for name in wanted:
        wanted += (
            f for f in sorted(world.feeders.get(name, ())) if f in state.waiting and f not in wanted
        )
    if not wanted:
        return state
    runs = [
        carried_over(graph, (), 0, None)
        for name in wanted
        for graph in world.graphs(state, (trip.name for trip in world.working(state, name).trips))
    ]
    waiting = [name for name in state.waiting if name not in set(wanted)]
    unadvised = state.unadvised.union(run.name for run in runs)
    return with_runs(replace(state, waiting=waiting, unadvised=unadvised), runs)


def roll(world: World, state: State, horizon: int) -> State:
    """Admit those that start within the horizon, and forget what is long over."""
    due = []
    for name in state.waiting:
        if world.working(state, name).trips[0].calls[0].departure > state.now + horizon:
            break
        due.append(name)
    state = admit(world, state, due)
    track_disturbances = {
        name: told
        for name, told in state.track_disturbances.items()
        if world.end_of(told) > state.now - LINGER
    }
    state = (
        replace(state, track_disturbances=track_disturbances)
        if len(track_disturbances) < len(state.track_disturbances)
        else state
    )
    over = [run for run in state.runs.values() if run.has_ended and _end(run) + LINGER < state.now]
    gone = {trip.name for run in over for trip in run.graph.working.trips}
    for name, train_disturbances in state.train_disturbances.items():
        if any(told.event.kind == "cancelled" for told in train_disturbances):
            trip = world.railway.trips.get(name) or state.added[name][1]
            if trip.calls[-1].arrival + LINGER < state.now:
                gone.add(name)
    if gone:
        state = replace(
            state,
            touched=state.touched | {""},
            runs={name: run for name, run in state.runs.items() if name not in gone},
            train_disturbances={
                name: own for name, own in state.train_disturbances.items() if name not in gone
            },
            seen={name: own for name, own in state.seen.items() if name not in gone},
            added={name: own for name, own in state.added.items() if name not in gone},
            gains={names: gain for names, gain in state.gains.items() if gone.isdisjoint(names)},
        )
    return state


def _end(run: Run) -> int:
    return max(run.moves[-1].time, run.graph.working.trips[-1].calls[-1].arrival)


def rebuilt(world: World, state: State, run: Run) -> State:
    """After a change to its trips, or to the speeds on its way."""
    pieces, here = [], run.current.trip.name
    for graph in world.graphs(state, (trip.name for trip in run.graph.working.trips)):
        trips = graph.working.trips
        is_behind = trips[-1].calls[0].departure < progress(run.current)[0]
        made = run.count if is_behind or any(trip.name == here for trip in trips) else 0
        piece = carried_over(graph, run.wishes(), made, run.reported)
        count = piece.count
        # It was only assumed to have got there, and now cannot have.
        while count > 1 and piece.step(count - 1).earliest > state.now and not is_behind:
            if run.reported is not None and progress(piece.step(count - 1)) <= run.reported:
                break
            count -= 1
        pieces.append(replace(piece, count=count, locked=run.locked * (count == run.count)))
    others = {name: other for name, other in state.runs.items() if other is not run}
    neighbours = (
        name for name, other in others.items() if other.graph.resources & run.graph.resources
    )
    is_cancelled = sum(len(p.graph.working.trips) for p in pieces) < len(run.graph.working.trips)
    touched = state.touched.union([run.name], neighbours if is_cancelled else ())
    return with_runs(replace(state, runs=others, touched=touched), pieces)
