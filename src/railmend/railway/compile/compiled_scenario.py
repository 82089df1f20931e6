"""What a problem that was made from a scenario means on the railway."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from railmend.model.guide import Guide, Role
from railmend.model.origin import Origin
from railmend.model.plan import Plan, columns_of
from railmend.model.problem import Problem, origin_of
from railmend.railway.compile.future import Future, Journey
from railmend.railway.compile.working_graph import Placement
from railmend.railway.railway import Railway
from railmend.railway.state.facts import Blockage
from railmend.railway.timetable.steps import (
    CANCEL,
    DEPART,
    HOLD,
    PASS,
    RUN,
    STOP,
    Step,
    StepTemplate,
)
from railmend.railway.timetable.trips import RevisedCall, Trip
from railmend.railway.timetable.workings import Connection

if TYPE_CHECKING:
    from railmend.railway.compile.stamping import Stamped

_AT_STATIONS = (STOP, HOLD, PASS, DEPART, CANCEL)
_USUAL_BUILDING_SECONDS_A_CALL = 1.35e-5
_LEAST_SLOWNESS, _MOST_SLOWNESS = 0.8, 3.0


@dataclass(frozen=True, kw_only=True)
class CompiledScenario(Origin):
    """The origin of such a problem. `futures` match its trains, and `connections` its links."""

    railway: Railway
    """With the trips as they are now."""
    now: int | None
    blockages: Sequence[Blockage]
    futures: Sequence[Future]
    stamped: "Stamped"
    connections: Sequence[Connection]
    assumptions: Sequence[str]
    choices: Mapping[tuple[int, int], str]
    """For each step that a person's choice bars or holds back, by train and index, that choice."""
    building_seconds: float | None
    """How long it took to build the workings' graphs, if that was measured."""

    @property
    def title(self) -> str:
        """The setting `name`."""
        return self.railway.settings.name

    @property
    def train_count(self) -> int:
        """The trains of the timetable, however its rolling stock joins them."""
        return len(self.railway.trips)

    @property
    def call_count(self) -> int:
        """The rows of the revised timetable."""
        return sum([len(trip.calls) for trip in self.railway.trips])

    @property
    def slowness(self) -> float:
        """How many times longer than usual work takes on this machine, to correct estimates.

        It is judged by the building of the graphs. That also depends on how alike the trains are,
        so it is trusted only within bounds.
        """
        if self.building_seconds is None:
            return 1
        usual = _USUAL_BUILDING_SECONDS_A_CALL * max(1, self.call_count)
        return min(max(_LEAST_SLOWNESS, self.building_seconds / usual), _MOST_SLOWNESS)

    @property
    def cost_unit(self) -> str:
        """Minutes, which are weighted unless only the largest delay counts."""
        is_maximum = self.railway.settings.objective == "max_consecutive_delay"
        return "minutes" if is_maximum else "weighted minutes"

    @property
    def notes(self) -> Sequence[str]:
        """What had to be assumed."""
        return self.assumptions

    @cached_property
    def guide(self) -> Guide:
        """For the methods that think in operation points and zones."""
        roles = [[_role(step, future.steps) for step in future.steps] for future in self.futures]
        return Guide(roles, self.railway.zones)

    def step(self, train: int, operation: int) -> Step:
        """Return what an operation means."""
        return self.futures[train].step(operation)

    def trip_of(self, train: int, operation: int) -> Trip:
        """Return the trip that an operation is a part of."""
        stamped = self.stamped
        row = stamped.table.operation_first.item(train) + operation
        return stamped.placements[stamped.placement_of.item(row)].trip

    def journeys(self, plan: Plan, trains: Iterable[int] | None = None) -> dict[int, Journey]:
        """Return the past of each working, or of these, and what the plan has it do."""
        import numpy as np  # slow to load

        numbers = range(len(self.futures)) if trains is None else trains
        journeys = {train: self.futures[train].past for train in numbers}
        columns = columns_of(plan)
        wanted = np.isin(columns.trains, list(journeys))
        for time, train, operation in zip(
            *(each[wanted].tolist() for each in columns), strict=True
        ):
            if operation or not journeys[train]:
                journeys[train].append((time, self.step(train, operation)))
        return journeys

    def revise(self, plan: Plan) -> dict[Trip, list[RevisedCall]]:
        """Return the calls of each trip, past and planned. A cancelled trip has none."""
        revised: dict[Trip, list[RevisedCall]] = {trip: [] for trip in self.railway.trips}
        for events in (self._past_events(), self._planned_events(plan)):
            for time, step, placement in events:
                calls, kind = revised[placement.trip], step.kind
                if kind is CANCEL:
                    calls.clear()
                    continue
                if kind is not DEPART:
                    call = placement.trip.calls[placement.call]
                    arrival, stops = time if placement.call else None, call.stops or kind is HOLD
                    calls.append(RevisedCall(call, arrival, None, step.track, None, stops))
                if step.line_track:
                    calls[-1].departure, calls[-1].line_track = time, step.line_track
        return revised

    def _past_events(self) -> Iterator[tuple[int, StepTemplate, Placement]]:
        for future in self.futures:
            if trace := future.trace:
                placements, itinerary = iter(future.graph.placements), trace.itinerary
                end = 0
                for time, index, step in zip(
                    trace.times, itinerary.route, itinerary.steps, strict=False
                ):
                    if step.kind is not RUN and step.kind in _AT_STATIONS:
                        while index >= end:
                            placement = next(placements)
                            end = placement.first + len(placement.template.steps)
                        yield time, step, placement

    def _planned_events(self, plan: Plan) -> Iterator[tuple[int, StepTemplate, Placement]]:
        stamped, (times, trains, operations) = self.stamped, columns_of(plan)
        rows = stamped.table.operation_first[trains] + operations
        wanted = (stamped.is_of_kind(_AT_STATIONS)[rows] & (operations > 0)).nonzero()[0]
        wanted = wanted[rows[wanted].argsort()]  # train by train, which is quicker than by time
        return zip(
            times[wanted].tolist(),
            map(stamped.steps.__getitem__, stamped.step_of[rows[wanted]].tolist()),
            map(stamped.placements.__getitem__, stamped.placement_of[rows[wanted]].tolist()),
            strict=True,
        )


def scenario_of(problem: Problem) -> CompiledScenario | None:
    """Return what the problem means on the railway, or None if it is not from a scenario."""
    return origin_of(problem, CompiledScenario)


def require_scenario(problem: Problem) -> CompiledScenario:
    """Return what a problem that is known to be from a scenario means on the railway."""
    compiled = scenario_of(problem)
    assert compiled is not None
    return compiled


def _role(step: Step, steps: Sequence[Step]) -> Role:
    if not all(trip.vehicle.passenger for trip in step.cancels):
        return Role.FREIGHT_CANCELLATION
    if step.kind is PASS:
        return Role.PASS
    if step.kind is RUN and any(steps[s].track for s in step.successors):
        return Role.STAND  # at a station's home signal
    return Role.RUN if step.kind in (RUN, DEPART) else Role.STAND
