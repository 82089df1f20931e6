"""Regions: from the paper's program (2), or from the user.

The program is too hard for a thousand sections. So neighbours are merged until a few dozen nodes
are left, a greedy partition of those is the one to beat, and single units are moved at the end.
"""

import heapq
import importlib
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from railmend.methods.decomposition.sections import Sections, sections_of
from railmend.methods.nested.forecast import Forecast
from railmend.model.errors import SettingError, quote
from railmend.model.names import name_key
from railmend.model.problem import Problem

_NODES_A_REGION = 3
_LEAST_NODES = 20
_LEAST_SECONDS = 0.7  # for the program to be worth a try

Assignment = dict[str, int]


@dataclass(frozen=True)
class Partition:
    """A division of the network into regions. `by_unit` names the region of each unit."""

    sections: Sections
    by_unit: Mapping[str, str]

    @property
    def regions(self) -> dict[str, str]:
        """The region of each section."""
        return {name: self.by_unit[unit] for name, unit in self.sections.units.items()}

    @property
    def crossings(self) -> Counter[tuple[str, str]]:
        """The trains between each two regions, counted under both orders."""
        counts: Counter[tuple[str, str]] = Counter()
        for unit, neighbours in self.sections.traffic.items():
            for other, trains in neighbours.items():
                if self.by_unit[unit] != self.by_unit[other]:
                    counts[self.by_unit[unit], self.by_unit[other]] += trains
        return counts


def partition(
    problem: Problem, forecast: Forecast, options: Mapping[str, Any], seconds: float
) -> Partition:
    """Divide the network into regions, as the options `regions` and `zeta` say."""
    if isinstance(options["regions"], int):
        return find_regions(problem, forecast, options["regions"], options["zeta"], seconds)
    return given_regions(problem, forecast, options["regions"])


def find_regions(
    problem: Problem, forecast: Forecast, count: int, zeta: float, seconds: float
) -> Partition:
    """Divide the network into `count` regions, or into one for each unit if there are fewer."""
    return divide(sections_of(problem, forecast), count, zeta, seconds)


def divide(sections: Sections, count: int, zeta: float, seconds: float) -> Partition:
    """Divide the units of `sections` into at most `count` regions.

    `zeta` weighs the trains that cross a border against the differences in the regions' sizes.
    """
    count = min(count, len(sections.sizes))
    judge = _Objective(sections, count, zeta)
    best = judge.refine(_merge(sections, count))
    if count > 1 and seconds >= _LEAST_SECONDS:
        nodes = _merge(sections, max(_LEAST_NODES, _NODES_A_REGION * count))
        if solved := _solve_program(sections, nodes, count, zeta, judge.value(best), seconds):
            best = min(best, judge.refine(solved), key=judge.value)
    names = {region: str(name) for name, region in enumerate(dict.fromkeys(best.values()), 1)}
    return Partition(sections, {unit: names[region] for unit, region in best.items()})


def given_regions(problem: Problem, forecast: Forecast, given: Mapping[str, str]) -> Partition:
    """The regions that the user has given, by the names of places or sections.

    Whatever `given` leaves out joins the region of the nearest unit that it names.
    """
    sections = sections_of(problem, forecast)
    spellings = {name_key(" - ".join(unit.split(" - ")[::-1])): unit for unit in sections.sizes}
    spellings |= {name_key(name): unit for name, unit in sections.units.items()}
    spellings |= {name_key(unit): unit for unit in sections.sizes}
    by_unit: dict[str, str] = {}
    for name, region in given.items():
        unit = name if name in sections.sizes else spellings.get(name_key(name))
        if unit is None:
            close = get_close_matches(name[:100], list(sections.sizes), n=1)
            hint = f"; did you mean {quote(close[0])}?" if close else ""
            raise SettingError(
                f"the table of regions names {quote(name)}, which no train can use{hint}"
            )
        if by_unit.setdefault(unit, region) != region:
            raise SettingError(
                f"the table of regions splits {quote(unit)}; a place belongs to one region"
            )
    nearest = deque(by_unit)
    while nearest:
        for other in sections.traffic[unit := nearest.popleft()]:
            if other not in by_unit:
                by_unit[other] = by_unit[unit]
                nearest.append(other)
    if lost := [unit for unit in sections.sizes if unit not in by_unit]:
        raise SettingError(
            f"the table of regions names nothing that is connected to {quote(lost[0])}"
        )
    return Partition(sections, by_unit)


