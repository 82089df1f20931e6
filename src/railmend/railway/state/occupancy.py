"""Who holds each section while the past is worked out, and who has held it before."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter

from railmend.railway.state.itinerary import Itinerary, Trace
from railmend.railway.timetable.steps import StepTemplate

Release = tuple[int, int, Trace, int]
"""When a train left a section, until when that stayed blocked, the train, and its position."""


class Occupancy:
    """Every move, and every move that is taken back, goes through here.

    Only the releases since `since` are read from the traces at first, as most moves need no more.
    """

    def __init__(self, traces: Sequence[Trace], since: int) -> None:
        self._traces, self._since = traces, since
        self.holders: dict[str, Trace] = {}
        self.releases: dict[str, list[Release]] = {}
        self.intruders: dict[str, list[Trace]] = {}
        """Trains that their reports put on a section which another one holds."""
        self.waiting: defaultdict[str | Trace, list[Trace]] = defaultdict(list)
        """Who waits for a section to come free, or for a train to move."""
        self.woken: list[Trace] = []
        """Those that must be looked at again."""
        for trace in sorted(traces, key=lambda trace: trace.times[-1]):
            self._take(trace, trace.current)
        self._recall(since)

    def holder(self, trace: Trace, step: StepTemplate) -> tuple[str, Trace] | None:
        """Return a section of the step that another train holds, and that train."""
        for use in step.uses:
            if (holder := self.holders.get(use.resource, trace)) is not trace:
                return use.resource, holder
        return None

    def free_from(self, trace: Trace, step: StepTemplate, *, with_lead: bool = True) -> int:
        """Return the first start of a step that keeps clear of the trains that have been there."""
        time = 0
        for use in step.uses:
            if releases := self.releases.get(use.resource):
                _, until, other, _ = releases[-1]
                if other is not trace:
                    time = max(time, until + use.lead_time * with_lead)
        return time

    def users(self, trace: Trace, step: StepTemplate, time: int) -> Iterator[tuple[Trace, int]]:
        """Yield the other trains that have blocked a step's sections since a time, and where."""
        if time < self._since:
            self._recall(0)
        for use in step.uses:
            resource = use.resource
            for other in (self.holders.get(resource, trace), *self.intruders.get(resource, ())):
                if other is not trace:
                    yield other, len(other.times) - 1
            for _, until, other, position in reversed(self.releases.get(resource, ())):
                if until <= time:
                    break
                if other is not trace:
                    yield other, position

    def move(self, trace: Trace, time: int) -> None:
        """Let a train begin its next step."""
        position = len(trace.times)
        steps = trace.itinerary.steps
        self.leave(trace, time, steps[position])
        trace.times.append(time)
        self._take(trace, steps[position])

    def leave(self, trace: Trace, time: int, onward: StepTemplate | None = None) -> None:
        """Release the step that a train is in, but for what it needs in the `onward` step."""
        position, releases = len(trace.times) - 1, self.releases
        step = trace.itinerary.steps[position]
        for use in step.uses:
            until = time + use.release_time
            if (listed := releases.get(use.resource)) is None:
                releases[use.resource] = [(time, until, trace, position)]
            else:
                listed.append((time, max(until, listed[-1][1]), trace, position))
        self._drop(trace, step, onward)
        if self.waiting and trace in self.waiting:
            self.woken += self.waiting.pop(trace)

    def take_back(self, trace: Trace, count: int, itinerary: Itinerary | None = None) -> None:
        """Leave a train with only its first `count` steps begun, perhaps on another itinerary."""
        steps = trace.itinerary.steps
        self._drop(trace, trace.current, None)
        left = {use.resource for step in steps[count - 1 : len(trace.times)] for use in step.uses}
        for resource in left & self.releases.keys():
            listed = self.releases[resource]
            if kept := [each for each in listed if each[2] is not trace or each[3] < count - 1]:
                self.releases[resource] = kept
            else:
                del self.releases[resource]
        del trace.times[count:]
        trace.itinerary, trace.is_gone = itinerary or trace.itinerary, False
        self._take(trace, trace.current)
        self.woken.append(trace)

    def _take(self, trace: Trace, step: StepTemplate) -> None:
        for use in step.uses:
            if self.holders.setdefault(use.resource, trace) is not trace:
                intruders = self.intruders.setdefault(use.resource, [])
                if trace not in intruders:
                    intruders.append(trace)

    def _drop(self, trace: Trace, step: StepTemplate, onward: StepTemplate | None) -> None:
        holders, is_shared = self.holders, bool(self.intruders)
        for use in step.uses:
            resource = use.resource
            if is_shared and resource in self.intruders:
                if onward and any(kept.resource == resource for kept in onward.uses):
                    continue
                users = (holders[resource], *self.intruders.pop(resource))
                holders[resource], *others = (user for user in users if user is not trace)
                if others:
                    self.intruders[resource] = others
            elif holders.get(resource) is trace:
                del holders[resource]
            if resource in self.waiting:
                self.woken += self.waiting.pop(resource)

    def _recall(self, since: int) -> None:
        found: defaultdict[str, list[Release]] = defaultdict(list)
        for trace in self._traces:
            times, steps = trace.times, trace.itinerary.steps
            for position in range(len(times) - 2, -1, -1):
                if (left := times[position + 1]) < since:
                    break
                for use in steps[position].uses:
                    found[use.resource].append((left, left + use.release_time, trace, position))
        for listed in found.values():
            listed.sort(key=itemgetter(1))
        self.releases.update(found)
        self._since = since
