"""DISPLIB problems and plans (Kloster, Luteberget, Mannino and Sartor, arXiv 2509.12254)."""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Literal

import msgspec
from msgspec import UNSET, UnsetType

from railmend.formats.json_text import decode, encode
from railmend.model.errors import InputError
from railmend.model.parts import DelayCost, Operation, ResourceUse, Train
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem
from railmend.model.validation import MAX_NUMBER

_Number = Annotated[int, msgspec.Meta(ge=0, le=MAX_NUMBER)]


class _DisplibObject(msgspec.Struct, forbid_unknown_fields=True, frozen=True, gc=False):
    """A key that a file leaves out is `UNSET`, which is false, as are all the defaults."""


class _DisplibResourceUse(_DisplibObject, frozen=True):
    resource: str
    release_time: _Number | UnsetType = UNSET


class _DisplibOperation(_DisplibObject, frozen=True):
    successors: tuple[_Number, ...]
    # The specification requires it, but the official verifier reads a missing one as 0.
    min_duration: _Number | UnsetType = UNSET
    start_lb: _Number | UnsetType = UNSET
    start_ub: _Number | UnsetType | None = UNSET
    resources: tuple[_DisplibResourceUse, ...] | UnsetType = UNSET


class _DisplibCostTerm(_DisplibObject, frozen=True):
    type: Literal["op_delay"]
    train: _Number
    operation: _Number
    threshold: _Number | UnsetType = UNSET
    coeff: _Number | UnsetType = UNSET
    increment: _Number | UnsetType = UNSET


class _DisplibProblem(_DisplibObject, frozen=True):
    trains: list[list[_DisplibOperation]]
    objective: list[_DisplibCostTerm]


class _DisplibEvent(_DisplibObject, frozen=True):
    time: _Number
    train: _Number
    operation: _Number


class _DisplibPlan(_DisplibObject, frozen=True):
    objective_value: _Number
    events: list[_DisplibEvent]


def decode_problem(text: str) -> Problem:
    """Read a problem from the text of a DISPLIB file."""
    raw = decode(text, _DisplibProblem)
    costs: list[dict[int, list[DelayCost]]] = [{} for _ in raw.trains]
    for index, term in enumerate(raw.objective):
        if term.train >= len(raw.trains):
            raise InputError(f"objective[{index}].train: there is no train {term.train}")
        if term.operation >= len(raw.trains[term.train]):
            raise InputError(
                f"objective[{index}].operation: "
                f"train {term.train} has no operation {term.operation}"
            )
        cost = DelayCost(
            threshold=term.threshold or 0, rate=term.coeff or 0, step=term.increment or 0
        )
        costs[term.train].setdefault(term.operation, []).append(cost)

    @cache
    def uses(resources: tuple[_DisplibResourceUse, ...]) -> tuple[ResourceUse, ...]:
        return tuple(ResourceUse(use.resource, use.release_time or 0) for use in resources)

    def train(operations: list[_DisplibOperation], costs: dict[int, list[DelayCost]]) -> Train:
        return Train(
            tuple(
                Operation(
                    min_duration=operation.min_duration or 0,
                    successors=operation.successors,
                    earliest_start=operation.start_lb or 0,
                    latest_start=None if operation.start_ub is UNSET else operation.start_ub,
                    resources=uses(operation.resources or ()),
                    costs=tuple(costs[index]) if index in costs else (),
                )
                for index, operation in enumerate(operations)
            )
        )

    return Problem(tuple(map(train, raw.trains, costs)))


def encode_problem(problem: Problem) -> str:
    """Return the text of a DISPLIB problem file. The format keeps no names.

    Raise `InputError` if the problem has a rule that DISPLIB cannot express.
    """
    if features := sorted(set(_beyond_displib(problem))):
        raise InputError(
            f"DISPLIB cannot express this problem's {', '.join(features)}; "
            "the format railmend can, and the format scenario keeps a scenario's tables"
        )
    trains = [
        [
            _DisplibOperation(
                successors=operation.successors,
                min_duration=operation.min_duration,
                start_lb=operation.earliest_start or UNSET,
                start_ub=UNSET if operation.latest_start is None else operation.latest_start,
                resources=tuple(
                    _DisplibResourceUse(u.resource, u.release_time or UNSET)
                    for u in operation.resources
                )
                or UNSET,
            )
            for operation in train.operations
        ]
        for train in problem.trains
    ]
    objective = [
        _DisplibCostTerm(
            "op_delay", number, index, cost.threshold, cost.rate or UNSET, cost.step or UNSET
        )
        for number, train in enumerate(problem.trains)
        for index, operation in enumerate(train.operations)
        for cost in _with_fixed_cost(operation)
    ]
    return encode(_DisplibProblem(trains, objective))


def holds_whole(problem: Problem) -> bool:
    """Whether the problem would come back from a DISPLIB file as it is."""
    has_extras = any(
        train.name or any(o.name or o.place or o.fixed_cost for o in train.operations)
        for train in problem.trains
    )
    has_units = problem.cost_scale != 1 or problem.units_per_second is not None
    return not (has_extras or has_units or any(_beyond_displib(problem)))


def _beyond_displib(problem: Problem) -> Iterator[str]:
    """Name the problem's features that DISPLIB cannot express."""
    if problem.links:
        yield "links"
    if problem.closures:
        yield "closures"
    if problem.objective == "max":
        yield "maximum objective"
    for train in problem.trains:
        for operation in train.operations:
            if operation.max_duration is not None:
                yield "maximum durations"
            if any(use.lead_time for use in operation.resources):
                yield "lead times"


def _with_fixed_cost(operation: Operation) -> tuple[DelayCost, ...]:
    fixed = operation.fixed_cost
    return (*operation.costs, DelayCost(step=fixed)) if fixed else operation.costs


def decode_plan(text: str) -> Plan:
    """Read a plan from the text of a DISPLIB solution file."""
    raw = decode(text, _DisplibPlan)
    events = tuple(Event(event.time, event.train, event.operation) for event in raw.events)
    return Plan(events, objective=raw.objective_value)


def encode_plan(plan: Plan, objective: int) -> str:
    """Return the text of a DISPLIB solution file."""
    events = [_DisplibEvent(event.time, event.train, event.operation) for event in plan.events]
    return encode(_DisplibPlan(objective, events))
