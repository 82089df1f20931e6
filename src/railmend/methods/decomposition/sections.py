"""The network as a graph of sections, joined where trains pass from one to the next."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from railmend.methods.nested.forecast import Forecast
from railmend.model.parts import Operation
from railmend.model.problem import Problem


@dataclass(frozen=True)
class Sections:
    """A section is a resource. A unit is a named place with its sections, or else one section."""

    units: dict[str, str]
    """The unit of each section."""
    sizes: Counter[str]
    traffic: dict[str, Counter[str]]
    """For each unit, its neighbours and the trains between them; 0 where none would pass alone."""


def units_of(problem: Problem) -> dict[str, str]:
    """Each section's place, or else its own name."""
    units: dict[str, str] = {}
    operations = [operation for train in problem.trains for operation in train.operations]
    for operation in operations:
        if len(operation.resources) == 1 and operation.place:
            units.setdefault(operation.resources[0].resource, operation.place)
    for operation in operations:
        for use in operation.resources:
            units.setdefault(use.resource, operation.place or use.resource)
    return units


def sections_of(
    problem: Problem, forecast: Forecast, given_units: dict[str, str] | None = None
) -> Sections:
    """Build the graph of units from the trains' routes.

    An operation counts as lying where its first resource is.
    """
    units = units_of(problem) if given_units is None else given_units
    traffic: defaultdict[str, Counter[str]] = defaultdict(Counter)

    def join(one: Operation, other: Operation, trains: int) -> None:
        a, b = units[one.resources[0].resource], units[other.resources[0].resource]
        if a != b:
            traffic[a][b] += trains
            traffic[b][a] += trains

    for train, route in zip(problem.trains, forecast, strict=True):
        operations = train.operations
        for operation in filter(lambda operation: operation.resources, operations):
            first = units[operation.resources[0].resource]
            for other in {units[use.resource] for use in operation.resources[1:]} - {first}:
                traffic[first][other] += 0
                traffic[other][first] += 0
            for successor in operation.successors:
                if operations[successor].resources:
                    join(operation, operations[successor], 0)
        for one, after in pairwise(
            o for event in route if (o := operations[event.operation]).resources
        ):
            join(one, after, 1)
    sizes = Counter(units.values())
    return Sections(units, sizes, {unit: traffic[unit] for unit in sizes})
