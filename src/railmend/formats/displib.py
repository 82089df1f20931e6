"""DISPLIB problems and plans (Kloster, Luteberget, Mannino and Sartor, arXiv 2509.12254)."""

from collections import defaultdict
from functools import cache
from typing import Annotated, Literal

import msgspec

from railmend.formats.json_text import convert
from railmend.model.errors import InputError
from railmend.model.plan import Event, Plan
from railmend.model.problem import DelayCost, Operation, Problem, ResourceUse, Train
from railmend.model.validation import MAX_NUMBER

_Number = Annotated[int, msgspec.Meta(ge=0, le=MAX_NUMBER)]


class _Object(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True, frozen=True):
    pass


class _Use(_Object, frozen=True):
    resource: str
    release_time: _Number = 0


class _Operation(_Object, frozen=True):
    successors: tuple[_Number, ...]
    # The specification requires it, but the official verifier reads a missing one as 0.
    min_duration: _Number | msgspec.UnsetType = msgspec.UNSET
    start_lb: _Number = 0
    start_ub: _Number | None = None
    resources: tuple[_Use, ...] = ()


class _Term(_Object, frozen=True):
    type: Literal["op_delay"]
    train: _Number
    operation: _Number
    threshold: _Number = 0
    coeff: _Number = 0
    increment: _Number = 0


class _Problem(_Object, frozen=True):
    trains: list[list[_Operation]]
    objective: list[_Term]


class _Event(_Object, frozen=True):
    time: _Number
    train: _Number
    operation: _Number


class _Plan(_Object, frozen=True):
    objective_value: _Number
    events: list[_Event]


def decode_problem(document: object) -> Problem:
    """The problem in a parsed DISPLIB file."""
    raw = convert(document, _Problem)
    costs: defaultdict[tuple[int, int], list[DelayCost]] = defaultdict(list)
    for index, term in enumerate(raw.objective):
        if term.train >= len(raw.trains):
            raise InputError(f"objective[{index}].train: there is no train {term.train}")
        if term.operation >= len(raw.trains[term.train]):
            raise InputError(
                f"objective[{index}].operation: "
                f"train {term.train} has no operation {term.operation}"
            )
        cost = DelayCost(threshold=term.threshold, rate=term.coeff, step=term.increment)
        costs[term.train, term.operation].append(cost)

    @cache
    def uses(resources: tuple[_Use, ...]) -> tuple[ResourceUse, ...]:
        return tuple(ResourceUse(use.resource, use.release_time) for use in resources)

    def train(number: int, operations: list[_Operation]) -> Train:
        return Train(
            tuple(
                Operation(
                    min_duration=operation.min_duration or 0,
                    successors=operation.successors,
                    earliest_start=operation.start_lb,
                    latest_start=operation.start_ub,
                    resources=uses(operation.resources),
                    costs=tuple(costs.get((number, index), ())),
                )
                for index, operation in enumerate(operations)
            )
        )

    return Problem(tuple(train(*numbered) for numbered in enumerate(raw.trains)))


def encode_problem(problem: Problem) -> str:
    """The text of a DISPLIB problem file."""
    trains = [
        [
            _Operation(
                successors=operation.successors,
                min_duration=operation.min_duration,
                start_lb=operation.earliest_start,
                start_ub=operation.latest_start,
                resources=tuple(_Use(u.resource, u.release_time) for u in operation.resources),
            )
            for operation in train.operations
        ]
        for train in problem.trains
    ]
    objective = [
        _Term("op_delay", number, index, cost.threshold, cost.rate, cost.step)
        for number, train in enumerate(problem.trains)
        for index, operation in enumerate(train.operations)
        for cost in operation.costs
    ]
    return _encode(_Problem(trains, objective))


def decode_plan(document: object) -> Plan:
    """The plan in a parsed DISPLIB solution file."""
    raw = convert(document, _Plan)
    events = tuple(Event(event.time, event.train, event.operation) for event in raw.events)
    return Plan(events, objective=raw.objective_value)


def encode_plan(plan: Plan, objective: int) -> str:
    """The text of a DISPLIB solution file."""
    events = [_Event(event.time, event.train, event.operation) for event in plan.events]
    return _encode(_Plan(objective, events))


def _encode(content: _Object) -> str:
    return msgspec.json.encode(content).decode() + "\n"
