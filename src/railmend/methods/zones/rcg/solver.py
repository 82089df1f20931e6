"""Solving the program of one zone, or of the whole network."""

import math
import random
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import combinations

from railmend.methods.zones.rcg.chains import Chain, Stairway, periods_of
from railmend.methods.zones.rcg.master import EPSILON, Master, Relaxation, total_price
from railmend.methods.zones.rcg.model import StairwayModel
from railmend.methods.zones.rcg.program import StairwayProgram

_SHARE = 0.3  # of the time that is left, for one stage
_ROUND_SHARE = 0.05  # for one relaxation in a dive
_TOLERANCE = 0.1  # of what the trains lose to each other
_IN_TURN_PATIENCE = 12
_DIVING_PATIENCE = 5
_LARGEST_GROUP = 5
_NEAR_SLOTS = 2
_MOST_STAIRWAYS = 20_000  # for the integer program


class StairwaySolver:
    """Searches for the cheapest chains. `best` always has one for each train, and no conflict."""

    def __init__(
        self, model: StairwayModel, seconds: float, seed: int, is_stopped: Callable[[], bool]
    ) -> None:
        self._model, self._seed, self._is_stopped = model, seed, is_stopped
        self._draw, self._spare = random.Random(seed), 100 * EPSILON * model.unit
        self._deadline = time.monotonic() + seconds
        self.master = Master(model, lambda: self._is_over, self._deadline)
        self.best = [model.fallbacks(train)[0] for train in model.trains]
        self.price = total_price(model, self.best)
        self.root: Relaxation | None = None
        self.is_solved = False
        """Whether nothing on the grid is cheaper."""

    @property
    def _left(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    @property
    def _is_over(self) -> bool:
        return self.is_solved or self._is_stopped() or not self._left

    def improvements(self, start: Sequence[Chain] = (), *, is_thorough: bool) -> Iterator[None]:
        """Yields whenever `best` is better. Only a thorough search ends in the integer program.

        `start` is a solution under other tolls.
        """
        model, master = self._model, self.master
        yield from self._keep(start or self._one_by_one([], self._as_they_come(model.trains)))
        yield from self._rework(self._in_turn, _IN_TURN_PATIENCE, _SHARE)
        model.pricing.set_taken([])
        self.root = master.relax(
            model.trains,
            lambda _: True,
            tolerance=0 if is_thorough else _TOLERANCE,
            cutoff=self.price - self._spare,
            until=time.monotonic() + _SHARE * self._left,
        )
        yield from self._keep(self._dive([], self.root) or self.best)
        yield from self._rework(self._in_turn, _IN_TURN_PATIENCE, _SHARE)
        if is_thorough:
            yield from self._rework(self._by_diving, _DIVING_PATIENCE, 2 * _SHARE)
            yield from self._recombine()

    def _keep(self, chains: Sequence[Chain]) -> Iterator[None]:
        price, before = total_price(self._model, chains), self.price
        if price <= before + EPSILON:
            self.best, self.price = sorted(chains, key=lambda chain: chain.train), price
        bound = self.root.bound if self.root else sum(self.master.alone)
        self.is_solved |= self.price <= bound + self._spare
        if price < before - self._spare:
            for chain in chains:
                self.master.add(chain)
            yield

    def _rework(
        self,
        again: Callable[[list[Chain], list[int]], list[Chain] | None],
        patience: int,
        share: float,
    ) -> Iterator[None]:
        """Plan a few trains again, until each that loses time has had so many tries in vain."""
        model, until = self._model, time.monotonic() + share * self._left
        tries: Counter[int] = Counter()
        while not self._is_over and time.monotonic() < until:
            losses = {
                chain.train: loss
                for chain in self.best
                if (loss := model.price(chain) - self.master.alone[chain.train]) > self._spare
                and tries[chain.train] < patience
            }
            if not losses:
                return
            (train,) = self._draw.choices(list(losses), list(losses.values()))
            tries[train] += 1
            group, before = self._group_around(train), self.price
            fixed = [chain for chain in self.best if chain.train not in group]
            yield from self._keep(again(fixed, group) or self.best)
            if self.price < before - self._spare:
                for member in group:
                    tries[member] = 0

    def _group_around(self, train: int) -> list[int]:
        """The train, with some trains that are in its way and some that are in theirs."""
        group, size = [train], self._draw.randint(2, _LARGEST_GROUP)
        margin = _NEAR_SLOTS * self._model.grid.step
        for member in group:
            wanted = periods_of([self.master.unhindered[member], self.best[member]])
            near = [c.train for c in self.best if c.train not in group and c.meets(wanted, margin)]
            self._draw.shuffle(near)
            group += near[: self._draw.randint(1, size - 1)][: size - len(group)]
            if len(group) == size:
                break
        return group

    def _in_turn(self, fixed: list[Chain], group: list[int]) -> list[Chain] | None:
        if self._draw.random() < 0.5:
            self._draw.shuffle(group)
        return self._one_by_one(fixed, group, self.price + self._spare)

    def _by_diving(self, fixed: list[Chain], group: list[int]) -> list[Chain] | None:
        return self._dive(fixed, self._relax_beside(fixed))

    def _as_they_come(self, trains: Iterable[int]) -> list[int]:
        chains = self.master.unhindered
        return sorted(trains, key=lambda t: min((b[1] for b in chains[t].blocks), default=0))

    def _one_by_one(
        self, fixed: Sequence[Chain], trains: Sequence[int], limit: float = math.inf
    ) -> list[Chain]:
        """Give each train in turn the cheapest chain that is still free.

        Returns an empty list if the total price would pass the limit.
        """
        model, master, chains = self._model, self.master, list(fixed)
        spare = limit - total_price(model, fixed) - sum(master.alone[train] for train in trains)
        taken = [block for chain in fixed for block in chain.blocks]
        standing = [
            [b for s in master.unhindered[t].stairways[:1] for b in s.blocks] for t in trains
        ]
        model.pricing.set_prices([])
        for at, train in enumerate(trains):
            model.pricing.set_taken(
                taken + [block for blocks in standing[at + 1 :] for block in blocks]
            )
            chain = min(model.fallbacks(train), key=model.price)
            most = min(model.price(chain), master.alone[train] + spare)
            if not self._is_stopped() and (found := model.cheapest(train, most)):
                chain = found[1]
            if (spare := spare - model.price(chain) + master.alone[train]) < 0:
                return []
            chains.append(chain)
            taken += chain.blocks
        return chains

    def _dive(self, fixed: list[Chain], relaxation: Relaxation | None) -> list[Chain] | None:
        """Fix a chain that is partly chosen, and generate columns for the rest."""
        model = self._model
        while relaxation and not self._is_over:
            if relaxation.bound + total_price(model, fixed) >= self.price - self._spare:
                return None
            shared = {c: x for c, x in relaxation.weights.items() if x < 1 - 10 * EPSILON}
            if not shared and _are_apart(whole := [c.chain for c in relaxation.weights]):
                return fixed + whole
            weights = shared or relaxation.weights
            fixed = [
                *fixed,
                max(weights, key=lambda c: weights[c] * (1 + self._draw.random() / 2)).chain,
            ]
            relaxation = self._relax_beside(fixed)
        rest = set(model.trains) - {chain.train for chain in fixed}
        return self._one_by_one(fixed, self._as_they_come(rest), self.price)

    def _relax_beside(self, fixed: Sequence[Chain]) -> Relaxation | None:
        if not (free := set(self._model.trains) - {chain.train for chain in fixed}):
            return None
        taken = periods_of(fixed)
        self._model.pricing.set_taken([block for chain in fixed for block in chain.blocks])
        return self.master.relax(
            free,
            cache(lambda column: not column.chain.meets(taken)),
            tolerance=_TOLERANCE,
            cutoff=self.price - self._spare - total_price(self._model, fixed),
            until=time.monotonic() + _ROUND_SHARE * self._left,
        )

    def _recombine(self) -> Iterator[None]:
        """The integer program: over the stairways so far, and then over all that could gain."""
        stairways: dict[int, list[Stairway]] = {train: [] for train in self._model.trains}
        for chain in (*self.master.seen.values(), *self.best):
            stairways[chain.train] += chain.stairways
        if not self._is_over:
            yield from self._solve_program(stairways, is_all=False)
        if not self._is_over and (promising := self._promising()):
            yield from self._solve_program(promising, is_all=True)

    def _promising(self) -> dict[int, list[Stairway]] | None:
        """All stairways that a better solution could use, or None if there are too many.

        No chain of a better solution has a reduced cost above the gap.
        """
        if (root := self.root) is None:
            return None
        model, found, room = self._model, {}, _MOST_STAIRWAYS
        model.pricing.set_taken([])
        model.pricing.set_prices([(*row, price) for row, price in root.prices.items()])
        for train in model.trains:
            limit = root.least[train] + self.price - root.bound
            stairways = model.all_below(train, limit, 10 * room)
            if stairways is None or (room := room - len(stairways)) < 0:
                return None
            found[train] = stairways + self.best[train].stairways
        return found

    def _solve_program(
        self, stairways: dict[int, list[Stairway]], *, is_all: bool
    ) -> Iterator[None]:
        whole = StairwayProgram(self._model, stairways)
        start = whole.values_of(self.best)
        solution = whole.program.solve(self._left, seed=self._seed, gap=100 * EPSILON, start=start)
        if solution.values is not None:
            yield from self._keep(whole.chains_of(solution.values))
        self.is_solved |= is_all and solution.is_solved


def _are_apart(chains: Sequence[Chain]) -> bool:
    return not any(one.meets(other.periods) for one, other in combinations(chains, 2))
