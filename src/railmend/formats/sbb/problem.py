"""An instance of the challenge as a problem. A cost of one point is a minute of weight 1."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from msgspec.structs import replace

from railmend.formats.json_text import decode
from railmend.formats.sbb.routes import SectionArc, route_graph
from railmend.formats.sbb.schema import (
    UNITS_PER_SECOND,
    Instance,
    Requirement,
    ServiceIntention,
    read_duration,
    read_time,
)
from railmend.model.errors import InputError, quote
from railmend.model.origin import Origin
from railmend.model.parts import DelayCost, Link, Operation, ResourceUse, Train
from railmend.model.problem import Problem, with_origin

MAX_OPERATIONS = 4_000_000
_WEIGHT_SCALE = 1000
_COST_SCALE = 60 * UNITS_PER_SECOND * _WEIGHT_SCALE


@dataclass
class TrainSections:
    """The route section and the marker of each of a train's operations.

    An operation that is not a section, such as the first one, has None as its arc.
    """

    service: ServiceIntention
    arcs: list[SectionArc | None] = field(default_factory=lambda: [None])
    markers: list[str | None] = field(default_factory=lambda: [None])
    entries: defaultdict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    exits: defaultdict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    """By marker, the operations that begin as the train leaves its section."""


@dataclass(frozen=True)
class Challenge(Origin):
    """The SBB instance from which a problem was made, kept to read and write its solutions."""

    instance: Instance
    courses: Sequence[TrainSections]


def decode_problem(text: str) -> Problem:
    """Read a problem from the text of an instance file."""
    if '"connections1"' in text:
        raise InputError(
            "this is the Abels dialect of the SBB format, with links under connections1; "
            "it is undocumented, and Railmend does not read it"
        )
    instance = decode(text, Instance)
    uses = dict(_uses(instance))
    graphs = {
        str(r.id): route_graph(r, uses, f"routes[{n}]") for n, r in enumerate(instance.routes)
    }
    services = instance.service_intentions
    for key, ids in (
        ("resources", uses),
        ("routes", graphs),
        ("service_intentions", {str(s.id) for s in services}),
    ):
        if len(ids) < len(getattr(instance, key)):
            raise InputError(f"{key}: an id is used twice")
    courses, trains, size = [TrainSections(service) for service in services], [], 0
    for number, course in enumerate(courses):
        where = f"service_intentions[{number}]"
        if (graph := graphs.get(str(course.service.route))) is None:
            raise InputError(f"{where}: there is no route {quote(course.service.route)}")
        trains.append(_train(course, graph, where))
        if (size := size + len(course.arcs)) > MAX_OPERATIONS:
            raise InputError(f"{where}: the trains have more than {MAX_OPERATIONS:,} sections")
    problem = Problem(
        tuple(trains),
        links=tuple(_links(courses)),
        cost_scale=_COST_SCALE,
        units_per_second=UNITS_PER_SECOND,
    )
    return with_origin(problem, Challenge(instance, courses))


def _uses(instance: Instance) -> Iterator[tuple[str, ResourceUse]]:
    for number, resource in enumerate(instance.resources):
        where = f"resources[{number}]"
        release = read_duration(resource.release_time, where)
        if resource.following_allowed:
            raise InputError(f"{where}: following_allowed is not supported")
        if not release:  # the challenge would let trains swap places, which the model does not
            raise InputError(f"{where}: a release time of zero is not supported")
        yield str(resource.id), ResourceUse(str(resource.id), release)


def _scaled(value: float | None, scale: int, where: str) -> int:
    scaled = Decimal(repr(value or 0)) * scale
    if not 0 <= scaled < 2**63 or scaled != int(scaled):
        raise InputError(f"{where}: {value} is negative, too large or has too many decimals")
    return int(scaled)


def _timed(
    operation: Operation, earliest: str | None, latest: str | None, weight: float | None, where: str
) -> Operation:
    if earliest:
        start = max(operation.earliest_start, read_time(earliest, where))
        operation = replace(operation, earliest_start=start)
    if latest and weight:
        cost = DelayCost(
            threshold=read_time(latest, where), rate=_scaled(weight, _WEIGHT_SCALE, where)
        )
        operation = replace(operation, costs=(*operation.costs, cost))
    return operation


def _train(course: TrainSections, graph: Sequence[SectionArc], where: str) -> Train:
    """Make a train from its route graph.

    A requirement's exit times apply to the operation after its section. So a section gets one
    operation for each requirement that a section just before it can meet.
    """
    required: dict[str | None, Requirement] = {
        r.section_marker: r for r in course.service.section_requirements
    }
    if len(required) < len(course.service.section_requirements):
        raise InputError(f"{where}: a section marker is required twice")
    operations, successors = [Operation()], [list[int]()]
    made: dict[SectionArc, list[int]] = {}
    met = [0]  # how many requirements a train has met in each operation

    def add(
        operation: Operation, arc: SectionArc | None, marker: str | None, before: Sequence[int]
    ) -> list[int]:
        groups: defaultdict[str | None, list[int]] = defaultdict(list)
        for index in before:
            groups[course.markers[index]].append(index)
        added = []
        for left, group in groups.items():
            index, timed = len(operations), operation
            if left is not None:
                rule = required[left]
                timed = _timed(
                    timed, rule.exit_earliest, rule.exit_latest, rule.exit_delay_weight, where
                )
                course.exits[left].append(index)
            if marker is not None:
                course.entries[marker].append(index)
            if len({met[each] for each in group}) > 1:
                raise InputError(f"{where}: its routes differ in the required markers they pass")
            for each in group:
                successors[each].append(index)
            operations.append(timed)
            successors.append([])
            met.append(met[group[0]] + (marker is not None))
            course.arcs.append(arc)
            course.markers.append(marker)
            added.append(index)
        return added

    for arc in graph:
        markers = [marker for marker in arc.section.section_marker or () if marker in required]
        if len(markers) > 1:
            raise InputError(f"{where}: section {quote(arc.name)} has two required markers")
        operation = Operation(
            min_duration=arc.duration,
            resources=arc.uses,
            fixed_cost=_scaled(arc.section.penalty, _COST_SCALE, where)
            if arc.section.penalty
            else 0,
            name=arc.name,
            place=arc.section.starting_point or "",
        )
        for rule in (required[marker] for marker in markers):
            operation = replace(
                operation, min_duration=arc.duration + read_duration(rule.min_stopping_time, where)
            )
            operation = _timed(
                operation, rule.entry_earliest, rule.entry_latest, rule.entry_delay_weight, where
            )
        before = [index for earlier in arc.before for index in made[earlier]] or [0]
        made[arc] = add(operation, arc, markers[0] if markers else None, before)
    ends = add(Operation(), None, None, [i for arc in graph if arc.is_last for i in made[arc]])
    if len(ends) > 1:
        add(Operation(), None, None, ends)
    if met[-1] != len(required) or len(course.entries) != len(required):
        raise InputError(f"{where}: its route does not pass each required marker exactly once")
    return Train(
        tuple(replace(o, successors=tuple(s)) for o, s in zip(operations, successors, strict=True)),
        str(course.service.id),
    )


def _links(courses: Sequence[TrainSections]) -> Iterator[Link]:
    numbers = {str(course.service.id): number for number, course in enumerate(courses)}
    for number, course in enumerate(courses):
        for rule in course.service.section_requirements:
            for connection in filter(None, rule.connections or ()):
                where = f"service_intentions[{number}], connection {quote(connection.id)}"
                onto = numbers.get(str(connection.onto_service_intention))
                if onto is None or connection.onto_section_marker not in courses[onto].exits:
                    raise InputError(f"{where}: there is no such train, or it has no such marker")
                yield Link(
                    from_train=number,
                    from_operations=tuple(course.entries[rule.section_marker]),
                    to_train=onto,
                    to_operations=tuple(courses[onto].exits[connection.onto_section_marker]),
                    min_gap=read_duration(connection.min_connection_time, where),
                    name=str(connection.id or ""),
                )
