"""From what lies ahead of the workings to a problem."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from railmend.model.parts import Link
from railmend.model.problem import Problem, problem_from_table, with_origin
from railmend.railway.compile.beginning import begin_now, fix_failed_starts
from railmend.railway.compile.closing import Closing
from railmend.railway.compile.compiled_scenario import CompiledScenario
from railmend.railway.compile.future import Future
from railmend.railway.railway import Railway
from railmend.railway.settings import COST_SCALE
from railmend.railway.state.facts import Blockage
from railmend.railway.timetable.steps import ARRIVALS, DEPARTURES, Kind
from railmend.railway.timetable.trips import Trip
from railmend.railway.timetable.workings import Connection

if TYPE_CHECKING:
    from railmend.railway.compile.stamping import Stamped


class Assembly:
    """Making it begins the futures now. They can be changed further until they are stamped.

    Args:
        railway: With the trips that the futures have.
        futures: One for each train of the problem.
        now: The time, or None if the whole day is open.
        blockages: The closures in force.
        fixes_starts: Whether a train that breaks down at its first station is there on time.
    """

    def __init__(
        self,
        railway: Railway,
        futures: Sequence[Future],
        now: int | None,
        blockages: Sequence[Blockage],
        *,
        fixes_starts: bool = True,
    ) -> None:
        self._railway, self._futures, self._now, self._blockages = railway, futures, now, blockages
        self.released = [] if now is None else begin_now(futures, railway, now)
        """What trains have left but not yet released."""
        if fixes_starts:
            fix_failed_starts(futures, self.released)
        self._closing = Closing(blockages, futures, railway.graph)

    def problem(
        self,
        stamped: "Stamped",
        notes: Sequence[str],
        choices: Mapping[tuple[int, int], str] | None = None,
        more_links: Sequence[Link] = (),
        building_seconds: float | None = None,
    ) -> Problem:
        """Return the problem of the stamped futures, with a `CompiledScenario` as its origin."""
        railway, futures = self._railway, self._futures
        links, notes = {}, [*notes, *self._closing.notes]
        if railway.connections:
            trains = {trip: n for n, future in enumerate(futures) for trip in future.working.trips}
            links = {c: link for c in railway.connections if (link := self._link(c, trains, notes))}
        problem = problem_from_table(
            stamped.table,
            links=(*links.values(), *more_links),
            closures=(*self._closing.closures(self._now or 0), *self.released),
            objective="max" if railway.settings.objective == "max_consecutive_delay" else "sum",
            cost_scale=COST_SCALE,
            units_per_second=1,
        )
        compiled = CompiledScenario(
            railway=railway,
            now=self._now,
            blockages=self._blockages,
            futures=futures,
            stamped=stamped,
            connections=list(links),
            assumptions=notes,
            choices=choices or {},
            building_seconds=building_seconds,
        )
        return with_origin(problem, compiled)

    def _link(
        self, connection: Connection, trains: Mapping[Trip, int], notes: list[str]
    ) -> Link | None:
        """Return None if the connection no longer binds. A note says so where that is news."""
        feeder, receiver, name = connection.feeder, connection.receiver, connection.name
        if connection.lapses:
            notes.append(f"the connection {name} lapses, as a train does not call")
            return None
        if trains[feeder] == trains[receiver]:
            cause = "one set of stock runs both trains; give their turnround the time instead"
            raise connection.source.error("to_train", cause)
        coming, going = self._futures[trains[feeder]], self._futures[trains[receiver]]
        arrivals, arrived = _event(coming, feeder, connection.feeder_call, ARRIVALS)
        departures, departed = _event(going, receiver, connection.receiver_call, DEPARTURES)
        gap = connection.transfer_time
        if not departures:
            if arrived is None or (departed or 0) < arrived + gap:
                notes.append(f"the connection {name} has already been missed")
            return None
        if arrived is not None:  # its first operation is now
            arrivals, gap = (0,), gap - ((self._now or 0) - arrived)
        if not arrivals or (arrived is not None and gap <= 0):
            return None
        return Link(
            from_train=trains[feeder],
            from_operations=arrivals,
            to_train=trains[receiver],
            to_operations=departures,
            min_gap=gap,
            drop_cost=connection.drop_cost,
            name=name,
        )


def _event(
    future: Future, trip: Trip, call: int, kinds: Sequence[Kind]
) -> tuple[tuple[int, ...], int | None]:
    """Return the operations for an arrival or a departure, and its time if it is past."""
    indexes, trace = future.graph.indexes(trip.name, call, kinds), future.trace
    made = zip(trace.itinerary.route, trace.times, strict=False) if trace else ()
    return future.operations(indexes), next((time for at, time in made if at in indexes), None)
