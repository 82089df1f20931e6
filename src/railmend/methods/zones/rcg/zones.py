"""Each zone's own problem, and the portals at which they meet."""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from msgspec import structs

from railmend.methods.decomposition.legs import SplitProblem
from railmend.methods.zones.rcg.chains import Chain
from railmend.methods.zones.rcg.model import Ends, StairwayModel, TimeGrid
from railmend.methods.zones.rcg.solver import StairwaySolver
from railmend.methods.zones.zoning import Zoning
from railmend.model.guide import Role
from railmend.model.parts import Train
from railmend.model.plan import Event
from railmend.model.problem import Problem, cancels, guide_to, sharing_link


@dataclass(frozen=True)
class Zone:
    """One zone's problem. Its trains are these legs of the split problem."""

    legs: Sequence[int]
    problem: Problem
    roles: Sequence[Sequence[Role]]


@dataclass(frozen=True)
class Handover:
    """A train's passage through a portal, from the leg numbered `before` to the next leg."""

    train: int
    before: int
    portal: str
    from_zone: str
    to_zone: str


class PortalValue(NamedTuple):
    """All that a zone tells its neighbour of a train. Without a time, it does not pass."""

    time: int | None
    speed: int = 0
    is_cancelled: bool = False


class LegSolution(NamedTuple):
    """What a zone has planned for one leg."""

    chain: Chain
    events: list[Event]

    @property
    def entry(self) -> PortalValue:
        """How the train passes the portal at which it enters the zone."""
        runs = [stairway for stairway in self.chain.stairways[1:] if stairway.events]
        return PortalValue(runs[0].events[0][0], runs[0].speed) if runs else self._absent

    @property
    def exit(self) -> PortalValue:
        """How the train passes the portal at which it leaves the zone."""
        chain = self.chain
        return (
            PortalValue(chain.events[-1][0], chain.stairways[-1].speed)
            if chain.is_whole
            else self._absent
        )

    @property
    def _absent(self) -> PortalValue:
        return PortalValue(None, is_cancelled=self.chain.is_cancelled)


class ZoneTask(NamedTuple):
    """All that a worker needs to solve one zone, besides the zones themselves."""

    zone: int
    grid: TimeGrid
    ends: Sequence[Ends]
    start: Sequence[Chain]
    seconds: float
    seed: int
    stop: threading.Event | None


def solve_zone(zones: Sequence[Zone], task: ZoneTask) -> list[LegSolution]:
    """Solve the zone's problem, the paper's (19), and return a solution for each of its legs."""
    zone, stop = zones[task.zone], task.stop or threading.Event()
    model = StairwayModel(zone.problem, zone.roles, task.grid, task.ends)
    solver, native = StairwaySolver(model, task.seconds, task.seed, stop.is_set), model.native
    for _ in solver.improvements(task.start, is_thorough=False):
        pass
    return [
        LegSolution(
            chain, [Event(e.time, leg, e.operation) for e in native.plan_of(chain.events).events]
        )
        for leg, chain in zip(zone.legs, solver.best, strict=True)
    ]


def zones_of(cut: SplitProblem) -> Iterator[Zone]:
    """Make each zone's problem.

    It has no time limits from links, as the paper has no connections.
    """
    whole_roles = guide_to(cut.whole).roles
    sharing = defaultdict(list)
    for link in cut.problem.links:
        if link.shared_resources and cut.legs[link.from_train].part == cut.legs[link.to_train].part:
            sharing[cut.legs[link.from_train].part].append(link)
    for part, legs in enumerate(cut.parts):
        places = {leg: place for place, leg in enumerate(legs)}
        trains = tuple(_with_exit_priced(cut, leg) for leg in legs)
        used = {use.resource for t in trains for o in t.operations for use in o.resources}
        problem = replace(
            cut.problem,
            trains=trains,
            links=tuple(
                sharing_link(places[link.from_train], places[link.to_train], link.shared_resources)
                for link in sharing[part]
            ),
            closures=tuple(closure for closure in cut.whole.closures if closure.resource in used),
            objective="sum",
        )
        roles = [_roles(cut, leg, whole_roles[cut.legs[leg].train]) for leg in legs]
        yield Zone(legs, problem, roles)


def _with_exit_priced(cut: SplitProblem, leg: int) -> Train:
    """The leg with its delay priced at the zone's boundary, as in the paper's (14).

    Both sides of a portal get the same slots.
    """
    train, cost = cut.problem.trains[leg], cut.legs[leg].cost_to_go
    if cost is None:
        return train
    earliest = cut.problem.trains[leg + 1].operations[0].earliest_start
    gate = structs.replace(train.operations[-1], earliest_start=earliest, costs=(cost,))
    return Train((*train.operations[:-1], gate))


def _roles(cut: SplitProblem, leg: int, train_roles: Sequence[Role]) -> list[Role]:
    listed = cut.legs[leg].operations
    roles = [Role.STAND if index is None else train_roles[index] for index in listed]
    if listed[0] is None:  # the entry gate takes the place of a point that the train passes
        for first in cut.problem.trains[leg].operations[0].successors:
            roles[first] = Role.RUN if roles[first] is Role.PASS else roles[first]
    return roles


def handovers(cut: SplitProblem, zoning: Zoning) -> Iterator[Handover]:
    """Every passage of a train through a portal, in the order of the legs."""
    for before, (one, other) in enumerate(pairwise(cut.legs)):
        if one.train == other.train:
            ways = (
                [
                    o
                    for e in cut.forecast[leg]
                    if (o := cut.problem.trains[leg].operations[e.operation]).resources
                ]
                for leg in (before, before + 1)
            )
            portal = zoning.portal(next(ways)[-1], next(ways)[0])
            zones = (str(cut.labels[leg.part]) for leg in (one, other))
            yield Handover(one.train, before, portal, *zones)


def cancellations(cut: SplitProblem) -> dict[int, int]:
    """For each passenger train that crosses a portal, the operation that cancels all of it."""
    found, roles = {}, guide_to(cut.whole).roles
    for train in {leg.train for leg in cut.legs if leg.cost_to_go}:
        operations = cut.whole.trains[train].operations
        if not operations[0].resources:
            for index in operations[0].successors:
                is_whole = len(operations) - 1 in operations[index].successors
                is_off_track = cancels(operations[index]) and not operations[index].resources
                if is_off_track and is_whole and roles[train][index] is Role.STAND:
                    found[train] = index
    return found
