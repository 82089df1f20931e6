"""A route's paths, glued into one graph of sections."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from railmend.formats.sbb.schema import Id, Route, RouteSection, read_duration
from railmend.model.errors import InputError, quote
from railmend.model.parts import ResourceUse


@dataclass(eq=False, slots=True)
class SectionArc:
    """A section in a route graph, with the sections that can come just before it."""

    name: str
    path: Id
    section: RouteSection
    duration: int
    uses: tuple[ResourceUse, ...]
    before: list["SectionArc"]
    is_last: bool = True


def route_graph(route: Route, uses: Mapping[str, ResourceUse], where: str) -> list[SectionArc]:
    """Return a route's sections, each after all those that can come before it."""
    glued: dict[Hashable, Hashable] = {}

    def node(key: Hashable) -> Hashable:
        while (parent := glued.get(key, key)) != key:
            glued[key] = glued.get(parent, parent)
            key = glued[key]
        return key

    arcs: dict[str, tuple[SectionArc, Hashable, Hashable]] = {}
    for number, path in enumerate(route.route_paths):
        for at, section in enumerate(sorted(path.route_sections, key=lambda s: s.sequence_number)):
            name = f"{route.id}#{section.sequence_number}"
            place = f"{where}, section {quote(name)}"
            if name in arcs:
                raise InputError(f"{place}: its sequence number is used twice")
            resources = [str(each.resource) for each in section.resource_occupations or ()]
            if unknown := [resource for resource in resources if resource not in uses]:
                raise InputError(f"{place}: there is no resource {quote(unknown[0])}")
            duration = read_duration(section.minimum_running_time, place)
            arc = SectionArc(
                name, path.id, section, duration, tuple(uses[r] for r in resources), []
            )
            arcs[name] = arc, (number, at), (number, at + 1)
            for end, markers in enumerate(
                (
                    section.route_alternative_marker_at_entry,
                    section.route_alternative_marker_at_exit,
                )
            ):
                for marker in filter(None, markers or ()):
                    glued[node((number, at + end))] = node(marker)
    arriving: defaultdict[Hashable, list[SectionArc]] = defaultdict(list)
    for arc, _, head in arcs.values():
        arriving[node(head)].append(arc)
    for arc, tail, _ in arcs.values():
        arc.before = arriving[node(tail)]
        for before in arc.before:
            before.is_last = False
    if not arcs:
        raise InputError(f"{where}: it has no sections")
    try:
        return list(
            TopologicalSorter({arc: arc.before for arc, _, _ in arcs.values()}).static_order()
        )
    except CycleError:
        raise InputError(f"{where}: its paths are glued into a ring") from None
