"""A scenario's closures in the problem's terms.

A train that is inside a place when it closes must be able to run out. Such a place gets a twin of
each resource, which all other trains need too, and only the twins are closed.
"""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from railmend.model.parts import Closure
from railmend.railway.compile.future import Future
from railmend.railway.infrastructure.route_graph import RouteGraph
from railmend.railway.state.facts import Blockage


class Closing:
    """Gives the futures' steps twins to hold, and latest starts for closures without end."""

    def __init__(
        self, blockages: Sequence[Blockage], futures: Sequence[Future], graph: RouteGraph
    ) -> None:
        self._blockages, self._graph = blockages, graph
        self._twins: dict[Blockage, int] = {}
        self.notes: list[str] = []
        if not blockages:
            return
        inside = [
            (future, blockage)
            for future in futures
            if future.trace
            for blockage in dict.fromkeys(future.closed.of(future.step_at(future.first).uses))
        ]
        for future, blockage in inside:
            if (
                blockage.start < _cleared(future)
                and future.step_at(future.first).earliest < blockage.end
            ):
                self._twins.setdefault(blockage, len(self._twins))
        # Also a train that could leave in time alone, as one that cannot may be in its way.
        for future, blockage in inside:
            if blockage in self._twins:
                self._exempt(future, blockage)
        special = [b for b in blockages if b.is_open_ended or b in self._twins]
        if resources := {resource for blockage in special for resource in blockage.resources}:
            for future in futures:
                for index in future.graph.indexes_on(resources):
                    if index >= future.first:
                        self._keep_out(future, index)

    def closures(self, now: int) -> Iterator[Closure]:
        """Yield those that are not over."""
        for blockage in self._blockages:
            name = f"the closure of {blockage.name}"
            name += " without end" if blockage.is_open_ended else ""
            if blockage.end > now:
                for resource in blockage.resources:
                    yield Closure(
                        self._closed(resource, blockage), blockage.start, blockage.end, name
                    )

    def _closed(self, resource: str, blockage: Blockage) -> str:
        number = self._twins.get(blockage)
        return resource if number is None else self._graph.twin(resource, number)

    def _exempt(self, future: Future, blockage: Blockage) -> None:
        """Let a train run out, for as long as its head or its tail is inside."""
        steps, resources = future.way_out(), set(blockage.resources)
        for index in steps:
            held = resources.intersection(use.resource for use in future.step_at(index).uses)
            for successor in future.graph.successors(index):
                step = future.graph.template(successor)
                if successor not in steps and any(use.resource in held for use in step.uses):
                    steps.append(successor)
            future.exempt.setdefault(index, []).append(blockage)
        train = future.step_at(future.first).trip.name
        self.notes.append(f"{train} is already in {blockage.name} when it closes, and may run out")

    def _keep_out(self, future: Future, index: int) -> None:
        step = future.step_at(index)
        for blockage in dict.fromkeys(future.closed.of(step.uses)):
            if blockage in future.exempt.get(index, ()):
                continue
            if blockage in self._twins:
                twins = [
                    replace(use, resource=self._closed(use.resource, blockage))
                    for use in step.uses
                    if use.resource in blockage.resources
                ]
                future.add_uses(index, twins)
            if blockage.is_open_ended:
                last, latest = max(0, blockage.start - 1), future.step_at(index).latest
                future.change(index, latest=last if latest is None else min(last, latest))


def _cleared(future: Future) -> int:
    """Return when a train that nothing hinders has released the track or line where it is."""
    way_out, index = future.way_out(), future.first
    left = cleared = future.step_at(index).earliest
    while index in way_out and (successors := future.graph.successors(index)):
        step = future.step_at(index)
        index = min(successors, key=lambda successor: future.step_at(successor).earliest)
        left = max(left + step.duration, future.step_at(index).earliest)
        cleared = left + max((use.release_time for use in step.uses), default=0)
    return cleared
