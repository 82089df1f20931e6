"""The problem of one moment: the workings in the plan, each from where it is to its end."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from msgspec import structs

from railmend.live.choices import Choice, Spot
from railmend.live.runs import Run
from railmend.live.state import State
from railmend.live.world import World, named
from railmend.model.parts import Link, ResourceUse, Train
from railmend.model.problem import Problem, barred
from railmend.railway.compile.alone import Closed
from railmend.railway.compile.closing import Closing, last_releases
from railmend.railway.compile.compiled_scenario import CompiledScenario, Future
from railmend.railway.compile.steps import Steps
from railmend.railway.compile.translation import assemble, begin_now, to_link, to_train
from railmend.railway.railway import Railway


@dataclass(frozen=True)
class Horizon:
    """Its trains are these runs. `steps` are each one's operations, as steps of its graph."""

    problem: Problem
    runs: Sequence[Run]
    steps: Sequence[Sequence[int]]


def horizon_of(world: World, state: State, choices: Sequence[Choice]) -> Horizon:
    """Most workings are where they were a moment ago, and keep their operations from then."""
    railway, runs = _railway(world, state), list(state.runs.values())
    blockages = [
        b for b in world.track_disturbances(state.track_disturbances).blockages if b.end > state.now
    ]
    closed, shut = Closed(blockages), {name for b in blockages for name in b.resources}
    chosen = {trip for choice in choices if not choice.ahead for trip in choice.trips}
    futures, kept, special = [], [], set()
    for number, run in enumerate(runs):
        graph, is_chosen = run.graph, any(t.name in chosen for t in run.graph.working.trips)
        if (
            is_chosen
            or not shut.isdisjoint(graph.resources)
            or railway.settings.objective.startswith("max")
        ):
            special.add(number)
        is_known = (
            number not in special and graph.cut and graph.cut[0][0] == run.moves[run.count - 1].step
        )
        own, steps = graph.cut[:2] if graph.cut and is_known else _ahead(run)
        for choice in choices if is_chosen else ():
            _bind(steps, choice)
        past = [(move.time, graph.steps[move.step]) for move in run.moves[: run.count]]
        futures.append(Future(graph.working, Steps(steps), closed, past))
        begin_now(futures[-1], state.now)
        kept.append(own)
    closing = Closing(
        blockages, closed, [futures[number] for number in sorted(special)], railway.resources
    )
    shut |= {closure.resource for closure in last_releases(futures)}
    trains = []
    for number, (run, future) in enumerate(zip(runs, futures, strict=True)):
        if number in special or run.graph.cut is None or run.graph.cut[0] is not kept[number]:
            train = to_train(future, closing, railway.settings)
            if number not in special:
                run.graph.cut = kept[number], future.steps, train
        else:
            train, step = run.graph.cut[2], future.steps[0]
            times = {
                "min_duration": step.duration,
                "earliest_start": state.now,
                "latest_start": state.now,
            }
            train = Train(
                (structs.replace(train.operations[0], **times), *train.operations[1:]), train.name
            )
        trains.append(_with_route_set(train, run, kept[number], shut) if run.locked else train)
    owners = {trip: number for number, run in enumerate(runs) for trip in run.graph.working.trips}
    notes = list(closing.notes)
    links = {c: link for c in railway.connections if (link := to_link(c, futures, owners, []))}
    compiled = CompiledScenario(
        railway=railway,
        now=state.now,
        blockages=blockages,
        futures=futures,
        connections=list(links),
        assumptions=notes,
        holds={choice.spot[:2] for choice in choices if choice.until},
    )
    orders = [link for choice in choices for link in _order(futures, choice)]
    return Horizon(assemble(compiled, closing, trains, [*links.values(), *orders]), runs, kept)


def _railway(world: World, state: State) -> Railway:
    """With the trips of the plan, as they are now."""
    railway, workings = copy.copy(world.railway), [run.graph.working for run in state.runs.values()]
    railway.trips = trips = named(trip for working in workings for trip in working.trips)
    railway.turnrounds = {t.before: t for working in workings for t in working.turnrounds}
    railway.connections = [
        replace(connection, feeder=feeder, receiver=receiver)
        for connection in railway.connections
        if (feeder := trips.get(connection.feeder.name))
        and (receiver := trips.get(connection.receiver.name))
    ]
    return railway


def _ahead(run: Run) -> tuple[list[int], Steps]:
    """Copies of the steps that it can still take."""
    graph = run.graph.steps
    kept = graph.between(run.moves[run.count - 1].step)
    return kept, graph.only(kept)


def _bind(steps: Steps, choice: Choice) -> None:
    for step in steps[1:] if not choice.ahead else ():
        if choice.forbids(step):
            step.earliest, step.latest = max(1, step.earliest), 0
        elif choice.spot.has(step):
            step.earliest = max(step.earliest, choice.until)


def _with_route_set(train: Train, run: Run, kept: Sequence[int], shut: set[str]) -> Train:
    """It holds what is set for it from now on, and has no other way.

    A route is taken back if the train cannot now take it in time, or it is closed.
    """
    operations, route = list(train.operations), [0]
    now = time = operations[0].earliest_start
    for move in run.moves[run.count : run.count + run.locked]:
        operation = operations[index := kept.index(move.step)]
        time = max(time + operations[route[-1]].min_duration, operation.earliest_start)
        is_late = operation.latest_start is not None and operation.latest_start < time
        if is_late or time - max((use.lead_time for use in operation.resources), default=0) > now:
            break
        if any(use.resource in shut for use in operation.resources):
            break
        for other in set(operations[route[-1]].successors) - {index}:
            operations[other] = barred(operations[other])
        for before in route:
            held = {use.resource for use in operations[before].resources}
            more = (ResourceUse(u.resource) for u in operation.resources if u.resource not in held)
            operations[before] = structs.replace(
                operations[before], resources=(*operations[before].resources, *more)
            )
        route.append(index)
    return Train(tuple(operations), train.name)


def _order(futures: Sequence[Future], choice: Choice) -> Iterator[Link]:
    def end(spot: Spot) -> tuple[int, tuple[int, ...]] | None:
        for train, future in enumerate(futures):
            if any(trip.name == spot.trip for trip in future.working.trips):
                return train, tuple(
                    i for i, step in enumerate(future.steps) if i and spot.has(step)
                )
        return None

    if (
        choice.ahead
        and (first := end(choice.ahead))
        and (second := end(choice.spot))
        and first[1]
        and second[1]
    ):
        yield Link(
            from_train=first[0],
            from_operations=first[1],
            to_train=second[0],
            to_operations=second[1],
            min_gap=1,
            name=f"the choice of {choice.text}",
        )
