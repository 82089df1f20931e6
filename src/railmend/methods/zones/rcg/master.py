"""The linear relaxation, by column generation.

A column is a whole chain, which keeps (4) to (7) and (11) to (13) by itself. The clique rows
(8) to (10) are added as they are violated, each named by a resource and an instant.
"""

import math
import time
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field

from railmend.methods.shared.cliques import maximal_cliques
from railmend.methods.shared.linear import Program
from railmend.methods.zones.rcg.chains import Chain
from railmend.methods.zones.rcg.model import StairwayModel

Row = tuple[int, int]

EPSILON = 1e-6
_IDLE_ROUNDS = 12  # before a column or row leaves the program


@dataclass(eq=False)
class Column:
    """A chain in the program."""

    chain: Chain
    price: float
    rows: set[Row] = field(default_factory=set)
    used_at: float = 0


@dataclass(frozen=True)
class Relaxation:
    """A solution of the linear relaxation. `weights` gives the share of each column in it."""

    value: float
    bound: float
    """The Lagrangian bound, which holds for all stairways of the grid."""
    weights: dict[Column, float]
    prices: dict[Row, float]
    least: dict[int, float]
    """For each train, the cost of its cheapest chain under these prices."""


class Master:
    """The master problem of the column generation. `seen` keeps every chain that was generated."""

    def __init__(self, model: StairwayModel, is_over: Callable[[], bool], deadline: float) -> None:
        self.model, self._is_over, self._deadline = model, is_over, deadline
        self.seen: dict[object, Chain] = {}
        self._columns: dict[object, Column] = {}
        self._users: defaultdict[int, set[Column]] = defaultdict(set)
        self._instants: defaultdict[int, list[int]] = defaultdict(list)
        self._rows: dict[Row, int] = {}  # when each last mattered
        self._round = 0
        self.alone: list[float] = []
        """What each train costs without the others."""
        self.unhindered: list[Chain] = []
        for train in model.trains:
            found = model.cheapest(train)
            chains = [*model.fallbacks(train), *([found[1]] if found else [])]
            for chain in chains:
                self.add(chain).used_at = math.inf
            self.alone.append(min(map(model.price, chains)))
            self.unhindered.append(chains[-1])

    def add(self, chain: Chain) -> Column:
        """Add the chain as a column unless it is one already, and return that column."""
        if (column := self._columns.get(key := chain.key)) is None:
            column = self._columns[key] = Column(chain, self.model.price(chain))
            self.seen[key] = chain
            for resource, periods in chain.periods.items():
                self._users[resource].add(column)
                if instants := self._instants.get(resource):
                    for first, last in periods:
                        within = instants[
                            bisect_left(instants, first) : bisect_left(instants, last)
                        ]
                        column.rows.update((resource, instant) for instant in within)
        column.used_at = max(column.used_at, self._round)
        return column

    def relax(
        self,
        trains: Collection[int],
        is_open: Callable[[Column], bool],
        *,
        tolerance: float = 0,
        cutoff: float = math.inf,
        until: float = math.inf,
    ) -> Relaxation | None:
        """Solve the relaxation for these trains, on the open columns. None if the solver fails.

        It ends early once the bound is within a share of the value, or has reached the cutoff.
        """
        alone, best = sum(self.alone[train] for train in trains), None
        while True:
            columns = [c for c in self._columns.values() if c.chain.train in trains and is_open(c)]
            if (found := self._solve(columns)) is None:
                return None
            value, weights, prices, least = found
            bound = value + self._generate(prices, least)
            is_broken = self._separate(weights)
            if best is None or bound > best.bound:
                best = Relaxation(value, bound, weights, prices, least)
            spare = tolerance * (value - alone) + EPSILON * len(trains) * self.model.unit
            is_late = self._is_over() or time.monotonic() >= until
            if (value - best.bound <= spare and not is_broken) or best.bound >= cutoff or is_late:
                return Relaxation(value, best.bound, weights, best.prices, best.least)
            self._forget()

    def _solve(
        self, columns: list[Column]
    ) -> tuple[float, dict[Column, float], dict[Row, float], dict[int, float]] | None:
        self._round += 1
        program, unit = Program(), self.model.unit
        members: defaultdict[Row, list[int]] = defaultdict(list)
        by_train: defaultdict[int, list[int]] = defaultdict(list)
        for number, column in enumerate(columns):
            program.objective[program.variable()] = column.price / unit
            by_train[column.chain.train].append(number)
            for row in column.rows:
                members[row].append(number)
        for train_columns in by_train.values():
            program.count(train_columns, least=1)
        rows = [row for row, row_columns in members.items() if len(row_columns) > 1]
        for row in rows:
            program.count(members[row])
        solution = program.solve(max(0.1, self._deadline - time.monotonic()), solver="glop")
        if solution.values is None or not solution.is_solved:
            return None
        weights = {c: x for c, x in zip(columns, solution.values, strict=True) if x > EPSILON}
        least = {train: dual * unit for train, dual in zip(by_train, solution.duals, strict=False)}
        duals = zip(rows, solution.duals[len(by_train) :], strict=True)
        prices = {row: -dual * unit for row, dual in duals if dual < -EPSILON / 100}
        for column in weights:
            column.used_at = max(column.used_at, self._round)
        self._rows |= dict.fromkeys(prices, self._round)
        return sum(c.price * x for c, x in weights.items()), weights, prices, least

    def _generate(self, prices: dict[Row, float], least: dict[int, float]) -> float:
        """Add each train's cheapest chain, and return their reduced costs in all."""
        self.model.pricing.set_prices([(*row, price) for row, price in prices.items()])
        total = 0.0
        for train, dual in least.items():
            limit = dual - EPSILON * self.model.unit
            if limit > self.alone[train] and (found := self.model.cheapest(train, limit)):
                self.add(found[1])
                least[train], total = found[0], total + found[0] - dual
        return total

    def _separate(self, weights: dict[Column, float]) -> bool:
        """Add rows that the solution violates. Of those with the same columns, two will do."""
        columns, shares = list(weights), list(weights.values())
        periods: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
        for number, column in enumerate(columns):
            for resource, chain_periods in column.chain.periods.items():
                periods[resource] += ((*period, number) for period in chain_periods)
        violated: defaultdict[frozenset[int], list[Row]] = defaultdict(list)
        for resource, listed in periods.items():
            for instant, members in maximal_cliques(listed):
                if len(members) > 1 and sum(shares[n] for n in members) > 1 + 10 * EPSILON:
                    violated[frozenset(members)].append((resource, instant))
        new = {
            pick(rows, key=lambda row: row[1]) for rows in violated.values() for pick in (min, max)
        }
        new -= self._rows.keys()
        for resource, instant in sorted(new):
            self._rows[resource, instant] = self._round
            insort(self._instants[resource], instant)
            for column in self._users[resource]:
                if any(first <= instant < last for first, last in column.chain.periods[resource]):
                    column.rows.add((resource, instant))
        return bool(new)

    def _forget(self) -> None:
        if self._round % _IDLE_ROUNDS:
            return
        oldest = self._round - _IDLE_ROUNDS
        for key in [key for key, column in self._columns.items() if column.used_at < oldest]:
            column = self._columns.pop(key)
            for resource in column.chain.periods:
                self._users[resource].remove(column)
        for resource, instant in [
            row for row, at in self._rows.items() if at < oldest - _IDLE_ROUNDS
        ]:
            del self._rows[resource, instant]
            self._instants[resource].remove(instant)
            for column in self._users[resource]:
                column.rows.discard((resource, instant))


def total_price(model: StairwayModel, chains: Iterable[Chain]) -> float:
    """The objective (14), with the tolls."""
    return sum(map(model.price, chains))
