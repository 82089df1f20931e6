"""Plans by name. A stored plan does not depend on how a scenario's rows or steps are numbered."""

from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct

from railmend.model.plan import Plan, columns_of
from railmend.railway.compile.compiled_scenario import CompiledScenario
from railmend.railway.compile.future import Future
from railmend.railway.timetable.steps import (
    CANCEL,
    Step,
    StepTemplate,
)
from railmend.railway.timetable.trips import Trip


class NamedJourney(Struct, forbid_unknown_fields=True):
    """What one working does. `steps[k]` names the working's event number `k` in the plan."""

    trains: list[str]
    past_steps: list[str]
    past_times: list[int]
    steps: list[str]


def name_journeys(compiled: CompiledScenario, plan: Plan) -> list[NamedJourney]:
    """Return the names of the steps that each working has taken and will take."""
    import numpy as np  # slow to load

    from railmend.model.columns import first_rows, stable_order

    stamped, (_, trains, operations) = compiled.stamped, columns_of(plan)
    rows = (stamped.table.operation_first[trains] + operations)[stable_order(trains)]
    # Each shared step is named once, from any operation that has it.
    used = np.full(len(stamped.steps), -1)
    used[stamped.step_of[rows]] = stamped.placement_of[rows]
    pool = np.empty(len(stamped.steps), object)
    pool[used >= 0] = [
        _name(step, stamped.placements[placement].template.station, ())
        for step, placement in zip(stamped.steps, used.tolist(), strict=True)
        if placement >= 0
    ]
    names = pool[stamped.step_of[rows]]
    for event in np.flatnonzero(stamped.is_of_kind([CANCEL])[rows]).tolist():
        placement = stamped.placements[stamped.placement_of[rows[event]]]
        names[event] = step_name(placement.step(placement.first))
    bounds = pairwise(first_rows(np.bincount(trains, minlength=len(compiled.futures))).tolist())
    known: dict[int, str] = {}
    return [
        NamedJourney(
            [trip.name for trip in future.working.trips],
            *(([], []) if compiled.now is None else named_past(future, known)),
            names[first:last].tolist(),
        )
        for future, (first, last) in zip(compiled.futures, bounds, strict=True)
    ]


def _name(step: StepTemplate, station: str, cancelled: Sequence[Trip]) -> str:
    """Name a step by what is reserved for the head, which is all that a train can choose."""
    what = [trip.name for trip in cancelled] or [u.resource for u in step.uses[: step.head_uses]]
    return f"{step.kind.value}: {' + '.join(what) or station}"


def step_name(step: Step) -> str:
    """Return the name that a step has in a plan's file."""
    return _name(step, step.trip.calls[step.call].station.name, step.cancels)


def named_past(future: Future, known: dict[int, str]) -> tuple[list[str], list[int]]:
    """Return the names and the starts of the steps that a working has begun.

    `known` collects the names of the shared steps that have been met, by their identity.
    """
    if (trace := future.trace) is None:
        return [step_name(future.graph.step(0))], [0]
    names = []
    for index, step, _ in zip(
        trace.itinerary.route, trace.itinerary.steps, trace.times, strict=False
    ):
        if step.kind is CANCEL or id(step) not in known:
            known[id(step)] = step_name(future.graph.step(index))
        names.append(known[id(step)])
    return names, trace.times
