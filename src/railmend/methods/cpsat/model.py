"""The CP-SAT model: a literal for each operation, route step and order of two operations.

Order within an instant is exact. Each event has a rank beside its time, and every precedence
that can have length zero raises the rank, so a ring of trains cannot move all at once.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product

from ortools.sat.python import cp_model

from railmend.methods.job import AbandonedError
from railmend.methods.shared.claims import claims_by_resource, overlapping_claims
from railmend.methods.shared.windows import Key, Windows, certain_operations
from railmend.model.parts import Operation
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem


@dataclass(frozen=True)
class _Moment:
    time: cp_model.IntVar
    rank: cp_model.IntVar


class CpSatModel:
    """A model of all plans that keep within the windows.

    Building it stops with `AbandonedError` as soon as `over` returns true.
    """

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
        self._add_closures()
        self._add_objective(self._add_links())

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
        certain = certain_operations(self._problem, self._windows)
        for key, window in self._windows.items():
            if self._over():
                raise AbandonedError
            self._used[key] = self._always if key in certain else self.cp.new_bool_var("")
            self._start[key] = self._moment(*window)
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
            longest = self._operation(key).max_duration
            if longest is not None and longest < self._problem.horizon:
                self.cp.add(end.time <= self._start[key].time + longest).only_enforce_if(used)
            for step, successor in zip(steps, successors, strict=True):
                self._steps[key, successor] = step
                arriving[successor].append(step)

    def _add_conflicts(self) -> None:
        """One literal orders two operations on all the resources that they share."""
        gaps: dict[tuple[Key, Key], tuple[int, int]] = {}
        for one, other in overlapping_claims(self._problem, self._windows):
            if self._over():
                raise AbandonedError
            known = gaps.get((one.key, other.key), (0, 0))
            gaps[one.key, other.key] = (
                max(known[0], one.use.release_time + other.use.lead_time),
                max(known[1], other.use.release_time + one.use.lead_time),
            )
        for (a, b), (gap_a, gap_b) in gaps.items():
            if self._over():
                raise AbandonedError
            a_first = self._orders[a, b] = self.cp.new_bool_var("")
            both = [self._used[a], self._used[b]]
            for first, gap, second, order in (
                (a, gap_a, b, a_first),
                (b, gap_b, a, ~a_first),
            ):
                if first in self._end:
                    self._precede(self._end[first], gap, self._start[second], [order, *both])
                else:  # an exit never frees its resources
                    self.cp.add_bool_or([~order, *(~used for used in both)])

    def _add_closures(self) -> None:
        claims = claims_by_resource(self._problem, self._windows) if self._problem.closures else {}
        for closure in self._problem.closures:
            for first, last, key, use in claims.get(closure.resource, ()):
                if self._over():
                    raise AbandonedError
                if first >= closure.end or last <= closure.start:
                    continue
                used, after = self._used[key], self.cp.new_bool_var("")
                reopened = self._start[key].time - use.lead_time >= closure.end
                self.cp.add(reopened).only_enforce_if([used, after])
                if key in self._end:
                    cleared = self._end[key].time + use.release_time <= closure.start
                    self.cp.add(cleared).only_enforce_if([used, ~after])
                else:
                    self.cp.add_bool_or([~used, after])

    def _add_links(self) -> list[cp_model.LinearExprT]:
        """Add the links, and return the costs of dropping those that may be dropped."""
        prices: list[cp_model.LinearExprT] = []
        horizon = self._problem.horizon
        for link in self._problem.links:
            kept = self._always
            if link.drop_cost is not None:
                kept = self.cp.new_bool_var("")
                prices.append(link.drop_cost * (1 - kept))
            least = -horizon if link.min_gap is None else max(link.min_gap, -horizon)
            most = horizon if link.max_gap is None else min(link.max_gap, horizon)
            for a, b in product(link.from_operations, link.to_operations):
                first, second = (link.from_train, a), (link.to_train, b)
                if first in self._start and second in self._start:
                    gap = self._start[second].time - self._start[first].time
                    when = [kept, self._used[first], self._used[second]]
                    self.cp.add_linear_constraint(gap, least, most).only_enforce_if(when)
        return prices

    def _add_objective(self, prices: list[cp_model.LinearExprT]) -> None:
        delays: list[cp_model.LinearExprT] = []
        worst = 0
        for key, (_, last) in self._windows.items():
            start, used, operation = self._start[key].time, self._used[key], self._operation(key)
            if operation.fixed_cost:
                prices.append(operation.fixed_cost * used)
            for cost in operation.costs:
                parts: list[cp_model.LinearExprT] = []
                if cost.rate and last > cost.threshold:
                    delay = self.cp.new_int_var(0, last - cost.threshold, "")
                    self.cp.add(delay >= start - cost.threshold).only_enforce_if(used)
                    parts.append(cost.rate * delay)
                if cost.step and last >= cost.threshold:
                    late = self.cp.new_bool_var("")
                    self.cp.add(start < cost.threshold).only_enforce_if([used, ~late])
                    parts.append(cost.step * late)
                if parts:
                    delays.append(cp_model.LinearExpr.sum(parts))
                    worst = max(worst, cost.rate * (last - cost.threshold) + cost.step)
        if self._problem.objective == "max":
            largest = self.cp.new_int_var(0, worst, "")
            for charge in delays:
                self.cp.add(largest >= charge)
            delays = [largest]
        self.cp.minimize(cp_model.LinearExpr.sum([*delays, *prices]))
