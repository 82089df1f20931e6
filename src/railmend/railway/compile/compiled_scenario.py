"""What a problem that was made from a scenario means on the railway."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from railmend.model.guide import Guide, Role
from railmend.model.origin import Origin
from railmend.model.plan import Plan
from railmend.model.problem import Problem, origin_of
from railmend.railway.compile.alone import Closed, unhindered_arrivals
from railmend.railway.compile.steps import (
    ARRIVALS,
    DEPART,
    DEPARTURES,
    HOLD,
    PASS,
    RUN,
    Step,
    Steps,
)
from railmend.railway.railway import Railway
from railmend.railway.state.disturbances import Blockage
from railmend.railway.timetable.trips import RevisedCall, Trip
from railmend.railway.timetable.workings import Connection, Working

Journey = list[tuple[int, Step]]
"""The steps that a working takes, with their starts."""


@dataclass(eq=False)
class Future:
    """What lies ahead of a working: one step for each operation of its train in the problem."""

    working: Working
    steps: Steps
    closed: Closed
    past: Journey = field(default_factory=list)
    """The last of these is the step that it is in, and so the first of `steps`."""
    exempt: dict[int, list[Blockage]] = field(default_factory=dict)
    """For steps in a place that closes over the train, the blockages that it may run out of."""

    @cached_property
    def unhindered(self) -> dict[tuple[Trip, int], int]:
        """The earliest arrivals that its own disturbances and the closures allow."""
        return unhindered_arrivals(self.steps, self.closed, self.exempt)


@dataclass(frozen=True, kw_only=True)
class CompiledScenario(Origin):
    """The origin of such a problem. `futures` match its trains, and `connections` its links."""

    railway: Railway
    now: int | None
    blockages: Sequence[Blockage]
    futures: Sequence[Future]
    connections: Sequence[Connection]
    assumptions: Sequence[str]
    holds: Collection[tuple[str, int]] = ()
    """The trips and calls at which a person has chosen to hold a train."""

    @property
    def title(self) -> str:
        """The setting `name`."""
        return self.railway.settings.name

    @property
    def train_count(self) -> int:
        """The trains of the timetable, however its rolling stock joins them."""
        return len(self.railway.trips)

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

    def journeys(self, plan: Plan) -> list[Journey]:
        """Each working's past, and what the plan has it do."""
        journeys = [list(future.past) for future in self.futures]
        steps = [future.steps for future in self.futures]
        for event in plan.events:
            journey = journeys[event.train]
            if event.operation or not journey:
                journey.append((event.time, steps[event.train][event.operation]))
        return journeys

    def revise(self, journeys: Sequence[Journey]) -> dict[Trip, list[RevisedCall]]:
        """The trips in timetable order. A cancelled one has no calls."""
        revised: dict[Trip, list[RevisedCall]] = {trip: [] for trip in self.railway.trips}
        for journey in journeys:
            for time, step in journey:
                if step.kind is RUN:
                    continue
                calls = revised[step.trip]
                if step.kind in ARRIVALS:
                    call, arrival = step.trip.calls[step.call], time if step.call else None
                    stops = call.stops or step.kind is HOLD
                    calls.append(RevisedCall(call, arrival, None, step.track, None, stops))
                if step.kind in DEPARTURES:
                    calls[-1].departure, calls[-1].line_track = time, step.line_track
        return revised


def scenario_of(problem: Problem) -> CompiledScenario | None:
    """Return what the problem means on the railway, or None if it is not from a scenario."""
    return origin_of(problem, CompiledScenario)


def require_scenario(problem: Problem) -> CompiledScenario:
    """Return what a problem that is known to be from a scenario means on the railway."""
    compiled = scenario_of(problem)
    assert compiled is not None
    return compiled


def _role(step: Step, steps: Steps) -> Role:
    if not all(trip.vehicle.passenger for trip in step.cancels):
        return Role.FREIGHT_CANCELLATION
    if step.kind is PASS:
        return Role.PASS
    if step.kind is RUN and any(steps[s].track for s in step.successors):
        return Role.STAND  # at a station's home signal
    return Role.RUN if step.kind in (RUN, DEPART) else Role.STAND
