"""How a problem begins at the time now. The past is not in it, but leaves its marks."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from railmend.model.parts import Closure, ResourceUse
from railmend.railway.compile.future import Future
from railmend.railway.compile.working_graph import WorkingGraph
from railmend.railway.railway import Railway
from railmend.railway.state.itinerary import Precedence, Trace
from railmend.railway.state.present import longest_margin
from railmend.railway.timetable.steps import ARRIVALS, DEPARTURES, HOLD, STOP
from railmend.railway.timetable.workings import Connection


def await_connections(
    connections: Iterable[Connection], workings: Mapping[str, tuple[WorkingGraph, Trace]]
) -> None:
    """A train without a report has waited for the connections that must hold.

    `workings` has the working of each trip, by the trip's name.
    """
    for connection in connections:
        if connection.drop_cost is not None or connection.lapses:
            continue
        feeder, receiver = connection.feeder.name, connection.receiver.name
        (coming, arrives), (going, leaves) = workings[feeder], workings[receiver]
        if coming is not going:
            arrival = coming.indexes(feeder, connection.feeder_call, ARRIVALS)[0]
            precedence = Precedence(arrives, arrival, connection.transfer_time, is_connection=True)
            for index in going.indexes(receiver, connection.receiver_call, DEPARTURES):
                leaves.precedences.setdefault(index, []).append(precedence)


def begin_now(futures: Sequence[Future], railway: Railway, now: int) -> list[Closure]:
    """Let each working begin again the step that it is in, with the time that it has left.

    Returns:
        A closure, under the train's name, for all that a train has left but not yet released.
    """
    held = {use.resource for f in futures if f.trace for use in f.trace.current.uses}
    since, closures = now - longest_margin(railway), []
    for future in futures:
        if (trace := future.trace) is None:
            future.change(0, earliest=now, latest=now)
            continue
        step, stands_until = trace.current, trace.able_to_move(now + 1)
        has_breakdown = stands_until > now + 1
        future.change(
            trace.index,
            uses=tuple([ResourceUse(use.resource, use.release_time) for use in step.uses]),
            duration=max(0, trace.ready() - now, (stands_until - now) * has_breakdown),
            earliest=now,
            latest=now,
            fixed_cost=0,
        )
        for resource, until, position in future.releases(since, railway.graph.sections):
            if until > now:
                closures.append(Closure(resource, now, until, trace.call_at(position)[0].name))
    return [closure for closure in closures if closure.resource not in held]


def fix_failed_starts(futures: Sequence[Future], released: Sequence[Closure]) -> None:
    """A train that breaks down at its first station stands there from its planned time.

    It cannot be brought in later to let others through, unless no track can be free in time.
    """
    failed = [f for f in futures if not f.first and f.working.trips[0].calls[0].has_breakdown]
    if not failed:
        return
    taken_until: defaultdict[str, int] = defaultdict(int)
    for closure in released:
        taken_until[closure.resource] = max(closure.end, taken_until[closure.resource])
    for future in futures:
        if future.trace and future.trace.current.uses:
            _note_taken(future, taken_until)
    for future in sorted(
        failed, key=lambda f: (f.working.trips[0].calls[0].departure, f.working.name)
    ):
        trip, here = future.working.trips[0], future.step_at(0)
        stops = future.graph.indexes(trip.name, 0, (STOP, HOLD))
        for step in map(future.step_at, stops):
            start = max(step.earliest, here.earliest + here.duration)
            length = max(step.duration, trip.calls[0].earliest_departure - start)
            is_open = future.closed.reopening(step.uses, start, length, ()) == start
            if is_open and all(taken_until[u.resource] <= start - u.lead_time for u in step.uses):
                for use in step.uses:
                    taken_until[use.resource] = start + length + use.release_time
                for index in stops:
                    future.change(index, latest=start)
                break


def _note_taken(future: Future, taken_until: defaultdict[str, int]) -> None:
    """Note until when a train holds its present sections, if nothing hinders it."""
    here = future.step_at(future.first)
    onward = (future.step_at(index).earliest for index in future.graph.successors(future.first))
    leaves = max(here.earliest + here.duration, min(onward, default=0))
    for use in here.uses:
        taken_until[use.resource] = leaves + use.release_time
