"""Control zones with no-wait portals: the scenario's, the user's, or proposed.

A portal is a point at which a train gives up all that it holds, and is not planned to stop.
Sections with no such point between them are in one zone.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from msgspec import structs

from railmend.methods.decomposition.regions import divide, given_regions
from railmend.methods.decomposition.sections import sections_of, units_of
from railmend.methods.nested.forecast import Forecast
from railmend.methods.shared.groups import Groups
from railmend.methods.shared.stretches import stretches
from railmend.model.errors import SettingError, quote
from railmend.model.guide import Role, Zones
from railmend.model.parts import Operation, Train
from railmend.model.problem import Problem, guide_to, train_name, with_origin

_TRAINS_A_ZONE = 15
_PROPOSED = range(3, 51)
_UNITS_A_ZONE = 2
_ZETA = 0.5


@dataclass(frozen=True)
class Zoning:
    """The zone and the unit of each section.

    A section's unit is its place, or else the section itself.
    """

    zones: Mapping[str, str]
    units: Mapping[str, str]
    portals: frozenset[str]
    """The places that the scenario names as portals."""
    condensation: frozenset[str]
    """The dense zones. The others are compensation zones."""

    def portal(self, before: Operation, after: Operation) -> str:
        """The name of the point between two operations on the track."""
        places = [o.place or self.units[o.resources[0].resource] for o in (after, before)]
        named = (place for place in places if place in self.portals)
        return next(named, " / ".join(sorted(set(places))))


def with_clean_passes(problem: Problem) -> Problem:
    """The problem in which a passing train does not hold the section behind it.

    In the original it holds that section for no time, which would leave no point to cut its run at.
    """
    trains = []
    for train, roles in zip(problem.trains, guide_to(problem).roles, strict=True):
        operations = list(train.operations)
        for operation in train.operations:
            passes = (index for index in operation.successors if roles[index] is Role.PASS)
            for index in passes:
                uses = train.operations[index].resources
                if len(uses) > 1 and uses[0].resource in (u.resource for u in operation.resources):
                    operations[index] = structs.replace(operations[index], resources=uses[1:])
        trains.append(Train(tuple(operations), train.name))
    return with_origin(replace(problem, trains=tuple(trains)), problem.origin)


def zoning_of(
    problem: Problem, forecast: Forecast, wanted: int | Mapping[str, str], *, one_track: bool
) -> Zoning:
    """The zones that the option `zones` asks for. `one_track` forbids a choice at a portal.

    The problem must have clean passes. Raises `SettingError`, naming the portal, if given zones are
    no valid no-wait partitioning.
    """
    given, units = None if wanted else guide_to(problem).zones, units_of(problem)
    if given:
        zones = _of_places(problem, given)
    elif isinstance(wanted, int):
        count = min(max(len(problem.trains) // _TRAINS_A_ZONE, _PROPOSED[0]), _PROPOSED[-1])
        zones, units = _propose(problem, forecast, units, wanted or count)
    else:
        zones = given_regions(problem, forecast, wanted).regions
    dense = given.condensation if given else None
    zoning = Zoning(
        zones,
        units,
        given.portals if given else frozenset(),
        _densest(problem, forecast, zones) if dense is None else dense,
    )
    if given or not isinstance(wanted, int):
        _validate(problem, zoning, one_track=one_track)
    return zoning


def _of_places(problem: Problem, given: Zones) -> dict[str, str]:
    """The zone of each section, from the zones of places.

    A portal's own sections, such as a crossing, go with a line that holds them.
    """
    zones: dict[str, str] = {}
    operations = [operation for train in problem.trains for operation in train.operations]
    for operation in sorted(operations, key=lambda o: (o.place in given.portals, len(o.resources))):
        known = (zones[use.resource] for use in operation.resources if use.resource in zones)
        zone = given.by_place.get(operation.place) or next(known, min(given.by_place.values()))
        for use in operation.resources:
            zones.setdefault(use.resource, zone)
    return zones


def _between_portals(
    problem: Problem, *, is_plain: bool = False
) -> Iterator[tuple[int, list[int]]]:
    """Each train's operations from one possible portal to the next.

    A plain portal has one track on both sides.
    """
    for number, (train, roles) in enumerate(
        zip(problem.trains, guide_to(problem).roles, strict=True)
    ):
        knows_stops = Role.RUN in roles
        joined: list[int] = []
        for stretch in stretches(train.operations, ()):
            before = [i for i in joined if stretch[0] in train.operations[i].successors]
            after = [i for i in stretch if before and i in train.operations[before[0]].successors]
            at_stop = knows_stops and Role.STAND in (roles[i] for i in before + after)
            if joined and not at_stop and not (is_plain and len(before + after) > 2):
                yield number, joined
                joined = []
            joined += stretch
        yield number, joined


def _propose(
    problem: Problem, forecast: Forecast, units: Mapping[str, str], count: int
) -> tuple[dict[str, str], dict[str, str]]:
    """Propose about `count` zones, and return the zone and the unit of each section.

    They are the regions of the geo methods, over units with no portal inside. Only portals with one
    track on both sides are used, if there are enough of them.
    """
    for is_plain in (True, False):
        groups = Groups(units)
        for train, stretch in _between_portals(problem, is_plain=is_plain):
            operations = problem.trains[train].operations
            groups.join([use.resource for index in stretch for use in operations[index].resources])
        whole = groups.leaders()
        if len(set(whole.values())) >= _UNITS_A_ZONE * count:
            break
    sections = sections_of(problem, forecast, whole)
    regions = divide(sections, count, _ZETA, 0).by_unit
    for unit, neighbours in sections.traffic.items():  # a zone is connected
        groups.join([unit, *(other for other in neighbours if regions[unit] == regions[other])])
    leaders = groups.leaders()
    numbers = {leader: str(n) for n, leader in enumerate(dict.fromkeys(leaders.values()), 1)}
    zones = {name: numbers[leader] for name, leader in leaders.items()}
    return zones, {name: units[leader] for name, leader in whole.items()}


def _densest(problem: Problem, forecast: Forecast, zones: Mapping[str, str]) -> frozenset[str]:
    """The zones whose sections are held for longer than the network's are on average."""
    held: Counter[str] = Counter()
    for train, route in zip(problem.trains, forecast, strict=True):
        for event in route:
            operation = train.operations[event.operation]
            for use in operation.resources:
                held[zones[use.resource]] += operation.min_duration + use.release_time
    sizes = Counter(zones.values())
    return frozenset(z for z in sizes if held[z] * sizes.total() > held.total() * sizes[z])


