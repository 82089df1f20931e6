"""`tabu`: each move reroutes one train on a critical path, and `bnb` orders the trains again."""

import math
import random
from dataclasses import dataclass

from railmend.kernel import BranchAndBound
from railmend.methods.alternative import bnb
from railmend.methods.alternative.ordering import improve, ordering
from railmend.methods.alternative.routes import (
    Routes,
    default_routes,
    has_one_route_each,
    way_round,
)
from railmend.methods.job import Job
from railmend.methods.shared.windows import Key

# Nodes for a truncated tree: so many, and a multiple of what the last whole dive took.
_LEAST_NODES = 100
_DIVES_TO_ESTIMATE = 2
_DIVES_TO_ORDER = 10
_STALE_MOVES = 30  # without a better plan; the search then goes back to the best one
_NEAR = 3  # operations from a conflict
_SHAKES = 3  # random reroutings, where no move is left


@dataclass(frozen=True)
class _State:
    """A route for each train, and the best orders found for those routes."""

    routes: Routes
    tree: BranchAndBound
    """The tree that holds a plan on these routes."""

    @property
    def rank(self) -> tuple[int, int]:
        """Most moves leave a maximum as it is, so the total delay breaks ties."""
        return self.tree.cost, self.tree.total_delay_cost


def run(job: Job) -> None:
    """Move until the job is over."""
    if has_one_route_each(job.problem):
        bnb.run(job)
    else:
        _Search(job).run()


class _Search:
    def __init__(self, job: Job) -> None:
        self._job, self._draw = job, random.Random(job.seed)
        self._barred_until: dict[Key, float] = {}
        self._moves = 0
        self._dive = len(job.problem.trains)

    @property
    def _over(self) -> bool:
        job = self._job
        return job.over or self._moves >= (math.inf if job.iterations is None else job.iterations)

    def run(self) -> None:
        if (state := self._first()) is None:
            return
        best, stale = state, 0
        while not self._over:
            self._moves += 1
            moved = self._move(state, best)
            state, stale = moved or state, stale + 1
            if state.rank < best.rank:
                best, stale = state, 0
            elif moved is None or stale >= _STALE_MOVES:
                state, stale = self._shake(best), 0

    def _first(self) -> _State | None:
        job = self._job
        routes, plan = default_routes(job)
        while all(routes) and not job.over:
            if tree := bnb.best_orders(job, routes, plan, self._nodes(_DIVES_TO_ORDER)):
                return _State(routes, tree)
            if self._over:
                break
            self._moves += 1
            train = self._draw.randrange(len(routes))
            routes = self._rerouted(routes, (train, self._draw.choice(routes[train]))) or routes
        return None

    def _move(self, state: _State, best: _State) -> _State | None:
        """Move to the best of some neighbours, even if it is worse than the present state.

        A neighbour that is tabu is allowed only if it beats the best plan.
        """
        chosen: tuple[_State, Key] | None = None
        tried = 0
        for key in self._critical(state):
            if tried >= self._job.options["neighbours"] or self._job.over:
                break
            if (routes := self._rerouted(state.routes, key)) is None:
                continue
            tried += 1
            taken = set(routes[key[0]]) - set(state.routes[key[0]])
            is_tabu = any(self._barred_until.get((key[0], o), 0) >= self._moves for o in taken)
            other = self._estimate(state, routes, key[0], chosen[0] if chosen else None)
            is_allowed = other is not None and (not is_tabu or other.rank < best.rank)
            if other and is_allowed and (chosen is None or other.rank < chosen[0].rank):
                chosen = other, key
        if chosen is None:
            return None
        other, key = chosen
        self._barred_until[key] = self._moves + self._job.options["tenure"]
        nodes = self._nodes(_DIVES_TO_ORDER)
        tree = bnb.better_orders(self._job, other.routes, other.tree, nodes)
        return _State(other.routes, tree or other.tree)

    def _critical(self, state: _State) -> list[Key]:
        """The operations that lie on a critical path or have a fixed cost.

        They come in a random order in which those near a conflict tend to be first.
        """
        job = self._job
        places = {
            key: at for number, at in state.tree.critical() if (key := job.native.key(number))
        }
        for train, route in enumerate(state.routes):
            operations = job.problem.trains[train].operations
            places |= {(train, index): _NEAR for index in route if operations[index].fixed_cost}
        return sorted(places, key=lambda key: self._draw.random() * (_NEAR + places[key]) ** 2)

    def _rerouted(self, routes: Routes, key: Key) -> Routes | None:
        train, index = key
        operations = self._job.problem.trains[train].operations
        route = way_round(operations, routes[train], {index}, self._draw)
        return [*routes[:train], route, *routes[train + 1 :]] if route else None

    def _estimate(
        self, state: _State, routes: Routes, train: int, rival: _State | None = None
    ) -> _State | None:
        """A short search in which the other trains first try the orders that they had."""
        job = self._job
        tree = ordering(job, routes)
        rerouted_operations = job.native.operations_of(train)
        tree.follow(
            [number for _, number in state.tree.events() if number not in rerouted_operations]
        )
        if rival is not None:
            tree.beat(rival.tree.cost + 1)
        if not improve(job, tree, self._nodes(_DIVES_TO_ESTIMATE)):
            self._dive += rival is None  # it may have been too short
            return None
        self._dive = (self._dive + tree.nodes) // 2
        while improve(job, tree, self._nodes(_DIVES_TO_ESTIMATE)):
            pass
        return _State(routes, tree)

    def _shake(self, state: _State) -> _State:
        """Reroute a few trains at random, to leave a state from which no move gains."""
        for _ in range(_SHAKES):
            train = self._draw.randrange(len(state.routes))
            key = train, self._draw.choice(state.routes[train])
            if routes := self._rerouted(state.routes, key):
                state = self._estimate(state, routes, train) or state
        return state

    def _nodes(self, dives: int) -> int:
        return _LEAST_NODES + dives * self._dive
