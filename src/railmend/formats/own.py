"""Railmend's own JSON form of problems and plans, which loses nothing."""

from collections.abc import Mapping
from typing import Literal

import msgspec

from railmend.formats.json_text import decode, encode
from railmend.model.errors import InputError, quote
from railmend.model.origin import Origin
from railmend.model.parts import Closure, Link, Part, Train
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem, with_origin

PROBLEM = "railmend-problem"
PLAN = "railmend-plan"
VERSION = 1


class _Heading(msgspec.Struct):
    format: str
    version: int


class _Problem(Part, frozen=True):
    format: str
    version: int
    trains: tuple[Train, ...]
    links: tuple[Link, ...] = ()
    closures: tuple[Closure, ...] = ()
    objective: Literal["sum", "max"] = "sum"
    cost_scale: int = 1
    units_per_second: int | None = None


class _Plan(Part, frozen=True):
    format: str
    version: int
    events: tuple[Event, ...]
    objective: int | None = None
    # For people and other programs; the events alone are the plan.
    timetable: object = None
    instructions: object = None
    delays: object = None


def decode_problem(text: str) -> Problem:
    """The problem in a file."""
    require_format(text, PROBLEM)
    raw = decode(text, _Problem)
    problem = Problem(
        raw.trains,
        links=raw.links,
        closures=raw.closures,
        objective=raw.objective,
        cost_scale=raw.cost_scale,
        units_per_second=raw.units_per_second,
    )
    return with_origin(problem, Origin())


def encode_problem(problem: Problem) -> str:
    """The text of a file."""
    fields = (getattr(problem, name) for name in _Problem.__struct_fields__[2:])
    return encode(_Problem(PROBLEM, VERSION, *fields))


def decode_plan(text: str) -> Plan:
    """The plan in a file."""
    require_format(text, PLAN)
    raw = decode(text, _Plan)
    return Plan(raw.events, objective=raw.objective)


def encode_plan(plan: Plan, objective: int, tables: Mapping[str, object]) -> str:
    """The text of a file, with the `timetable`, `instructions` and `delays` in `tables`."""
    return encode(_Plan(PLAN, VERSION, plan.events, objective, **tables))


def require_format(text: str, expected: str, version: int = VERSION) -> None:
    """Of any JSON file of ours."""
    heading = decode(text, _Heading, is_whole=False)
    if heading.format != expected:
        raise InputError(
            f"format: this is a {quote(heading.format)}, where a {expected} was expected"
        )
    if heading.version != version:
        raise InputError(
            f"version: it is {quote(heading.version)}, and this Railmend reads {version}"
        )
