"""From a scenario to a problem."""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from railmend.model.errors import InputError, quote
from railmend.model.problem import (
    DelayCost,
    Link,
    Operation,
    Problem,
    ResourceUse,
    Train,
    with_origin,
)
from railmend.railway.alone import Closed
from railmend.railway.closing import Closing, last_releases
from railmend.railway.disturbances import Disturbances
from railmend.railway.graph import build_graph
from railmend.railway.layout import Future, Layout
from railmend.railway.past import Past
from railmend.railway.present import Present
from railmend.railway.railway import Railway
from railmend.railway.scenario import Scenario
from railmend.railway.settings import COST_SCALE
from railmend.railway.steps import ARRIVALS, DEPARTURES, Kind, Step, Steps
from railmend.railway.trips import Trip
from railmend.railway.workings import Connection, Working, join_workings

MAX_STEPS = 4_000_000


def to_problem(scenario: Scenario) -> Problem:
    """The problem of rescheduling a scenario. Raises `InputError`, naming any bad cell."""
    railway = Railway(scenario)
    disturbances = Disturbances(railway.network, railway.trips, railway.resources, railway.settings)
    disturbances.read(scenario, railway.settings)
    return _Compiler(railway, disturbances).problem()


def undisturbed_problem(scenario: Scenario) -> Problem:
    """The same without the time now, the positions and the disturbances."""
    railway = Railway(scenario)
    none = Disturbances(railway.network, railway.trips, railway.resources, railway.settings)
    return _Compiler(railway, none).problem()