def _validate(problem: Problem, zoning: Zoning, *, one_track: bool) -> None:
    """Raise `SettingError` unless every border between zones is a valid portal.

    This checks requirement (R3) of the paper's definition 3.4, and the rule that fixes the track at
    a portal.
    """
    roles = guide_to(problem).roles
    for train, stretch in _between_portals(problem):
        operations, name = problem.trains[train].operations, quote(train_name(problem, train))
        by_zone: defaultdict[str, list[int]] = defaultdict(list)
        for index in stretch:
            for zone in dict.fromkeys(
                zoning.zones[use.resource] for use in operations[index].resources
            ):
                by_zone[zone].append(index)
        if len(by_zone) < 2:
            continue
        first, second = list(by_zone)[:2]
        after = by_zone[second][0]
        before = max(
            (i for i in by_zone[first] if after in operations[i].successors), default=after
        )
        cause = None
        if shared := set(by_zone[first]) & set(by_zone[second]):
            before, after = min(shared), min(shared)
            cause = f"{name} holds sections of both at once"
        elif one_track and Role.STAND in (roles[train][before], roles[train][after]):
            cause = f"{name} may stop there" if Role.RUN in roles[train] else None
        if one_track and cause is None:
            cause = f"{name} has a choice of tracks there, which only `coordinator` can make"
        if cause:
            where = (
                f"{quote(zoning.portal(operations[before], operations[after]))} between the zones"
            )
            raise SettingError(
                f"{where} {quote(first)} and {quote(second)} is no valid portal: {cause}"
            )
