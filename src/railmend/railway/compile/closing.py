"""A scenario's closures in the problem's terms.

A train that is inside a place when it closes must be able to run out. Such a place gets a twin of
each resource, which all other trains need too, and only the twins are closed.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from msgspec.structs import replace

from railmend.model.parts import Closure, ResourceUse
from railmend.railway.compile.alone import Closed
from railmend.railway.compile.compiled_scenario import Future
from railmend.railway.compile.steps import Step, Steps
from railmend.railway.infrastructure.resources import Resources
from railmend.railway.state.disturbances import Blockage


class Closing:
    """Marks the futures' exemptions, and the steps that a closure without end cuts off."""

    def __init__(
        self,
        blockages: Sequence[Blockage],
        closed: Closed,
        futures: Sequence[Future],
        resources: Resources,
    ) -> None:
        self._blockages, self._closed, self._resources = blockages, closed, resources
        self._twins: dict[Blockage, int] = {}
        self.notes: list[str] = []
        for future in futures if closed else ():
            for blockage in closed.of(future.steps[0]):
                if (
                    blockage.start < _cleared(future.steps)
                    and future.steps[0].earliest < blockage.end
                ):
                    self._twins.setdefault(blockage, len(self._twins))
        for future in futures if closed else ():
            self._exempt(future)
            self._cut_off(future)

    @property
    def has_twins(self) -> bool:
        """Whether any train is caught inside."""
        return bool(self._twins)

    def twin_uses(self, step: Step, exempt: Sequence[Blockage]) -> Iterator[ResourceUse]:
        """What a step needs beside its own uses."""
        for blockage in dict.fromkeys(self._closed.of(step)):
            if blockage in self._twins and blockage not in exempt:
                for use in step.uses:
                    if use.resource in blockage.resources:
                        yield replace(use, resource=self._closed_resource(use.resource, blockage))

    def closures(self, now: int) -> Iterator[Closure]:
        """Those that are not over."""
        for blockage in self._blockages:
            name = f"the closure of {blockage.name}" + " without end" * blockage.is_open_ended
            for resource in blockage.resources if blockage.end > now else ():
                yield Closure(
                    self._closed_resource(resource, blockage), blockage.start, blockage.end, name
                )

    def _closed_resource(self, resource: str, blockage: Blockage) -> str:
        number = self._twins.get(blockage)
        return resource if number is None else self._resources.twin(resource, number)

    def _exempt(self, future: Future) -> None:
        """Also a train that could leave in time alone, as one that cannot may be in its way."""
        here = future.steps[0]
        for blockage in dict.fromkeys(self._closed.of(here)):
            if blockage in self._twins:
                for index in future.steps.leg():
                    future.exempt.setdefault(index, []).append(blockage)
                self.notes.append(
                    f"{here.trip.name} is already in {blockage.name} when it closes, and may "
                    "run out"
                )

    def _cut_off(self, future: Future) -> None:
        for index, step in enumerate(future.steps):
            for blockage in self._closed.of(step):
                if blockage.is_open_ended and blockage not in future.exempt.get(index, ()):
                    last = max(0, blockage.start - 1)
                    step.latest = last if step.latest is None else min(last, step.latest)


def last_releases(futures: Sequence[Future]) -> Iterator[Closure]:
    """What a train has left but not yet released is closed, under its name, until it has."""
    held = {use.resource for future in futures if future.past for use in future.steps[0].uses}
    for future in futures:
        for (_, step), (end, _) in pairwise(future.past):
            for use in step.uses:
                now, until = future.steps[0].earliest, end + use.release_time
                if until > now and use.resource not in held:
                    yield Closure(use.resource, now, until, step.trip.name)


def _cleared(steps: Steps) -> int:
    """When a train that nothing hinders has released the track or line where it is."""
    leg, index = steps.leg(), 0
    left = cleared = steps[0].earliest
    while index in leg:
        step = steps[index]
        index = min(step.successors, key=lambda successor: steps[successor].earliest)
        left = max(left + step.duration, steps[index].earliest)
        cleared = left + max((use.release_time for use in step.uses), default=0)
    return cleared