class _Compiler:
    def __init__(self, railway: Railway, disturbances: Disturbances) -> None:
        self._railway, self._disturbances, self._now = railway, disturbances, disturbances.now
        self._closed = Closed(disturbances.blockages)
        self._notes = disturbances.notes + [
            f"{turnround.after.name} needs other stock, as {trip.name} is cancelled"
            for trip, turnround in railway.turnrounds.items()
            if trip.is_cancelled and not turnround.after.is_cancelled
        ]

    def problem(self) -> Problem:
        railway, now = self._railway, self._now
        workings = join_workings(railway.trips, railway.turnrounds)
        graphs = list(self._graphs(workings))
        pasts: Sequence[Past | None] = [None] * len(graphs)
        if now is not None:
            present = Present(graphs, now, self._closed, railway)
            pasts = present.pasts
            self._notes += present.notes
        futures = [self._future(*parts) for parts in zip(workings, graphs, pasts, strict=True)]
        closing = Closing(self._disturbances.blockages, self._closed, futures, railway.resources)
        self._notes += closing.notes
        trains = tuple(self._train(future, closing) for future in futures)
        owners = {trip: n for n, working in enumerate(workings) for trip in working.trips}
        links = {c: link for c in railway.connections if (link := self._link(c, futures, owners))}
        problem = Problem(
            trains,
            links=tuple(links.values()),
            closures=(*closing.closures(now or 0), *last_releases(futures)),
            objective="max" if railway.settings.objective == "max_consecutive_delay" else "sum",
            cost_scale=COST_SCALE,
            units_per_second=1,
        )
        layout = Layout(
            railway=railway,
            now=now,
            blockages=self._disturbances.blockages,
            futures=futures,
            connections=list(links),
            notes=self._notes,
        )
        return with_origin(problem, layout)

    def _graphs(self, workings: Sequence[Working]) -> Iterator[Steps]:
        size = 0
        for working in workings:
            steps = build_graph(
                working, self._railway.surroundings, self._disturbances.restrictions
            )
            if (size := size + len(steps)) > MAX_STEPS:
                raise InputError(
                    f"the scenario needs more than the limit of {MAX_STEPS:,} operations; "
                    "shorten the period, or use fewer blocks or longer headways"
                )
            yield steps

    def _future(self, working: Working, graph: Steps, past: Past | None) -> Future:
        kept = graph.between(past.route[past.count - 1] if past else 0)
        if not kept:
            raise InputError(
                f"{quote(past.current.trip.name if past else '')} has no way on from its track"
            )
        history = [(past.times[p], past.step(p)) for p in range(past.count)] if past else []
        steps = graph
        if len(kept) < len(graph):
            positions = {index: position for position, index in enumerate(kept)}
            steps = Steps(graph[index] for index in kept)
            for step in steps:
                step.successors = [positions[s] for s in step.successors if s in positions]
        future = Future(working, steps, self._closed, history)
        if self._now is not None:
            self._begin_now(future, self._now)
        return future

    def _begin_now(self, future: Future, now: int) -> None:
        """The step that the working is in starts again now, with the time that it has left."""
        since, step = future.past[-1]
        left = max(0, since + step.duration - now)
        standstill = max(0, *(trip.stands_until - now for trip in future.working.trips))
        future.steps[0] = replace(
            step,
            uses=tuple(ResourceUse(use.resource, use.release_time) for use in step.uses),
            duration=left + standstill if step.line_track else max(left, standstill),
            earliest=now,
            latest=now,
            fixed_cost=0,
        )

    def _train(self, future: Future, closing: Closing) -> Train:
        operations = []
        for index, step in enumerate(future.steps):
            trip, uses = step.trip, step.uses
            if closing.has_twins:
                uses += tuple(closing.twin_uses(step, future.exempt.get(index, ())))
            on_line = step.kind is Kind.RUN
            operations.append(
                Operation(
                    min_duration=step.duration,
                    successors=tuple(step.successors),
                    earliest_start=step.earliest,
                    latest_start=step.latest,
                    resources=uses,
                    costs=self._costs(future, step) if step.kind is Kind.STOP and index else (),
                    fixed_cost=step.fixed_cost,
                    name=step.kind.value,
                    place=trip.runs[step.call].line.name
                    if on_line
                    else trip.calls[step.call].station.name,
                )
            )
        return Train(tuple(operations), " + ".join(trip.name for trip in future.working.trips))

    def _costs(self, future: Future, step: Step) -> tuple[DelayCost, ...]:
        trip, objective = step.trip, self._railway.settings.objective
        call, is_last = trip.calls[step.call], step.call == len(trip.runs)
        counts = is_last or (call.is_served and objective != "delay_at_destinations")
        if not step.call or not counts:
            return ()
        if objective == "max_consecutive_delay":
            due = max(call.arrival, future.unhindered.get((trip, step.call), 0))
            return (DelayCost(threshold=due, rate=COST_SCALE // 60),)
        return (DelayCost(threshold=call.arrival, rate=trip.vehicle.rate),)

    def _link(
        self, connection: Connection, futures: Sequence[Future], owners: dict[Trip, int]
    ) -> Link | None:
        feeder, receiver = connection.feeder, connection.receiver
        if connection.lapses:
            self._notes.append(f"the connection {connection.name} lapses, as a train does not call")
            return None
        if owners[feeder] == owners[receiver]:
            cause = "one set of stock runs both trains; give their turnround the time instead"
            raise connection.row.error("to_train", cause)
        coming, going = futures[owners[feeder]], futures[owners[receiver]]
        arrival, departure = (
            (feeder, connection.feeder_call, ARRIVALS),
            (receiver, connection.receiver_call, DEPARTURES),
        )
        arrivals, departures = _find(coming, *arrival), _find(going, *departure)
        arrived, gap = _done(coming, *arrival), connection.transfer_time
        if not departures:
            if arrived is None or (_done(going, *departure) or 0) < arrived + gap:
                self._notes.append(f"the connection {connection.name} has already been missed")
            return None
        if arrived is not None:  # its first operation is now
            arrivals, gap = (0,), gap - (coming.steps[0].earliest - arrived)
            if gap <= 0:
                return None
        return Link(
            from_train=owners[feeder],
            from_operations=arrivals,
            to_train=owners[receiver],
            to_operations=departures,
            min_gap=gap,
            drop_cost=connection.drop_cost,
            name=connection.name,
        )


def _find(future: Future, trip: Trip, call: int, kinds: Sequence[Kind]) -> tuple[int, ...]:
    """The operations for an event that is still to come."""
    return tuple(
        index
        for index, step in enumerate(future.steps)
        if step.trip is trip and step.call == call and step.kind in kinds and index
    )


def _done(future: Future, trip: Trip, call: int, kinds: Sequence[Kind]) -> int | None:
    """The time of an event that is past."""
    times = (t for t, s in future.past if s.trip is trip and s.call == call and s.kind in kinds)
    return next(times, None)
