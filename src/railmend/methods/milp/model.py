"""The continuous-time model with routing: equations (A.1) of Luan et al. (2020).

Their nodes are points here, at which operations meet, and their links are arcs. An arc's times are
0 unless it is taken, so routes need no big-M. Every time counts from its point's earliest.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from msgspec import structs

from railmend.methods.job import AbandonedError
from railmend.methods.shared.linear import Program
from railmend.methods.shared.windows import Key, Window, Windows, certain_operations
from railmend.model.parts import Operation
from railmend.model.problem import Problem

Point = tuple[int, tuple[int, ...]]
"""A train, and the operations that it can start there."""


class OperationArc(NamedTuple):
    """An operation from one of the points that it can start at. `taken` is its variable x."""

    key: Key
    tail: Point
    head: Point | None
    taken: int


class PointOrder(NamedTuple):
    """`after` is at least `gap` later than `before`. If strict, also within an instant."""

    before: Point
    after: Point
    gap: int
    is_strict: bool


class Disjunction(NamedTuple):
    """If both arcs are taken, one of the orders holds or the variable `waiver` is paid for."""

    arcs: tuple[OperationArc, OperationArc]
    orders: tuple[PointOrder, ...]
    waiver: int | None = None


class MilpModel:
    """All plans within the windows, with only those conflicts that have been added."""

    def __init__(self, problem: Problem, windows: Windows, over: Callable[[], bool]) -> None:
        self.problem, self._windows, self._over = problem, windows, over
        self.program = Program()
        self.arcs: defaultdict[Key, list[OperationArc]] = defaultdict(list)
        self.orders: dict[PointOrder, int] = {}
        """The binary variable θ of each precedence."""
        self.disjunctions: list[Disjunction] = []
        self.constant = 0
        """What every plan pays. It is kept out of the program, whose numbers it would swamp."""
        self._certain = certain_operations(problem, windows)
        self._spans: dict[Point, Window] = {}
        self._times: dict[Point, int] = {}
        self._largest = (
            self.program.variable(name="largest") if problem.objective == "max" else None
        )
        if self._largest is not None:
            self.program.objective[self._largest] = 1
        for train in range(len(problem.trains)):
            self._add_train(train)
        self._add_links()

    def check_deadline(self) -> None:
        """Raise `AbandonedError` if the time is up."""
        if self._over():
            raise AbandonedError

    def operation(self, key: Key) -> Operation:
        """Look up an operation. Like `check_deadline`, it raises if the time is up."""
        self.check_deadline()
        return self.problem.trains[key[0]].operations[key[1]]

    def add_conflict(self, one: Key, other: Key, gaps: tuple[int, int]) -> None:
        """Add the rows (A.1j) to (A.1m), which keep two operations apart.

        `gaps` are the headways behind `one` and behind `other`.
        """
        self.check_deadline()
        for a, b in product(self.arcs.get(one, ()), self.arcs.get(other, ())):
            ways = (a.head, b.tail, gaps[0]), (b.head, a.tail, gaps[1])
            orders = (
                PointOrder(end, start, gap, True) for end, start, gap in ways if end is not None
            )
            self._add_disjunction(Disjunction((a, b), tuple(orders)))

    def forbid(self, variables: Iterable[int]) -> None:
        """Add a row which says that these binaries are not all 1."""
        chosen = set(variables)
        self.program.row(((variable, 1) for variable in chosen), most=len(chosen) - 1)

    def order_instants(self) -> None:
        """Rank the events within an instant, so that no ring of trains moves at once.

        Call it only after all conflicts have been added.
        """
        steps = [
            (o.before, o.after, v) for o, v in self.orders.items() if o.is_strict and not o.gap
        ]
        if steps:
            steps += [
                (arc.tail, arc.head, arc.taken)
                for key, arcs in self.arcs.items()
                for arc in arcs
                if arc.head and not self.operation(key).min_duration
            ]
        points = sorted({point for step in steps for point in step[:2]})
        ranks = {point: self.program.variable(0, len(points) - 1) for point in points}
        for before, after, chosen in steps:
            terms = (ranks[after], 1), (ranks[before], -1), (chosen, -len(points))
            self.program.row(terms, least=1 - len(points))

    def _add_train(self, train: int) -> None:
        leaving: dict[Point, list[tuple[Key, Point | None]]] = {}
        entry: Point = train, (0,)
        open_points = [entry]
        while open_points:
            if (point := open_points.pop()) in leaving:
                continue
            keys = [key for index in point[1] if (key := (train, index)) in self._windows]
            leaving[point] = [(key, self._end_of(key)) for key in keys]
            open_points += [head for _, head in leaving[point] if head]
            windows = [self._windows[key] for key in keys] or [Window(0, 0)]
            span = self._spans[point] = Window(
                min(w.first for w in windows), max(w.last for w in windows)
            )
            name = f"late_{train}_{point[1][0]}_{len(self._times)}"
            self._times[point] = self.program.variable(0, span.last - span.first, name=name)
        arriving: defaultdict[Point, list[tuple[int, int]]] = defaultdict(list)
        for point in sorted(leaving):
            parts = [self._add_arc(key, point, head, arriving) for key, head in leaving[point]]
            flow = [(taken, 1) for taken, _ in parts] + [
                (taken, -1) for taken, _ in arriving[point]
            ]
            self.program.row(flow, point == entry, point == entry)  # (A.1b) to (A.1d)
            sides = [parts] if point == entry else [parts, arriving[point]]
            for side in sides:  # (A.1g)
                self.program.row([(self._times[point], -1), *((t, 1) for _, t in side)], 0, 0)

    def _end_of(self, key: Key) -> Point | None:
        successors = self.operation(key).successors
        return (key[0], tuple(sorted(set(successors)))) if successors else None

    def _add_arc(
        self,
        key: Key,
        tail: Point,
        head: Point | None,
        arriving: dict[Point, list[tuple[int, int]]],
    ) -> tuple[int, int]:
        """Add an arc with its costs. Return its variables for being taken (x) and its start (a)."""
        program, operation, window = self.program, self.operation(key), self._windows[key]
        origin = self._spans[tail].first
        is_first_arc = not self.arcs[key]
        name = f"takes_{key[0]}_{key[1]}"
        if not is_first_arc:
            name += f"_{len(self.arcs[key])}"
        taken, start = program.binary(name), program.variable()
        self.arcs[key].append(OperationArc(key, tail, head, taken))
        if window.first > origin:
            program.row([(start, 1), (taken, origin - window.first)], least=0)  # (A.1e)
        program.row([(start, 1), (taken, origin - window.last)], most=0)
        if head is not None:
            end, span = program.variable(), self._spans[head]
            arriving[head].append((taken, end))
            program.row([(end, 1), (taken, span.first - span.last)], most=0)
            lasts = [(end, 1), (start, -1), (taken, span.first - origin)]
            if window.last + operation.min_duration > span.first:
                program.row([*lasts, (taken, -operation.min_duration)], least=0)  # (A.1i)
            if (longest := operation.max_duration) is not None and longest < span.last - origin:
                program.row([*lasts, (taken, -longest)], most=0)  # (A.1h)
        program.objective[taken] += operation.fixed_cost
        for cost in operation.costs:
            if self._largest is None and key in self._certain and window.first > cost.threshold:
                if is_first_arc:
                    self.constant += cost.rate * (window.first - cost.threshold)
                cost = structs.replace(cost, threshold=window.first)
            charges = []
            late = [(start, 1), (taken, origin - cost.threshold)]
            if cost.rate and window.last > cost.threshold:
                charges.append((delay := program.variable(), cost.rate))
                program.row([*late, (delay, -1)], most=0)
            if cost.step and window.last >= cost.threshold:
                charges.append((is_late := program.binary(), cost.step))
                program.row(
                    [*late, (taken, 1), (is_late, cost.threshold - window.last - 1)], most=0
                )
            if self._largest is None:
                program.objective.update(charges)
            elif charges:
                program.row([*charges, (self._largest, -1)], most=0)
        return taken, start

    def _add_links(self) -> None:
        for link in self.problem.links:
            waiver = None
            if link.drop_cost is not None:
                waiver = self.program.binary()
                self.program.objective[waiver] = link.drop_cost
            for a, b in product(
                self._arcs_of(link.from_train, link.from_operations),
                list(self._arcs_of(link.to_train, link.to_operations)),
            ):
                self.check_deadline()
                if link.min_gap is not None:
                    order = PointOrder(a.tail, b.tail, link.min_gap, False)
                    self._add_disjunction(Disjunction((a, b), (order,), waiver))
                if link.max_gap is not None:
                    order = PointOrder(b.tail, a.tail, -link.max_gap, False)
                    self._add_disjunction(Disjunction((a, b), (order,), waiver))

    def _arcs_of(self, train: int, operations: Sequence[int]) -> Iterator[OperationArc]:
        return (arc for index in set(operations) for arc in self.arcs.get((train, index), ()))

    def _add_disjunction(self, disjunction: Disjunction) -> None:
        spans = self._spans
        if any(spans[o.before].last + o.gap < spans[o.after].first for o in disjunction.orders):
            return
        orders = [
            o for o in disjunction.orders if spans[o.before].first + o.gap <= spans[o.after].last
        ]
        ways = [
            *map(self._order, orders),
            *([] if disjunction.waiver is None else [disjunction.waiver]),
        ]
        terms = [*((way, 1) for way in ways), *((arc.taken, -1) for arc in disjunction.arcs)]
        self.program.row(terms, least=-1)
        self.disjunctions.append(disjunction._replace(orders=tuple(orders)))

    def _order(self, order: PointOrder) -> int:
        """The binary that enforces this precedence.

        Parallel tracks share it. Its big-M is the most by which the windows allow the precedence to
        be violated.
        """
        if order not in self.orders:
            holds = self.orders[order] = self.program.binary()
            before, after = self._spans[order.before], self._spans[order.after]
            most = before.last + order.gap - after.first
            terms = (self._times[order.after], 1), (self._times[order.before], -1), (holds, -most)
            self.program.row(terms, least=before.first - before.last)
            swap = PointOrder(order.after, order.before, 0, True)
            if order.is_strict and swap in self.orders:
                self.forbid([holds, self.orders[swap]])
        return self.orders[order]
