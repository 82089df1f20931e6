"""The coordinator's integer program: a binary for each crossing, border section and time."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, pairwise

from railmend.methods.shared.cliques import maximal_cliques
from railmend.methods.shared.linear import Program
from railmend.methods.zones.coordinator.borders import (
    BorderChoice,
    Borders,
    BorderSection,
    CrossingOrder,
    NoGoodCut,
)
from railmend.methods.zones.coordinator.estimates import Estimate
from railmend.model.problem import sharing_trains

# In steps after a crossing is ready. Long waits are rare, and need not be exact.
_WAITS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20, 25, 32, 42, 60, 90)
_RISK = 2  # in steps of typical delay, of another section than the best plan's
_LEAST_RATE = 0.01  # of the typical one, so that no train waits for nothing


class CoordinatorProgram:
    """The program for one choice at the borders.

    `losses` are what it costs to keep an order, besides the waits at the border.
    """

    def __init__(
        self,
        borders: Borders,
        estimates: Sequence[Estimate],
        losses: Mapping[CrossingOrder, float],
        cuts: Sequence[NoGoodCut],
        step: int,
        rate: float,
    ) -> None:
        self._borders, self._program, self._step = borders, Program(), step
        self._slots = list(self._times(estimates))
        self._picks: list[dict[tuple[BorderSection, int], int]] = []
        self._crossed: list[list[int]] = []  # by each slot
        self._kept: dict[CrossingOrder, int] = {}
        for crossing, estimate in enumerate(estimates):
            self._add_crossing(crossing, estimate, rate)
        self._add_capacities()
        for train_crossings in borders.of_train.values():
            for first, second in pairwise(train_crossings):
                self._add_journey(first, second)
        for order, loss in losses.items():
            self._program.objective[self._keeps(order)] = loss / (rate * step)
        for cut in cuts:
            members = [self._keeps(order) for order in cut.orders]
            members += (
                v
                for c, s in cut.sections
                for (section, _), v in self._picks[c].items()
                if section == s
            )
            self._program.count(members, most=len(cut.orders) + len(cut.sections) - 1)

    def choose(
        self, seconds: float, seed: int, watched: Collection[CrossingOrder]
    ) -> BorderChoice | bool:
        """Choose each crossing's section, and the orders on shared sections and of watched pairs.

        If no choice is found, this returns whether the cuts are proven to leave none.
        """
        if not self._picks:
            return BorderChoice((), frozenset())
        solution = self._program.solve(seconds, seed=seed, gap=1)
        if (values := solution.values) is None:
            return solution.is_solved
        picked = [
            max(variables, key=lambda pick: values[variables[pick]]) for variables in self._picks
        ]
        users = defaultdict(list)
        for crossing, (section, _) in enumerate(picked):
            for resource in self._borders.holders(crossing, section):
                users[resource].append(crossing)
        sharing = sharing_trains(self._borders.problem)
        pairs = {
            pair
            for resource, crossings in users.items()
            for pair in combinations(crossings, 2)
            if self._borders.trains_of(pair) not in sharing.get(resource, ())
        }
        orders = (
            (one, other) if (picked[one][1], one) < (picked[other][1], other) else (other, one)
            for one, other in pairs.union(watched)
            if len(set(self._borders.trains_of((one, other)))) > 1
        )
        return BorderChoice([section for section, _ in picked], frozenset(orders))

    def _times(self, estimates: Sequence[Estimate]) -> Iterator[list[int]]:
        """The times at which each crossing may take place.

        Each also has a last slot all to itself, so that there is always a solution.
        """
        periods = (
            last - first
            for number, crossing in enumerate(self._borders.crossings)
            for section in crossing.sections
            for _, first, last in self._blocks(number, section)
        )
        apart = 2 * max(periods, default=0) + 1
        readies = [estimate.ready for estimate in estimates]
        for train_crossings in self._borders.of_train.values():
            for first, second in pairwise(train_crossings):
                readies[second] = max(readies[second], readies[first])
        self._readies = readies
        end = max(readies, default=0) + self._step * _WAITS[-1]
        ranks = {
            c: r for r, c in enumerate(sorted(range(len(readies)), key=readies.__getitem__), 1)
        }
        for crossing, ready in enumerate(readies):
            yield [*(ready + self._step * wait for wait in _WAITS), end + apart * ranks[crossing]]

    def _blocks(self, crossing: int, section: BorderSection) -> Iterator[tuple[str, int, int]]:
        """The blocking times of the section's resources, for a train that crosses at time 0."""
        before, after = self._borders.operations(crossing, section)
        periods: dict[str, tuple[int, int]] = {}
        for operation, start in ((before, -before.min_duration), (after, 0)):
            for use in operation.resources:
                first = periods.get(use.resource, (start - use.lead_time,))[0]
                periods[use.resource] = (
                    first,
                    start + operation.min_duration + max(1, use.release_time),
                )
        return ((resource, *period) for resource, period in periods.items())

    def _add_crossing(self, crossing: int, estimate: Estimate, rate: float) -> None:
        program, slots = self._program, self._slots[crossing]
        sections = self._borders.crossings[crossing].sections
        picks = {(section, time): program.binary() for section in sections for time in slots}
        for (section, time), variable in picks.items():
            fixed = sum(o.fixed_cost for o in self._borders.operations(crossing, section))
            wait = max(_LEAST_RATE * rate, estimate.rate) * (time - slots[0])
            risk = 0 if estimate.section in (None, section) else _RISK
            program.objective[variable] = (wait + fixed) / (rate * self._step) + risk
        crossed = [program.variable(time == slots[-1], 1) for time in slots]
        for at, time in enumerate(slots):
            terms = [(crossed[at], 1), *((picks[section, time], -1) for section in sections)]
            if at > 0:
                terms.append((crossed[at - 1], -1))
            program.row(terms, 0, 0)
        self._picks.append(picks)
        self._crossed.append(crossed)

    def _add_capacities(self) -> None:
        periods, trains = defaultdict(list), {}
        sharing = sharing_trains(self._borders.problem)
        for crossing, picks in enumerate(self._picks):
            for (section, time), variable in picks.items():
                trains[variable] = self._borders.crossings[crossing].train
                for resource, first, last in self._blocks(crossing, section):
                    periods[resource].append((time + first, time + last, variable))
        for resource, listed in periods.items():
            if resource not in sharing:
                for _, members in maximal_cliques(listed):
                    if len({trains[variable] for variable in members}) > 1:
                        self._program.count(members)

    def _add_journey(self, first: int, second: int) -> None:
        """A train that waits at one border is at the next that much later, to within a slot."""
        slots, run = self._slots[first], self._readies[second] - self._readies[first]
        for time, crossed in zip(self._slots[second][:-1], self._crossed[second], strict=False):
            at = min(bisect_left(slots, time - run), len(slots) - 1)
            self._program.row([(crossed, 1), (self._crossed[first][at], -1)], most=0)

    def _keeps(self, order: CrossingOrder) -> int:
        """A variable that is 1 if the order is kept."""
        if order not in self._kept:
            kept = self._kept[order] = self._program.variable(0, 1)
            first, second = order
            search = bisect_left if first < second else bisect_right
            for time, crossed in zip(self._slots[first], self._crossed[first], strict=True):
                sooner = self._crossed[second][: search(self._slots[second], time)][-1:]
                self._program.row([(kept, 1), (crossed, -1), *((v, 1) for v in sooner)], least=0)
        return self._kept[order]
