"""Railmend's own JSON form of problems and plans, which loses nothing."""

from collections.abc import Mapping
from typing import Literal

import msgspec

from railmend.formats.json_text import convert, decode, encode, encode_bytes
from railmend.model.errors import InputError, quote
from railmend.model.origin import Origin
from railmend.model.parts import Closure, Link, Part, Train
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem, with_origin
from railmend.railway.compile.named_plan import NamedJourney
from railmend.railway.compile.stored_plan import ByNames, ByTimetable, StoredCall

PROBLEM = "railmend-problem"
PLAN = "railmend-plan"
VERSION = 1
NAMED_VERSION = 2
"""That of a scenario's plan, which names its trains and steps."""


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
    journeys: list[NamedJourney] | None = None
    # For people and other programs. Only version 1 needs the timetable to be read.
    timetable: object = None
    instructions: object = None
    delays: object = None


class _Timetable(msgspec.Struct):
    timetable: list[StoredCall]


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
    """Return the plan in a file. A scenario's plan finds its numbers when it meets its problem."""
    version = require_format(text, PLAN, NAMED_VERSION)
    raw = decode(text, _Plan)
    naming: ByNames | ByTimetable | None = None
    if (version == NAMED_VERSION) != (raw.journeys is not None):
        raise InputError(
            f"journeys: a plan has them if, and only if, its version is {NAMED_VERSION}"
        )
    if raw.journeys is not None:
        naming = ByNames(raw.journeys)
    elif raw.timetable:
        naming = ByTimetable(convert({"timetable": raw.timetable}, _Timetable).timetable)
    return Plan(raw.events, objective=raw.objective, _naming=naming)


def encode_plan(plan: Plan, objective: int) -> str:
    """Return the text of a file, for a problem that has no names."""
    return encode(_Plan(PLAN, VERSION, plan.events, objective))


def encode_named_plan(
    plan: Plan, objective: int, journeys: list[NamedJourney], tables: Mapping[str, object]
) -> bytearray:
    """Return the file of a scenario's plan. `tables` are its timetable, instructions and delays."""
    return encode_bytes(_Plan(PLAN, NAMED_VERSION, plan.events, objective, journeys, **tables))


def require_format(text: str, expected: str, version: int = VERSION) -> int:
    """Return the version of any JSON file of ours, which must be from 1 to `version`."""
    heading = decode(text, _Heading, is_whole=False)
    if heading.format != expected:
        raise InputError(
            f"format: this is a {quote(heading.format)}, where a {expected} was expected"
        )
    if not 1 <= heading.version <= version:
        known = "1" if version == 1 else f"1 to {version}"
        raise InputError(
            f"version: it is {quote(heading.version)}, and this Railmend reads {known}"
        )
    return heading.version
