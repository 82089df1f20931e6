"""The past, worked out move by move.

A report is a fact. Everything else is assumed: a train moves as early as its timetable, its
disturbances and any advice that it was given allow, and waits for the trains in its way. As no two
trains ever hold one section, the assumptions are possible together. Only reports that contradict
each other put a train where another one is.

Where there is single track, the trains run on a little beyond now, so that none is assumed to have
set out into a deadlock.

The kernel's `Agenda` makes the plain moves, which are nearly all. This module decides the others.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

from railmend.kernel import Agenda, Occupancy
from railmend.model.clock import clock
from railmend.railway.state.facts import ClosedTracks
from railmend.railway.state.giving_way import GivingWay
from railmend.railway.state.itinerary import Trace, leads_onto
from railmend.railway.timetable.steps import PASS, RUN, StepTemplate

_MOST_CORRECTIONS = 500  # for one move that a report calls for
_MOVES_AHEAD = 60  # after so many beyond now, a train that stands in a station is taken to be safe


class Past:
    """`run` adds to each trace the moves that it has made by now, and perhaps some later ones.

    Args:
        traces: The workings with the moves that are settled.
        now: The time.
        closed: The closures.
        since: No train that was last in a section before this time still blocks it.
        looks_ahead: Whether trains can deadlock, as they can on single track.
        is_lenient: See `place_trains`.
    """

    def __init__(
        self,
        traces: Sequence[Trace],
        now: int,
        closed: ClosedTracks,
        since: int,
        *,
        looks_ahead: bool,
        is_lenient: bool,
    ) -> None:
        # Of two trains that could move at the same moment, the one that set out first does.
        ordered = sorted(
            traces, key=lambda t: (t.working.trips[0].calls[0].departure, t.working.name)
        )
        self._now, self._closed = now, closed
        self._blockers: dict[Trace, list[Trace]] = {}
        """For each train that waits, those in its way."""
        self._occupancy = Occupancy(ordered, since, closed.by_resource)
        self._agenda = Agenda(self._occupancy, now, looks_ahead, self._blockers)
        self._giving_way = GivingWay(self._occupancy, closed, now, is_lenient)
        self._clock = 0
        self._is_forced = False
        self._overlaps: dict[tuple[str, str], tuple[str, int]] = {}
        """For two trips that reports put in one section, the first such section and the time."""

    @property
    def is_possible(self) -> bool:
        """Whether no train had to be put where it cannot have been, or was left in a deadlock."""
        return not (self._is_forced or self._giving_way.has_rushed)

    def run(self) -> list[str]:
        """Return notes on what had to be assumed."""
        while next_move := self._agenda.advance():
            self._clock = self._agenda.clock
            self._attempt(*next_move)
        return [*self._giving_way.notes, *self._notes_on_overlaps()]

    def _notes_on_overlaps(self) -> Iterator[str]:
        """Name the first pair that has had to share a section, and count the others."""
        for (one, other), (section, time) in islice(self._overlaps.items(), 1):
            more = len(self._overlaps) - 1
            yield (
                f"no past was found that fits the reports and keeps {one} and {other} apart, in "
                f"{section} at {clock(time)}" + f"; other such pairs: {more}" * bool(more)
            )

    def _attempt(self, trace: Trace, due: int) -> None:
        """Make a train's next move if nothing is in its way.

        A move can be dated before the clock, as it comes after all that has used its sections.
        """
        occupancy, itinerary, position = self._occupancy, trace.itinerary, len(trace.times)
        step, latest = itinerary.steps[position], itinerary.latest
        if self._clock > self._now and self._is_safe(trace):
            occupancy.leave(trace, self._clock)
            trace.is_gone = True
            return
        deadline = max(due, latest[position]) if position < len(latest) else None
        is_overdue = deadline is not None and deadline <= self._clock
        time = due
        if trace.precedences:
            other, time = trace.awaited(time, self._now)
            if other and not is_overdue:
                self._block(trace, [(other, other)], deadline, due)
                return
            self._is_forced |= other is not None
        held = occupancy.holder(trace, step)
        if held is None and occupancy.has_intruders and deadline is None:
            held = occupancy.holder(trace, trace.current)  # it is behind the train that it is on
        if held is not None:
            self._meet(trace, held, time, deadline, due)
            return
        time = max(time, occupancy.free_from(trace, step))
        if self._closed or itinerary.standstills or step.latest is not None or deadline is not None:
            if (allowed := self._allowed(trace, step, time, deadline)) is None:
                return
            time = allowed
        self._agenda.move(trace, time, due)

    def _allowed(
        self, trace: Trace, step: StepTemplate, time: int, deadline: int | None
    ) -> int | None:
        """Return when closures, breakdowns and reports let a step begin; None after a detour."""
        giving_way = self._giving_way
        wanted = time if deadline is None else min(time, deadline)
        opens = giving_way.reopening(trace, step, wanted)
        is_spoilt = opens > wanted or (step.latest is not None and wanted > step.latest)
        is_taken = (
            wanted < time and self._occupancy.free_from(trace, step, with_lead=False) > wanted
        )
        if (is_spoilt or is_taken) and wanted <= self._now and giving_way.detour(trace, wanted):
            return None
        self._is_forced |= is_taken and wanted <= self._clock
        time = trace.able_to_move(opens)
        return time if deadline is None else min(time, deadline)

    def _meet(
        self, trace: Trace, held: tuple[str, Trace], time: int, deadline: int | None, due: int
    ) -> None:
        """Another train is in the way: take another track, wait, or correct an assumption."""
        occupancy, giving_way = self._occupancy, self._giving_way
        step = trace.itinerary.steps[len(trace.times)]
        must_stop = step.kind is PASS and deadline is None and leads_onto(trace.current, step)
        if giving_way.detour(trace, max(time, self._clock)) or (
            must_stop and giving_way.detour(trace, self._clock, stops=True)
        ):
            return
        if deadline is None or deadline > self._clock:
            others = trace.itinerary.alternatives(len(trace.times))
            holders = (occupancy.holder(trace, way) for _, way in others if way.kind is step.kind)
            self._block(trace, [held, *filter(None, holders)], deadline, due)
        else:
            for _ in range(_MOST_CORRECTIONS):
                found = occupancy.holder(trace, trace.itinerary.steps[len(trace.times)])
                if found is None:
                    occupancy.wake(trace)
                    return
                if not giving_way.make_room(found[1], trace, deadline):
                    break
            self._is_forced = True
            if found and deadline <= self._now:
                pair = trace.call_at(len(trace.times))[0].name, found[1].call_at(-1)[0].name
                self._overlaps.setdefault(pair, (found[0], deadline))
            self._agenda.move(trace, deadline, due)

    def _block(
        self,
        trace: Trace,
        obstacles: Sequence[tuple[str | Trace, Trace]],
        deadline: int | None,
        due: int,
    ) -> None:
        """Let a train wait for any of these sections or trains, but not beyond its deadline."""
        for awaited, _ in obstacles:
            self._occupancy.wait(trace, awaited)
        self._blockers[trace] = [other for _, other in obstacles]
        if deadline is not None:
            self._agenda.look_again(trace, deadline, due)
        ring = [trace]
        for member in ring:
            if member not in self._blockers:
                return
            ring += [other for other in dict.fromkeys(self._blockers[member]) if other not in ring]
        if any(trace in self._blockers[member] for member in ring):
            self._undo_deadlock(ring)

    def _undo_deadlock(self, ring: Sequence[Trace]) -> None:
        """These trains wait for each other, so one of them cannot have done what was assumed."""
        if self._drop_precedences(ring, only_advice=True):
            return
        for trace in ring:
            passes = trace.itinerary.steps[len(trace.times)].kind is PASS
            if passes and self._giving_way.detour(trace, self._clock, stops=True):
                return
        held_up = (trace for trace in ring if not trace.awaited(0, self._now)[0])
        pairs = ((one, other) for other in held_up for one in dict.fromkeys(self._blockers[other]))
        retreats = [self._giving_way.find_retreat(*pair, self._clock) for pair in pairs]
        if retreat := max(filter(None, retreats), key=lambda each: each.set_out, default=None):
            self._giving_way.retreat(retreat)
        else:
            # A train with a deadline will still push its way out, if it has to.
            self._is_forced |= all(trace.deadline(len(trace.times)) is None for trace in ring)
            self._is_forced |= self._drop_precedences(ring, only_advice=False)

    def _drop_precedences(self, ring: Sequence[Trace], *, only_advice: bool) -> bool:
        for trace in ring:
            index, listed = trace.itinerary.route[len(trace.times)], trace.next_precedences
            if trace.awaited(0, self._now)[0] and (
                not only_advice or any(each.is_advice for each in listed)
            ):
                trace.precedences[index] = [p for p in listed if only_advice and not p.is_advice]
                self._occupancy.wake(trace)
                return True
        return False

    def _is_safe(self, trace: Trace) -> bool:
        """Whether a train can wait where it is without being in the way of one that it meets."""
        step, times = trace.current, trace.times
        if step.kind is RUN:
            trip, call = trace.call_at(-1)
            return len(trip.runs[call].line.directions) > 1 and not step.is_wrong_line
        return not step.uses or (len(times) > _MOVES_AHEAD and times[-_MOVES_AHEAD] > self._now)
