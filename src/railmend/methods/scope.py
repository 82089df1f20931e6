"""Which operations of a problem are free to change."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from railmend.model.plan import Event
from railmend.model.problem import Operation


@dataclass(frozen=True, kw_only=True)
class Scope:
    """What is free: the operations of these trains, on these resources, that start in this period.

    None means all. An operation without resources goes with its neighbour on the route.
    """

    trains: Collection[int] | None = None
    resources: Collection[str] | None = None
    start: int = 0
    end: int | None = None
    operations: Mapping[int, Collection[int]] | None = None
    """Or, for a rest that is ignored, just these of each train."""

    def free_operations(self, operations: Sequence[Operation], route: Sequence[Event]) -> set[int]:
        """Those on a train's route, and all other ways between the neighbours that stay.

        Without a route, only the resources count.
        """
        if not route:
            return {index for index, o in enumerate(operations) if self._is_in_place(o)}
        on_track = (o for event in route if (o := operations[event.operation]).resources)
        is_in_place = self._is_in_place(next(on_track, operations[0]))
        free, anchors = set(), [-1]
        for event in route:
            if operations[event.operation].resources:
                is_in_place = self._is_in_place(operations[event.operation])
            is_in_time = self.start <= event.time and (self.end is None or event.time < self.end)
            if is_in_place and is_in_time:
                free.add(event.operation)
            else:
                anchors.append(event.operation)
        for before, after in pairwise([*anchors, len(operations)] if free else ()):
            if any(index in free for index in range(before + 1, after)):
                free |= self._ways_between(operations, before, after)
        return free

    def _is_in_place(self, operation: Operation) -> bool:
        places = self.resources
        return places is None or any(use.resource in places for use in operation.resources)

    def _ways_between(self, operations: Sequence[Operation], before: int, after: int) -> set[int]:
        reached = set(operations[before].successors if before >= 0 else [0])
        found = []
        for index in range(before + 1, after):
            operation = operations[index]
            if index in reached and (not operation.resources or self._is_in_place(operation)):
                found.append(index)
                reached.update(operation.successors)
        leads_on = {after}
        for index in reversed(found):
            if leads_on.intersection(operations[index].successors or [len(operations)]):
                leads_on.add(index)
        return leads_on - {after}
