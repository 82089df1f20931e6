"""A problem on a time grid: which stairways there are, and what each costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from railmend.kernel import Pricing
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.zones.rcg.chains import DEFERRED, SINK, Chain, Stairway
from railmend.model.guide import Role
from railmend.model.problem import Problem

SPEEDS = (100, 75, 50)  # in percent of full speed
NO_END = 2**61
_SLOTS = 480
_MOST_SLOTS = 5000
_SLOTS_AN_OPERATION = 8  # by default, in the time for which one typically blocks a resource


class TimeGrid(NamedTuple):
    """The time slots and speeds that stairways may use: the arguments of the kernel's `Pricing`."""

    step: int
    slots: int
    end: int
    speeds: Sequence[int]


def grid_for(
    problem: Problem,
    native: NativeProblem,
    roles: Sequence[Sequence[Role]],
    options: Mapping[str, Any],
) -> TimeGrid:
    """Choose the time grid, as the options `grid` and `horizon` say."""
    second = problem.units_per_second or 1
    step = options["grid"] * second or native.network.time_scale / _SLOTS_AN_OPERATION
    step = max(1, min(round(step), problem.horizon // _SLOTS_AN_OPERATION, 2**53 // _MOST_SLOTS))
    speeds = SPEEDS if any(Role.RUN in train_roles for train_roles in roles) else SPEEDS[:1]
    if not (span := round(60 * second * options["horizon"])):
        return TimeGrid(step, _SLOTS, NO_END, speeds)
    slots = min(max(_SLOTS, span // step + 1), _MOST_SLOTS)
    return TimeGrid(step, slots, beginning(problem) + span, speeds)


def beginning(problem: Problem) -> int:
    """When the first train can be on the track."""
    firsts = (next((o for o in t.operations if o.resources), None) for t in problem.trains)
    return min((operation.earliest_start for operation in firsts if operation), default=0)


class Toll(NamedTuple):
    """What a zone pays for how a train passes a portal: the paper's multipliers."""

    passing: float = 0
    cancelling: float = 0
    time: float = 0
    speed: float = 0
    """Both prices are on the difference from these two, or with `is_absolute` on its size."""
    time_price: float = 0
    speed_price: float = 0
    is_absolute: bool = False

    def at(self, time: Any, speed: Any) -> Any:
        """The toll for passing at this time and speed. Both may be numbers, or arrays of them."""
        late, slow = time - self.time, speed - self.speed
        if self.is_absolute:
            late, slow = abs(late), abs(slow)
        return self.passing + self.time_price * late + self.speed_price * slow


@dataclass(frozen=True)
class Ends:
    """The tolls where a train enters and leaves a zone.

    A toll is None if it begins or ends there.
    """

    entry: Toll | None = None
    exit: Toll | None = None
    cancel_cost: int | None = None


class StairwayModel:
    """The stairways of a problem's trains, and their prices. `ends` has an entry for each train."""

    def __init__(
        self,
        problem: Problem,
        roles: Sequence[Sequence[Role]],
        grid: TimeGrid,
        ends: Sequence[Ends] = (),
    ) -> None:
        self.native = native = NativeProblem(
            problem, spare=min(grid.step * grid.slots, problem.horizon + _SLOTS)
        )
        self.trains = range(len(roles))
        self.unit = native.network.cost_rate * grid.step
        """What a slot of delay typically costs."""
        self.pricing = Pricing(
            native.network, [role for train_roles in roles for role in train_roles], *grid
        )
        self.grid = grid
        self._ends = ends or [Ends()] * len(roles)
        self._shifts = [0.0] * len(roles)  # the kernel's tolls are these much higher
        self._all_tolls = 0.0
        for train, train_ends in enumerate(ends):
            operations = native.operations_of(train)
            tables = (
                self._table(train, operations[0], train_ends.entry),
                self._table(train, operations[-1], train_ends.exit),
            )
            self.pricing.set_tolls(train, *tables)

    def _table(self, train: int, point: int, toll: Toll | None) -> list[float]:
        if toll is None:
            return []
        grid = self.grid
        times = self.pricing.first_slot(point) + np.arange(grid.slots, dtype=float) * grid.step
        table = np.append(toll.at(times[:, None], np.arange(len(grid.speeds), dtype=float)), 0)
        self._shifts[train] -= table.min()
        self._all_tolls += table.max() - table.min()
        return list((table - table.min()).tolist())

    def fallbacks(self, train: int) -> list[Chain]:
        """The chains that block nothing: not to plan the train at all, and to cancel it."""
        forfeit = self.pricing.forfeit(self.native.operations_of(train)[0])
        chains = [Chain(train, (), forfeit + self._all_tolls)]
        if (cost := self._ends[train].cancel_cost) is not None:
            chains.append(Chain(train, (), cost))
            chains[-1].is_cancelled = True
        return chains

    def cheapest(self, train: int, limit: float = math.inf) -> tuple[float, Chain] | None:
        """The train's cheapest chain under the present prices, if it costs less than `limit`."""
        found = self.pricing.cheapest(train, limit + self._shifts[train])
        return found and (found[0] - self._shifts[train], Chain(train, found[1]))

    def all_below(self, train: int, limit: float, most: int) -> list[Stairway] | None:
        """All stairways on the train's chains that cost less than `limit`.

        None if finding them would mean looking at more than `most`.
        """
        found = self.pricing.all_below(train, limit + self._shifts[train], most)
        return None if found is None else [Stairway(*fields) for fields in found]

    def toll(self, train: int, stairway: Stairway) -> float:
        """What the stairway pays for any portal at its two ends."""
        ends, operations, total = self._ends[train], self.native.operations_of(train), 0.0
        point = stairway.tail // (self.grid.slots * len(self.grid.speeds))
        if ends.entry and point == operations[0] and stairway.events and stairway.head != DEFERRED:
            total += ends.entry.at(stairway.events[0][0], stairway.speed)
        if ends.exit and stairway.head == SINK:
            total += ends.exit.at(stairway.events[-1][0], stairway.speed)
        return total

    def price(self, chain: Chain) -> float:
        """The chain's cost plus its tolls."""
        ends = self._ends[chain.train]
        if not (ends.entry or ends.exit):
            return chain.cost
        if chain.is_cancelled:
            return chain.cost + sum(toll.cancelling for toll in (ends.entry, ends.exit) if toll)
        return chain.cost + sum(self.toll(chain.train, s) for s in chain.stairways if s.events)
