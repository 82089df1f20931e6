"""Finding the steps that a stored plan's events stand for, whatever their numbers were."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from math import inf

from railmend.model.plan import Event
from railmend.railway.timetable.steps import DEPARTURES, Step

Fits = Callable[[Step, int], bool]
"""Whether a step can be the train's event of this number."""


def route_of(
    steps: Sequence[Step],
    events: Sequence[Event],
    fits: Fits,
    *,
    timed_from: int = 1,
    is_cut: bool = False,
    begins_anywhere: bool = False,
) -> list[int] | None:
    """Return a step for each event. Of two that fit, the times decide, and then the numbers.

    Args:
        steps: A train's steps, with their successors.
        events: The train's events. The last is for the last step.
        fits: Which steps an event can be.
        timed_from: The first event whose time is to suit its step. If no route suits the times,
            one is returned all the same, so that the checker can say what is wrong with it.
        is_cut: Whether the route may leave out events after the first.
        begins_anywhere: Whether the first event may be for another step than the first.
    """
    before = _predecessors(steps)
    for first_timed in (timed_from, len(events)):
        last = len(steps) - 1, len(events) - 1
        following: dict[tuple[int, int], tuple[int, int] | None] = {last: None}
        stack = [last]
        while stack:
            operation, at = stack.pop()
            step, time = steps[operation], events[at].time
            if not operation and (not at or is_cut):
                return _followed(following, (operation, at))
            if not fits(step, at):
                continue
            if not at:
                if begins_anywhere:
                    return _followed(following, (operation, at))
                continue
            is_timed = at >= first_timed
            latest = inf if step.latest is None else step.latest
            if is_timed and not step.earliest <= time <= latest:
                continue
            likely = operation - (events[at].operation - events[at - 1].operation)
            for earlier in sorted(before[operation], key=lambda each: -abs(each - likely)):
                start = events[at - 1 if earlier else 0].time
                is_quick = is_timed and time - start < steps[earlier].duration
                if not is_quick and (earlier, at - 1) not in following:
                    following[earlier, at - 1] = operation, at
                    stack.append((earlier, at - 1))
    return None


def reachable(steps: Sequence[Step], fits: Callable[[Step], bool]) -> dict[int, int]:
    """Return the steps that can be reached over steps that fit, each with a step before it."""
    previous: dict[int, int] = {0: 0}
    for index, step in enumerate(steps):
        if index in previous:
            for onward in step.successors:
                if onward not in previous and fits(steps[onward]):
                    previous[onward] = index
    return previous


def route_to(end: int, previous: Mapping[int, int]) -> list[int]:
    """Return the way from the first step to one that is `reachable`."""
    route = [end]
    while route[-1]:
        route.append(previous[route[-1]])
    return route[::-1]


def suits_time(step: Step, time: int) -> bool:
    """Whether a step is the one for this time.

    Around a speed restriction, a run has a departure for each period, and all have the same name.
    """
    latest = inf if step.latest is None else step.latest
    return step.kind not in DEPARTURES or step.earliest <= time <= latest


def _predecessors(steps: Sequence[Step]) -> dict[int, list[int]]:
    before: defaultdict[int, list[int]] = defaultdict(list)
    for operation, step in enumerate(steps):
        for successor in step.successors:
            before[successor].append(operation)
    return before


def _followed(
    following: dict[tuple[int, int], tuple[int, int] | None], here: tuple[int, int] | None
) -> list[int]:
    route = []
    while here:
        route.append(here[0])
        here = following[here]
    return route
