"""Correcting an assumption, when a train turns out to be in the way of another.

A train that is only assumed to be somewhere may have been on another track, may have gone on
already, or may not have got that far. Each correction keeps all that has happened possible.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import partial

from railmend.kernel import Occupancy
from railmend.model.clock import clock
from railmend.railway.state.facts import ClosedTracks
from railmend.railway.state.itinerary import Itinerary, Precedence, Trace, resources_of
from railmend.railway.timetable.steps import DEPARTURES, HOLD, PASS, RUN, STOP, StepTemplate

_MOST_FOLLOWERS = 8  # that are taken back together with a train
_STEPS_AHEAD = 200  # of the train that is given way to, that the other one must keep clear of
_LONGEST_QUEUE = 50  # of trains that are taken to have gone on, each making room for the next


class _Haste(Enum):
    """How quick a train may be taken to have been."""

    NONE = "it keeps to its timetable"
    AHEAD = "it runs ahead of its timetable on the line"
    ANY = "it is quicker than its least times"


@dataclass(frozen=True)
class Retreat:
    """`trace` has waited for `other` in the step at `position` of this itinerary.

    The itinerary leaves the old one at the position `branch`. `followers` are the trains that
    have used that place since, each with the number of steps that it keeps.
    """

    trace: Trace
    other: Trace
    position: int
    branch: int
    itinerary: Itinerary
    followers: dict[Trace, int]

    @property
    def set_out(self) -> int:
        """When the train was assumed to have left that place."""
        return self.trace.times[self.position + 1]


class GivingWay:
    """The corrections. `notes` say which trains are taken to have left without a report."""

    def __init__(
        self, occupancy: "Occupancy[Trace]", closed: ClosedTracks, now: int, is_lenient: bool
    ) -> None:
        self._is_lenient = is_lenient
        self._occupancy, self._closed, self._now = occupancy, closed, now
        self._tried: set[tuple[Trace, int, Trace]] = set()
        self.notes: list[str] = []
        self.has_rushed = False
        """Whether a train has been taken to be quicker than it can be."""

    def detour(self, trace: Trace, time: int, *, stops: bool = False) -> bool:
        """Send a train to a free track for its next step, or with `stops` to stand on one."""
        itinerary, position = trace.itinerary, len(trace.times)
        kind = HOLD if stops else itinerary.steps[position].kind
        if trace.keeps_route and not stops:
            return False
        alternatives = itinerary.alternatives(position)
        for index, step in sorted(alternatives, key=lambda each: each[1].fixed_cost):
            if (
                step.kind is kind
                and (step.latest is None or time <= step.latest)
                and not self._occupancy.holder(trace, step)
                and (stops or self._occupancy.free_from(trace, step, with_lead=False) <= time)
                and self.reopening(trace, step, time) == time
                and (route := itinerary.route_over(position, index))
            ):
                trace.itinerary = itinerary.with_route(route)
                self._occupancy.wake(trace)
                return True
        return False

    def reopening(self, trace: Trace, step: StepTemplate, time: int) -> int:
        """Return when closures let a train begin a step. One that is inside may run out."""
        if not self._closed:
            return time
        return self._closed.reopening(step.uses, time, None, self._closed.of(trace.current.uses))

    def make_room(self, holder: Trace, trace: Trace, deadline: int) -> bool:
        """Get `holder` nearer to being out of the way of a train that must move by a deadline."""
        wanted = trace.itinerary.steps[len(trace.times)]
        if self._change_track(holder, resources_of([wanted])):
            return True
        is_on_line = trace.current.line_track and wanted.kind is RUN and holder.current.line_track
        if is_on_line and self._change_track(trace, resources_of([trace.current])):
            return True
        # A forecast says more about a train than its timetable does, so it is doubted last.
        has_forecast = any(trip.has_forecast for trip in holder.working.trips)
        if self._go_on(
            holder, deadline, [trace], haste=_Haste.NONE if has_forecast else _Haste.AHEAD
        ):
            return True
        if retreat := self.find_retreat(holder, trace, deadline):
            self.retreat(retreat, is_in_doubt=True)
            return True
        if self._go_on(holder, deadline, [trace], haste=_Haste.AHEAD):
            return True
        trip, call = holder.call_at(-1)
        is_on_one_way = holder.current.line_track and not trip.runs[call].line.is_two_way
        if not self._is_lenient or is_on_one_way:  # there the report can safely wait instead
            return False
        self.has_rushed = True
        return self._go_on(holder, deadline, [trace], haste=_Haste.ANY)

    def find_retreat(self, trace: Trace, other: Trace, time: int) -> Retreat | None:
        """Return the last place where a train could have waited for another one until `time`."""
        ahead = other.itinerary.steps[len(other.times) - 1 :][:_STEPS_AHEAD]
        needed, contested = resources_of(ahead), resources_of([trace.current])
        for position in range(len(trace.times) - 2, trace.last_fact - 1, -1):
            deadline = trace.deadline(position + 1)
            if deadline is not None and deadline < time:
                break
            if (trace, trace.itinerary.route[position], other) in self._tried:
                continue
            trip, call = trace.call_at(position)
            suits = partial(_is_refuge, needed, contested, len(trip.calls[call].station.tracks))
            places = list(_variants(trace, position, suits))
            if suits(trace.itinerary.steps[position]):
                places.insert(0, (position + 1, trace.itinerary))
            found: list[tuple[int, bool, int, Retreat]] = []
            for branch, itinerary in places:
                steps = range(min(branch, position), position + 1)
                if (followers := self._followers(trace, itinerary, steps, other)) is not None:
                    is_clear = resources_of([itinerary.steps[position]]).isdisjoint(needed)
                    retreat = Retreat(trace, other, position, branch, itinerary, followers)
                    found.append((len(followers), not is_clear, len(found), retreat))
            if found:
                return min(found)[-1]
        return None

    def retreat(self, retreat: Retreat, *, is_in_doubt: bool = False) -> None:
        """Take a train back, to wait there until the other one has passed.

        If a report has shown the assumption to be wrong, the train `is_in_doubt`. It is then not
        assumed to have set out again, unless it should have reached the next station by now.
        """
        trace, other, position = retreat.trace, retreat.other, retreat.position
        self._tried.add((trace, trace.itinerary.route[position], other))
        given_up = resources_of(trace.itinerary.steps[position + 1 : len(trace.times)])
        for follower, count in retreat.followers.items():
            self._occupancy.take_back(follower, count)
        self._rerun(trace, retreat.itinerary, retreat.branch, position)
        itinerary, passed = retreat.itinerary, len(other.times)
        for step in other.itinerary.steps[passed + 1 :][:_STEPS_AHEAD]:
            if given_up.isdisjoint(resources_of([step])):
                break
            passed += 1
        index = itinerary.route[position + 1]
        precedence = Precedence(other, other.itinerary.route[passed])
        trace.precedences[index] = [*trace.precedences.get(index, ()), precedence]
        onward = zip(
            itinerary.steps[position + 2 :], itinerary.earliest[position + 2 :], strict=True
        )
        if is_in_doubt and next((t for s, t in onward if s.kind is not RUN), 0) > self._now:
            trace.holds[index] = self._now + 1

    def _change_track(self, trace: Trace, avoided: Collection[str]) -> bool:
        """Put a train on another track of its station or line, which has been free all along."""
        position, kind = len(trace.times) - 1, trace.current.kind

        def is_clear(step: StepTemplate) -> bool:
            return step.kind is kind and resources_of([step]).isdisjoint(avoided)

        for branch, itinerary in _variants(trace, position, is_clear):
            attempt = trace, itinerary.route[position], trace  # or two could swap back and forth
            steps = range(branch, position + 1)
            if attempt not in self._tried and self._followers(trace, itinerary, steps, trace) == {}:
                self._tried.add(attempt)
                self._rerun(trace, itinerary, branch, position)
                return True
        return False

    def _rerun(self, trace: Trace, itinerary: Itinerary, branch: int, position: int) -> None:
        """Leave a train in the step at `position`, with its old times on a way from `branch`."""
        times = trace.times[branch : position + 1]
        self._occupancy.take_back(trace, branch, itinerary)
        for time in times:
            self._occupancy.move(trace, time)

    def _followers(
        self, trace: Trace, itinerary: Itinerary, positions: range, other: Trace
    ) -> dict[Trace, int] | None:
        """Return who must be taken back if a train has been in these steps; None if one cannot."""
        followers: dict[Trace, int] = {}
        claims = [(trace, itinerary.steps[at], trace.times[at]) for at in positions]
        for at in positions:
            if self.reopening(trace, itinerary.steps[at], trace.times[at]) > trace.times[at]:
                return None
        for claimant, step, since in claims:
            for user, position in self._occupancy.users(claimant, step, since):
                if user is trace or position >= followers.get(user, len(user.times)):
                    continue
                is_bound = position <= user.last_fact or user.deadline(position) is not None
                is_ahead = user.times[position] < since
                if user is other or is_bound or is_ahead or len(followers) == _MOST_FOLLOWERS:
                    return None
                followers[user] = position
                claims.append((user, user.itinerary.steps[position - 1], user.times[position]))
        return followers

    def _go_on(self, trace: Trace, deadline: int, queue: list[Trace], *, haste: _Haste) -> bool:
        """Make a train's next move by a deadline, although it has not been reported or advised.

        `queue` are the trains that wait behind it.
        """
        if trace in queue or trace.has_ended or len(queue) > _LONGEST_QUEUE:
            return False
        itinerary, position = trace.itinerary, len(trace.times)
        step, earliest = itinerary.steps[position], itinerary.earliest[position]
        if haste is _Haste.AHEAD and trace.current.line_track and step.kind is not PASS:
            release = max(use.release_time for use in trace.current.uses)
            earliest = min(earliest, deadline - release)
        if haste is not _Haste.ANY and any(each.is_connection for each in trace.next_precedences):
            feeder, earliest = trace.awaited(earliest, self._now)
            if feeder and position not in itinerary.observed:
                return False
        time = trace.able_to_move(self.reopening(trace, step, max(trace.ready(), earliest)))
        if haste is _Haste.ANY:
            time = max(trace.times[-1], min(time, deadline))
        if (latest := trace.deadline(position)) is not None:
            time = latest if position in itinerary.observed else min(time, latest)
        if time > deadline:
            return False
        if held := self._occupancy.holder(trace, step):
            return self.detour(trace, time) or self._go_on(
                held[1], deadline, [*queue, trace], haste=haste
            )
        if position not in itinerary.observed and haste is not _Haste.ANY:
            if self._occupancy.free_from(trace, step, with_lead=False) > deadline:
                return False
            time = max(time, min(self._occupancy.free_from(trace, step), deadline))
        if position in itinerary.due_reports and trace.current.track:
            self._note_leaving(trace, queue[-1], deadline)
        self._occupancy.move(trace, max(time, trace.times[-1]))
        self._occupancy.wake(trace)
        return True

    def _note_leaving(self, trace: Trace, other: Trace, time: int) -> None:
        (trip, call), track = trace.call_at(-1), trace.current.track
        place = f"{trip.calls[call].station.name}, track {track.name if track else ''}"
        self.notes.append(
            f"{trip.name} is taken to have left {place}, "
            f"as {other.call_at(-1)[0].name} is there at {clock(time)}"
        )


def _is_refuge(needed: set[str], contested: set[str], tracks: int, step: StepTemplate) -> bool:
    """Whether a train can wait in a step for another, which has `needed` sections ahead of it.

    `contested` are those that the waiting train was assumed to hold, and `tracks` those of the
    station. Where there are several, the other train can take another one.
    """
    held = resources_of([step])
    if step.kind in DEPARTURES or not held.isdisjoint(contested & needed):
        return False
    return held.isdisjoint(needed) or (step.kind in (STOP, HOLD) and tracks > 1)


def _variants(
    trace: Trace, position: int, suits: Callable[[StepTemplate], bool]
) -> Iterator[tuple[int, Itinerary]]:
    """Yield the itineraries with another track, or a stop in place of a pass, at a position.

    Each comes with the position at which it branches off, and has a step that `suits` at
    `position`. Up to there it has steps of the same kinds as before, so their times still apply.
    """
    itinerary, steps = trace.itinerary, trace.itinerary.steps
    step, branch = steps[position], position
    if step.kind is RUN:
        while steps[branch].kind is RUN:
            branch -= 1
    elif step.track:
        track = step.uses[0].resource
        while track in resources_of([steps[branch - 1]]):
            branch -= 1
    if trace.keeps_route or not step.uses:
        return
    for at in sorted({branch, position}):
        for index, other in itinerary.alternatives(at):
            if at == position and not suits(other):
                continue
            route = itinerary.route_over(at, index)
            if route is None or len(route) <= position:
                continue
            other_steps = itinerary.ways.along(route[at : position + 1]).steps
            kinds = [each.kind for each in other_steps]
            if kinds[-1] is HOLD and step.kind is PASS and position not in itinerary.observed:
                kinds[-1] = PASS
            if kinds == [each.kind for each in steps[at : position + 1]] and suits(other_steps[-1]):
                yield at, itinerary.with_route(route)
