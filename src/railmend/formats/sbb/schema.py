"""The challenge's files, after the data model in its starter kit. Times become milliseconds."""

import re
from decimal import Decimal

import msgspec

from railmend.model.clock import clock
from railmend.model.errors import InputError, quote
from railmend.railway.tables.cells import iso_duration

UNITS_PER_SECOND = 1000

Id = int | str


class _SbbObject(msgspec.Struct, forbid_unknown_fields=True, frozen=True, kw_only=True):
    pass


class SbbConnection(_SbbObject, frozen=True):
    """A connection onto another train. It is listed under the train that brings the passengers."""

    onto_service_intention: Id
    onto_section_marker: str
    min_connection_time: str
    id: Id | None = None


class Requirement(_SbbObject, frozen=True):
    """What a train must do on the section that has the marker."""

    section_marker: str
    sequence_number: int | None = None
    type: str | None = None
    min_stopping_time: str | None = None
    entry_earliest: str | None = None
    entry_latest: str | None = None
    exit_earliest: str | None = None
    exit_latest: str | None = None
    entry_delay_weight: float | None = None
    exit_delay_weight: float | None = None
    connections: list[SbbConnection | None] | None = None


class ServiceIntention(_SbbObject, frozen=True):
    """A train, with its route graph and what it must do on the way."""

    id: Id
    route: Id
    section_requirements: list[Requirement]


class Occupation(_SbbObject, frozen=True):
    """A section's use of a resource. The direction matters only where following is allowed."""

    resource: Id
    occupation_direction: str | None = None


class RouteSection(_SbbObject, frozen=True):
    """An arc of a route graph."""

    sequence_number: int
    minimum_running_time: str
    resource_occupations: list[Occupation] | None = None
    section_marker: list[str] | None = None
    route_alternative_marker_at_entry: list[str] | None = None
    route_alternative_marker_at_exit: list[str] | None = None
    penalty: float | None = None
    starting_point: str | None = None
    ending_point: str | None = None


class RoutePath(_SbbObject, frozen=True):
    """A chain of sections. Paths are glued together where their markers match."""

    id: Id
    route_sections: list[RouteSection]


class Route(_SbbObject, frozen=True):
    """All the paths that a train may take, which together form a graph."""

    id: Id
    route_paths: list[RoutePath]


class Resource(_SbbObject, frozen=True):
    """A piece of track that one train at a time may occupy."""

    id: Id
    release_time: str
    following_allowed: bool = False


class Instance(_SbbObject, frozen=True):
    """A problem. The challenge's rules use neither `parameters` nor `challenge`."""

    hash: int
    service_intentions: list[ServiceIntention]
    routes: list[Route]
    resources: list[Resource]
    label: str = ""
    parameters: object = None
    challenge: object = None


class RunSection(_SbbObject, frozen=True):
    """A section that a train runs over."""

    entry_time: str
    exit_time: str
    route: Id
    route_section_id: str
    sequence_number: int
    route_path: Id
    section_requirement: str | None = None


class SbbTrainRun(_SbbObject, frozen=True):
    """The sections that one train runs over in a solution."""

    service_intention_id: Id
    train_run_sections: list[RunSection]


class SbbSolution(_SbbObject, frozen=True):
    """A plan in the form that the challenge takes."""

    train_runs: list[SbbTrainRun]
    problem_instance_label: str | None = None
    problem_instance_hash: int | None = None
    hash: int | None = None


def read_time(text: str, where: str) -> int:
    """Read a time of day such as `08:14:30`, as milliseconds after midnight."""
    match = re.fullmatch(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,20})?))?", text)
    if not match:
        raise InputError(f"{where}: expected a time such as 08:14:30, got {quote(text)}")
    seconds = 3600 * int(match[1]) + 60 * int(match[2]) + Decimal(match[3] or 0)
    return round(UNITS_PER_SECOND * seconds)


def read_duration(text: str | None, where: str) -> int:
    """Read an ISO duration such as `PT1M30S`, as milliseconds. None gives 0."""
    if (seconds := iso_duration("PT0S" if text is None else text)) is None:
        raise InputError(f"{where}: expected a duration such as PT1M30S, got {quote(text)}")
    return round(UNITS_PER_SECOND * seconds)


def write_time(time: int) -> str:
    """Write milliseconds after midnight as a time of day."""
    seconds, rest = divmod(time, UNITS_PER_SECOND)
    return clock(seconds, always_seconds=True) + (f".{rest:03}" if rest else "")
