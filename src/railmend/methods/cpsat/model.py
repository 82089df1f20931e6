"""The CP-SAT model: a literal for each operation, route step and order of two operations.

Order within an instant is exact. Each event has a rank beside its time, and every precedence
that can have length zero raises the rank, so a ring of trains cannot move all at once.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from ortools.sat.python import cp_model

from railmend.methods.cpsat.conflicts import overlapping_claims
from railmend.methods.cpsat.windows import Key, Windows
from railmend.model.plan import Event, Plan
from railmend.model.problem import Operation, Problem


class AbandonedError(Exception):
    """The time ran out while the model was being built."""


@dataclass(frozen=True)
class _Moment:
    time: cp_model.IntVar
    rank: cp_model.IntVar


class Model:
    """All plans within the windows. Building stops with `AbandonedError` once `over` is true."""

    def __init__(self, problem: Problem, windows: Windows, over: Callable[[], bool]) -> None:
        self.cp = cp_model.CpModel()
        self._problem, self._windows, self._over = problem, windows, over
        self._always = self.cp.new_bool_var("")
        self.cp.add_bool_or([self._always])
        self._used: dict[Key, cp_model.IntVar] = {}
        self._start: dict[Key, _Moment] = {}
        self._end: dict[Key, _Moment] = {}
        self._steps: dict[tuple[Key, Key], cp_model.IntVar] = {}
        self._orders: dict[tuple[Key, Key], cp_model.IntVar] = {}
        self._add_operations()
        self._add_routes()
        self._add_conflicts()
        self._add_objective()

    def plan(self, value: Callable[[cp_model.IntVar], int]) -> Plan:
        """The plan in a solution, without a claimed cost."""
        starts = sorted(
            (value(start.time), value(start.rank), key)
            for key, start in self._start.items()
            if value(self._used[key])
        )
        return Plan(tuple(Event(time, *key) for time, _, key in starts))

    def hint(self, plan: Plan) -> None:
        """Have the solver start from this plan's routes, times and orders."""
        place = {(e.train, e.operation): (e.time, rank) for rank, e in enumerate(plan.events)}
        if not place.keys() <= self._start.keys():
            return
        route = sorted(place)
        taken = set(pairwise(route))
        values = {self._used[key].index: int(key in place) for key in self._start}
        values |= {step.index: int(keys in taken) for keys, step in self._steps.items()}
        for key, (time, rank) in place.items():
            values |= {self._start[key].time.index: time, self._start[key].rank.index: rank}
        for (one, other), first in self._orders.items():
            if one in place and other in place:
                values[first.index] = int(place[one] < place[other])
        for index, value in values.items():
            self.cp.add_hint(self.cp.get_int_var_from_proto_index(index), value)

    def _operation(self, key: Key) -> Operation:
        if self._over():
            raise AbandonedError
        return self._problem.trains[key[0]].operations[key[1]]

    def _successors(self, key: Key) -> list[Key]:
        onward = sorted({(key[0], index) for index in self._operation(key).successors})
        return [successor for successor in onward if successor in self._windows]

    def _moment(self, first: int, last: int) -> _Moment:
        time = self.cp.new_int_var(first, last, "")
        return _Moment(time, self.cp.new_int_var(0, len(self._windows), ""))

    def _precede(
        self, before: _Moment, gap: int, after: _Moment, when: list[cp_model.LiteralT]
    ) -> None:
        when = [literal for literal in when if literal is not self._always]
        self.cp.add(before.time + gap <= after.time).only_enforce_if(when)
        if gap == 0:
            self.cp.add(before.rank < after.rank).only_enforce_if(when)

    def _add_operations(self) -> None:
        """An operation that no step leaps over is on every route."""
        furthest = (-1, -1)
        for key, window in self._windows.items():
            self._used[key] = self._always if furthest <= key else self.cp.new_bool_var("")
            self._start[key] = self._moment(*window)
            furthest = max([furthest, *self._successors(key)])
        if any((train, 0) not in self._windows for train in range(len(self._problem.trains))):
            self.cp.add_bool_or([])

    def _add_routes(self) -> None:
        arriving: defaultdict[Key, list[cp_model.IntVar]] = defaultdict(list)
        for key, used in self._used.items():
            if key[1] > 0:
                self.cp.add_exactly_one([~used, *arriving[key]])
            if not (successors := self._successors(key)):
                continue
            if len(successors) == 1:
                steps = [used]
                end = self._start[successors[0]]
            else:
                steps = [self.cp.new_bool_var("") for _ in successors]
                self.cp.add_exactly_one([~used, *steps])
                windows = [self._windows[successor] for successor in successors]
                end = self._moment(min(w.first for w in windows), max(w.last for w in windows))
                for step, successor in zip(steps, successors, strict=True):
                    self.cp.add(end.time == self._start[successor].time).only_enforce_if(step)
                    self.cp.add(end.rank == self._start[successor].rank).only_enforce_if(step)
            self._end[key] = end
            self._precede(self._start[key], self._operation(key).min_duration, end, [used])
            for step, successor in zip(steps, successors, strict=True):
                self._steps[key, successor] = step
                arriving[successor].append(step)

    def _add_conflicts(self) -> None:
        """One literal orders two operations on all the resources that they share."""
        releases: dict[tuple[Key, Key], tuple[int, int]] = {}
        for one, other in overlapping_claims(self._problem, self._windows):
            if self._over():
                raise AbandonedError
            known = releases.get((one.key, other.key), (0, 0))
            longest = max(known[0], one.release_time), max(known[1], other.release_time)
            releases[one.key, other.key] = longest
        for (a, b), (release_a, release_b) in releases.items():
            if self._over():
                raise AbandonedError
            a_first = self._orders[a, b] = self.cp.new_bool_var("")
            both = [self._used[a], self._used[b]]
            for first, release, second, order in (
                (a, release_a, b, a_first),
                (b, release_b, a, ~a_first),
            ):
                if first in self._end:
                    self._precede(self._end[first], release, self._start[second], [order, *both])
                else:  # an exit never frees its resources
                    self.cp.add_bool_or([~order, *(~used for used in both)])

    def _add_objective(self) -> None:
        terms: list[cp_model.LinearExprT] = []
        for key, (_, last) in self._windows.items():
            start, used = self._start[key].time, self._used[key]
            for cost in self._operation(key).costs:
                if cost.rate and last > cost.threshold:
                    delay = self.cp.new_int_var(0, last - cost.threshold, "")
                    self.cp.add(delay >= start - cost.threshold).only_enforce_if(used)
                    terms.append(cost.rate * delay)
                if cost.step and last >= cost.threshold:
                    late = self.cp.new_bool_var("")
                    self.cp.add(start < cost.threshold).only_enforce_if([used, ~late])
                    terms.append(cost.step * late)
        self.cp.minimize(cp_model.LinearExpr.sum(terms))
