"""From a scenario to a problem."""

from collections.abc import Iterator, Sequence

from railmend.model.errors import InputError, quote
from railmend.model.problem import Problem
from railmend.railway.compile.alone import Closed
from railmend.railway.compile.closing import Closing
from railmend.railway.compile.compiled_scenario import CompiledScenario, Future
from railmend.railway.compile.graph import build_graph
from railmend.railway.compile.steps import Steps
from railmend.railway.compile.translation import assemble, begin_now, to_link, to_train
from railmend.railway.railway import Railway
from railmend.railway.state.disturbances import Disturbances
from railmend.railway.state.past import Past
from railmend.railway.state.present import Present
from railmend.railway.tables.scenario import Scenario
from railmend.railway.timetable.workings import Working, join_workings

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


def _require_size(steps: int) -> None:
    if steps > MAX_STEPS:
        raise InputError(
            f"the scenario needs more than the limit of {MAX_STEPS:,} operations; "
            "shorten the period, or use fewer blocks or longer headways"
        )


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
        trains = [to_train(future, closing, railway.settings) for future in futures]
        owners = {trip: n for n, working in enumerate(workings) for trip in working.trips}
        links = {
            c: link
            for c in railway.connections
            if (link := to_link(c, futures, owners, self._notes))
        }
        compiled = CompiledScenario(
            railway=railway,
            now=now,
            blockages=self._disturbances.blockages,
            futures=futures,
            connections=list(links),
            assumptions=self._notes,
        )
        return assemble(compiled, closing, trains, list(links.values()))

    def _graphs(self, workings: Sequence[Working]) -> Iterator[Steps]:
        shares = self._railway.resources.shares
        _require_size(  # the blocks alone, before they take long to make
            sum(
                len(shares(run.line)) * len(run.line.tracks_from(call.station))
                for working in workings
                for trip in working.trips
                for call, run in zip(trip.calls, trip.runs, strict=False)
            )
        )
        size = 0
        for working in workings:
            steps = build_graph(working, self._railway.context, self._disturbances.restrictions)
            _require_size(size := size + len(steps))
            yield steps

    def _future(self, working: Working, graph: Steps, past: Past | None) -> Future:
        kept = graph.between(past.route[past.count - 1] if past else 0)
        if not kept:
            raise InputError(
                f"{quote(past.current.trip.name if past else '')} has no way on from its track"
            )
        history = [(past.times[p], past.step(p)) for p in range(past.count)] if past else []
        steps = graph.only(kept) if len(kept) < len(graph) else graph
        future = Future(working, steps, self._closed, history)
        if self._now is not None:
            begin_now(future, self._now)
        return future
