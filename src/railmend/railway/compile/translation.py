"""From the steps that lie ahead of the workings to a problem."""

from collections.abc import Sequence

from msgspec.structs import replace

from railmend.model.parts import DelayCost, Link, Operation, ResourceUse, Train
from railmend.model.problem import Problem, with_origin
from railmend.railway.compile.closing import Closing, last_releases
from railmend.railway.compile.compiled_scenario import CompiledScenario, Future
from railmend.railway.compile.steps import ARRIVALS, DEPARTURES, RUN, STOP, Kind, Step
from railmend.railway.tables.settings import COST_SCALE, Settings
from railmend.railway.timetable.trips import Trip
from railmend.railway.timetable.workings import Connection


def assemble(
    compiled: CompiledScenario, closing: Closing, trains: Sequence[Train], links: Sequence[Link]
) -> Problem:
    """With the layout as its origin."""
    problem = Problem(
        tuple(trains),
        links=tuple(links),
        closures=(*closing.closures(compiled.now or 0), *last_releases(compiled.futures)),
        objective="max"
        if compiled.railway.settings.objective == "max_consecutive_delay"
        else "sum",
        cost_scale=COST_SCALE,
        units_per_second=1,
    )
    return with_origin(problem, compiled)


def begin_now(future: Future, now: int) -> None:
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
        successors=future.steps[0].successors,
    )


def to_train(future: Future, closing: Closing, settings: Settings) -> Train:
    """One operation for each step."""
    operations = [
        Operation(
            min_duration=step.duration,
            successors=step.successors,
            earliest_start=step.earliest,
            latest_start=step.latest,
            resources=step.uses,
            costs=_costs(future, step, settings) if step.kind is STOP and index else (),
            fixed_cost=step.fixed_cost,
            name=step.kind._value_,
            place=(
                step.trip.runs[step.call].line
                if step.kind is RUN
                else step.trip.calls[step.call].station
            ).name,
        )
        for index, step in enumerate(future.steps)
    ]
    for index, step in enumerate(future.steps) if closing.has_twins else ():
        if twins := tuple(closing.twin_uses(step, future.exempt.get(index, ()))):
            operations[index] = replace(operations[index], resources=step.uses + twins)
    return Train(tuple(operations), " + ".join(trip.name for trip in future.working.trips))


def _costs(future: Future, step: Step, settings: Settings) -> tuple[DelayCost, ...]:
    trip, objective = step.trip, settings.objective
    call, is_last = trip.calls[step.call], step.call == len(trip.runs)
    counts = is_last or (call.is_served and objective != "delay_at_destinations")
    if not step.call or not counts:
        return ()
    if objective == "max_consecutive_delay":
        due = max(call.arrival, future.unhindered.get((trip, step.call), 0))
        return (DelayCost(threshold=due, rate=COST_SCALE // 60),)
    return (DelayCost(threshold=call.arrival, rate=trip.vehicle.rate),)


def to_link(
    connection: Connection, futures: Sequence[Future], owners: dict[Trip, int], notes: list[str]
) -> Link | None:
    """None if it no longer binds. A note says so where that is news."""
    feeder, receiver = connection.feeder, connection.receiver
    if connection.lapses:
        notes.append(f"the connection {connection.name} lapses, as a train does not call")
        return None
    if owners[feeder] == owners[receiver]:
        cause = "one set of stock runs both trains; give their turnround the time instead"
        raise connection.row.error("to_train", cause)
    coming, going = futures[owners[feeder]], futures[owners[receiver]]
    arrival, departure = (
        (feeder, connection.feeder_call, ARRIVALS),
        (receiver, connection.receiver_call, DEPARTURES),
    )
    arrivals, departures = operations_for(coming, *arrival), operations_for(going, *departure)
    arrived, gap = _done(coming, *arrival), connection.transfer_time
    if not departures:
        if arrived is None or (_done(going, *departure) or 0) < arrived + gap:
            notes.append(f"the connection {connection.name} has already been missed")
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


def operations_for(future: Future, trip: Trip, call: int, kinds: Sequence[Kind]) -> tuple[int, ...]:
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