def _merge(sections: Sections, count: int) -> Assignment:
    """Join the smallest node to a busy, small neighbour, until so many are left."""
    sizes = dict(sections.sizes)
    traffic = {unit: Counter(neighbours) for unit, neighbours in sections.traffic.items()}
    members = {unit: [unit] for unit in sizes}
    heap = sorted((size, unit) for unit, size in sizes.items())
    while len(members) > count:
        size, node = heapq.heappop(heap)
        if sizes.get(node) != size:
            continue
        del sizes[node]
        neighbours = traffic.pop(node)
        into = max(neighbours or sizes, key=lambda n: (neighbours.get(n, 0) + 0.1) / sizes[n] ** 2)
        for other, trains in neighbours.items():
            del traffic[other][node]
            if other != into:
                traffic[other][into] += trains
                traffic[into][other] += trains
        sizes[into] += size
        members[into] += members.pop(node)
        heapq.heappush(heap, (sizes[into], into))
    numbers = {unit: number for number, units in enumerate(members.values()) for unit in units}
    return {unit: numbers[unit] for unit in sections.sizes}


class _Objective:
    """The paper's objective (2a): a weighted sum of border crossings and of imbalance in size."""

    def __init__(self, sections: Sections, count: int, zeta: float) -> None:
        self._sections, self._zeta = sections, zeta
        self._mean = sections.sizes.total() / max(1, count)

    def value(self, assignment: Assignment) -> float:
        crossings = sum(
            trains
            for unit, neighbours in self._sections.traffic.items()
            for other, trains in neighbours.items()
            if assignment[unit] < assignment[other]
        )
        imbalance = sum(abs(size - self._mean) for size in self._sizes(assignment).values())
        return self._zeta * crossings + (1 - self._zeta) * imbalance

    def refine(self, assignment: Assignment) -> Assignment:
        """Move units over a border for as long as that gains."""
        sizes, has_moved = self._sizes(assignment), True
        while has_moved:
            has_moved = False
            for unit, size in self._sections.sizes.items():
                links: Counter[int] = Counter()
                for other, trains in self._sections.traffic[unit].items():
                    links[assignment[other]] += trains
                for region in links:
                    current = assignment[unit]
                    if region == current or sizes[current] == size:
                        continue
                    before = abs(sizes[current] - self._mean) + abs(sizes[region] - self._mean)
                    after = abs(sizes[current] - size - self._mean) + abs(
                        sizes[region] + size - self._mean
                    )
                    gain = self._zeta * (links[region] - links[current]) + (1 - self._zeta) * (
                        before - after
                    )
                    if gain > 1e-9:
                        assignment[unit], has_moved = region, True
                        sizes.update({current: -size, region: size})
        return assignment

    def _sizes(self, assignment: Assignment) -> Counter[int]:
        sizes: Counter[int] = Counter()
        for unit, size in self._sections.sizes.items():
            sizes[assignment[unit]] += size
        return sizes


def _solve_program(
    sections: Sections, nodes: Assignment, count: int, zeta: float, to_beat: float, seconds: float
) -> Assignment | None:
    """Solve the paper's program (2) for an assignment that is better than `to_beat`.

    It has a binary for each node and region, which is equivalent to (2b) to (2d) and tighter.
    """
    program = importlib.import_module("railmend.methods.shared.linear").Program()
    sizes: Counter[int] = Counter()
    traffic: Counter[tuple[int, int]] = Counter()
    for unit, node in nodes.items():
        sizes[node] += sections.sizes[unit]
        for other, trains in sections.traffic[unit].items():
            if node < nodes[other] and trains:
                traffic[node, nodes[other]] += trains
    regions, mean = range(count), sizes.total() / count
    # Regions are alike, so the first nodes need not try them all.
    holds = {(n, r): program.variable(0, r <= n, is_integer=True) for n in sizes for r in regions}
    for node in sizes:
        program.row(((holds[node, region], 1) for region in regions), 1, 1)
    for (one, two), trains in traffic.items():
        program.objective[crosses := program.variable()] = zeta * trains
        for region in regions:
            program.row([(crosses, 1), (holds[one, region], -1), (holds[two, region], 1)], least=0)
    for region in regions:
        program.objective[deviation := program.variable()] = 1 - zeta
        program.row(((holds[node, region], 1) for node in sizes), least=1)  # (2e)
        for sign in (1, -1):
            terms = ((holds[node, region], sign * size) for node, size in sizes.items())
            program.row([(deviation, 1), *terms], least=sign * mean)
    program.row(program.objective.items(), most=to_beat - 1e-3)
    if (values := program.solve(seconds / 2).values) is None:
        return None
    chosen = {node: max(regions, key=lambda r: values[holds[node, r]]) for node in sizes}
    return {unit: chosen[node] for unit, node in nodes.items()}
