"""The problem of one moment: the workings in the plan, each from where it is to its end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from railmend.live.choices import Choice, Spot
from railmend.live.runs import PlannedRun
from railmend.live.state import DispatcherState
from railmend.live.world import World
from railmend.model.parts import Link, ResourceUse
from railmend.model.problem import Problem
from railmend.railway.compile.assembly import Assembly
from railmend.railway.compile.future import Future
from railmend.railway.state.facts import ClosedTracks
from railmend.railway.state.present import unreported


@dataclass(frozen=True)
class Horizon:
    """The trains of `problem` are these runs, and these futures."""

    problem: Problem
    runs: Sequence[PlannedRun]
    futures: Sequence[Future]

    def operations(self, train: int) -> list[int]:
        """Return the operations of a run's moves, from the step that it is in."""
        run = self.runs[train]
        steps = [move.step for move in run.moves[run.count - 1 :]]
        operations: list[int] = self.futures[train].indexes.searchsorted(steps).tolist()
        return operations


def horizon_of(world: World, state: DispatcherState, choices: Sequence[Choice]) -> Horizon:
    """Compile the runs as `solve` would, with a person's choices and the routes that are set."""
    runs = list(state.runs.values())
    railway = world.railway.with_trips(trip for run in runs for trip in run.graph.working.trips)
    blockages = [blockage for blockage in state.facts.blockages if blockage.end > state.now]
    closed, traces = ClosedTracks(blockages), [run.trace() for run in runs]
    futures = [Future(run.graph.ways, closed, t) for run, t in zip(runs, traces, strict=True)]
    trains = {
        trip.name: train for train, run in enumerate(runs) for trip in run.graph.working.trips
    }
    bound = {
        (trains[choice.spot.trip], index): choice.text
        for choice in choices
        if not choice.ahead and choice.spot.trip in trains
        for index in _bind(futures[trains[choice.spot.trip]], choice)
    }
    assembly = Assembly(railway, futures, state.now, blockages)
    shut = {closure.resource for closure in assembly.released}.union(closed.by_resource)
    for future, run in zip(futures, runs, strict=True):
        if run.locked:
            _set_route(future, run, shut)
    stamped = world.builder.stamper.stamp(futures)

    def end(spot: Spot) -> tuple[int, tuple[int, ...]]:
        if (train := trains.get(spot.trip)) is None:
            return 0, ()
        return train, futures[train].operations(futures[train].graph.indexes(*spot))

    orders = [
        Link(
            from_train=first[0],
            from_operations=first[1],
            to_train=second[0],
            to_operations=second[1],
            min_gap=1,
            name=f"the choice of {choice.text}",
        )
        for choice in choices
        if choice.ahead and (first := end(choice.ahead))[1] and (second := end(choice.spot))[1]
    ]
    notes = list(unreported(traces, state.now))
    return Horizon(assembly.problem(stamped, notes, bound, orders), runs, futures)


def _bar(future: Future, index: int) -> None:
    future.change(index, earliest=max(1, future.step_at(index).earliest), latest=0)


def _bind(future: Future, choice: Choice) -> Iterator[int]:
    """Bar the steps on other tracks than the chosen one, or hold a departure, and yield them."""
    for index in future.graph.indexes(*choice.spot):
        step = future.step_at(index)
        if index > future.first and choice.forbids(step):
            _bar(future, index)
            yield index
        elif index > future.first and choice.until:
            future.change(index, earliest=max(step.earliest, choice.until))
            yield index


def _set_route(future: Future, run: PlannedRun, shut: set[str]) -> None:
    """The train holds what is set for it from now on, and has no other way.

    A route is taken back if the train cannot now take it in time, or it is closed.
    """
    route = [future.first]
    now = time = future.step_at(future.first).earliest
    for move in run.moves[run.count : run.count + run.locked]:
        step = future.step_at(move.step)
        time = max(time + future.step_at(route[-1]).duration, step.earliest)
        is_late = step.latest is not None and step.latest < time
        if is_late or time - max((use.lead_time for use in step.uses), default=0) > now:
            return
        if any(use.resource in shut for use in step.uses):
            return
        for other in future.graph.steps[route[-1]].successors:
            if other != move.step:
                _bar(future, other)
        for before in route:
            future.add_uses(before, [ResourceUse(use.resource) for use in step.uses])
        route.append(move.step)
