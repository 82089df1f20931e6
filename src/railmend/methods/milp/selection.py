"""A solver's solution in exact terms: its routes and orders, and the earliest times they allow.

None of its times is used, so no tolerance can reach a plan.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from railmend.methods.milp.model import MilpModel, OperationArc, Point, PointOrder
from railmend.methods.shared.claims import overlapping_claims
from railmend.methods.shared.windows import Key, Window
from railmend.model.plan import Event, Plan


class Selection:
    """The routes and orders of one solution.

    If some of the orders form a deadlock, `ring` holds them and no times are set.
    """

    def __init__(self, model: MilpModel, values: Sequence[float]) -> None:
        self._model = model
        arcs = (
            arc
            for operation_arcs in model.arcs.values()
            for arc in operation_arcs
            if values[arc.taken] > 0.5
        )
        self._arcs: dict[Point, OperationArc] = {arc.tail: arc for arc in arcs}
        self.variables = [arc.taken for arc in self._arcs.values()]
        """The binaries that are 1 in it."""
        self._orders: set[PointOrder] = set()
        for disjunction in model.disjunctions:
            if all(values[arc.taken] > 0.5 for arc in disjunction.arcs):
                self._orders.update(o for o in disjunction.orders if values[model.orders[o]] > 0.5)
                if disjunction.waiver is not None and values[disjunction.waiver] > 0.5:
                    self.variables.append(disjunction.waiver)
        self.variables += [model.orders[order] for order in self._orders]
        self.ring: list[PointOrder] = []
        self._times: dict[Point, int] = {}
        try:
            self._set_times()
        except CycleError as error:
            steps = set(pairwise(error.args[1]))
            self.ring = [o for o in self._orders if o.is_strict and (o.before, o.after) in steps]

    def plan(self, trains: int) -> Plan:
        """The events of the first `trains` trains, which leaves out closures.

        It may have conflicts.
        """
        events = (Event(time, *self._arcs[point].key) for point, time in self._times.items())
        wanted = (event for event in events if event.train < trains)
        return Plan(tuple(sorted(wanted, key=lambda event: event.time)))

    def conflicts(self) -> Iterator[tuple[Key, Key]]:
        """Operations that overlap on a resource, or touch."""
        arcs = {arc.key: arc for arc in self._arcs.values()}
        times = {key: Window(time := self._times[arc.tail], time) for key, arc in arcs.items()}
        for one, other in overlapping_claims(self._model.problem, times):
            if not any(
                (end := arcs[a.key].head)
                and self._times[end] + max(1, a.use.release_time + b.use.lead_time)
                <= times[b.key].first
                for a, b in ((one, other), (other, one))
            ):
                yield one.key, other.key

    def _set_times(self) -> None:
        orders = sorted(self._orders)
        floors = {}
        for point, arc in self._arcs.items():
            operation = self._model.operation(arc.key)
            floors[point] = operation.earliest_start
            if arc.head is not None:
                orders.append(PointOrder(point, arc.head, operation.min_duration, True))
                if operation.max_duration is not None:
                    orders.append(PointOrder(arc.head, point, -operation.max_duration, False))
        waits: defaultdict[Point, list[PointOrder]] = defaultdict(list)
        for order in orders:
            waits[order.after].append(order)
        graph = {point: [o.before for o in waits[point] if o.is_strict] for point in floors}
        times = {point: floors[point] for point in TopologicalSorter(graph).static_order()}
        # A longest path needs a pass for each order that may point back. More would mean a cycle.
        for _ in range(2 + sum(not order.is_strict for order in orders)):
            self._model.check_deadline()
            before = dict(times)
            for point, time in times.items():
                times[point] = max([time, *(times[o.before] + o.gap for o in waits[point])])
            if times == before:
                break
        self._times = times
