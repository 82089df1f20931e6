"""Where every train is now: each one's own past, taken back where the others rule it out."""

from collections.abc import Iterator, Sequence

from railmend.model.clock import clock
from railmend.model.errors import InputError, quote
from railmend.railway.compile.alone import Closed
from railmend.railway.compile.steps import (
    ARRIVALS,
    DEPART,
    DEPARTURES,
    HOLD,
    RUN,
    STOP,
    Step,
    Steps,
)
from railmend.railway.railway import Railway
from railmend.railway.state.past import Past, run_alone
from railmend.railway.timetable.trips import Call

_OVERDUE = 120  # a train so long without its next report gets a note
_CONNECTION_PASSES = 10


class Present:
    """No two trains end up in one place, or facing each other with no way past."""

    def __init__(self, graphs: Sequence[Steps], now: int, closed: Closed, railway: Railway) -> None:
        self._now, self._closed, self._railway = now, closed, railway
        self._holders: dict[str, Past] = {}
        self._directions: dict[object, Past] = {}
        self.notes: list[str] = []
        self.pasts = [run_alone(steps, now, closed, {}) for steps in graphs]
        self._hold_connections()
        unreported = {past: past.count for past in self.pasts if past.count < past.due}
        self._find_places()
        while self._run_on() or self._stop_behind() or self._untangle():
            self._find_places()
        for past, count in unreported.items():
            if past.count == count and past.times[count] + _OVERDUE < now:
                step = past.step(count)
                what = "arrive at" if step.kind is STOP else "leave"
                self.notes.append(
                    f"{step.trip.name} could {what} {step.trip.calls[step.call].station.name} at "
                    f"{clock(past.times[count])}, but with no report of that it is taken not "
                    "to have"
                )

    def _hold_connections(self) -> None:
        """A train without a report has waited for the connections that must hold."""
        hard = [c for c in self._railway.connections if c.drop_cost is None]
        owners = {s.trip: n for n, p in enumerate(self.pasts if hard else ()) for s in p.steps}
        held: dict[Call, int] = {}
        for _ in range(_CONNECTION_PASSES):
            changed = set()
            for connection in hard:
                if connection.lapses or connection.feeder not in owners:
                    continue
                feeder, leaves = self.pasts[owners[connection.feeder]], connection.departure
                for position in feeder.positions(connection.arrival, ARRIVALS):
                    arrived = max(feeder.times[position], self._now * (position >= feeder.count))
                    if arrived + connection.transfer_time > held.get(leaves, leaves.departure):
                        held[leaves] = arrived + connection.transfer_time
                        changed.add(owners[connection.receiver])
            for number in changed:
                self.pasts[number] = run_alone(
                    self.pasts[number].steps, self._now, self._closed, held
                )
            if not changed:
                break

    def _find_places(self) -> None:
        """Reported trains choose first, then those that have been where they are the longest."""
        self._holders, self._directions = {}, {}
        for past in sorted(self.pasts, key=lambda p: (p.is_assumed, not p.reported, p.since)):
            while rival := self._rival(past):
                if self._change_track(past):
                    continue
                if past.is_assumed or (not rival.is_assumed and self._doubt_report(past, rival)):
                    past.take_back(past.count - 1)
                elif rival.is_assumed:
                    rival.take_back(rival.count - 1)
                    return self._find_places()
                else:
                    raise _collision(past, rival)
            self._holders |= dict.fromkeys((use.resource for use in past.current.uses), past)
            if past.current.line_track:
                self._directions.setdefault(_way(past.current, reverse=False), past)
        return None

    def _rival(self, past: Past) -> Past | None:
        step = past.current
        for use in step.uses:
            if use.resource in self._holders:
                return self._holders[use.resource]
        return self._directions.get(_way(step, reverse=True)) if step.line_track else None

    def _change_track(self, past: Past) -> bool:
        """Put a standing train whose track is not reported on a free one."""
        step = past.current
        for index, other in enumerate(past.steps if step.kind in (STOP, HOLD) else ()):
            same = (other.kind, other.trip, other.call) == (step.kind, step.trip, step.call)
            is_free = same and not any(use.resource in self._holders for use in other.uses)
            if is_free and past.steps.between(index):
                past.route[past.count - 1] = index
                return True
        return False

    def _doubt_report(self, past: Past, rival: Past) -> bool:
        """Take a report back a step where that is safe: on a one-way track, or into a station."""
        step, call = past.current, past.current.trip.calls[past.current.call]
        if step.kind in DEPARTURES and rival.current.line_track:
            line = step.trip.runs[step.call].line
            if line.wrong_line or not line.directions[step.line_track - 1]:
                return False
            place, undone = line.name, "left"
        elif step.kind is STOP and not call.reported_track:
            place, undone = call.station.name, "reached"
        else:
            return False
        past.reported -= 1
        self.notes.append(
            f"{step.trip.name} is reported closer behind {rival.current.trip.name} than "
            f"{place} allows, so it is planned as if it had not {undone} {call.station.name}"
        )
        return True

    def _overtakings(self) -> Iterator[tuple[Past, int, Past]]:
        """A train, and where it ran through one that was there before it and still is."""
        places = self._railway.resources.places
        for past in self.pasts:
            for position in range(past.count - 1):
                for use in past.step(position).uses:
                    holder = self._holders.get(use.resource, past)
                    if (
                        holder is not past
                        and places[use.resource].line
                        and holder.since < past.times[position]
                    ):
                        yield past, position, holder

    def _run_on(self) -> bool:
        """A train that a reported one has followed off the line has left it too."""
        for past, position, holder in self._overtakings():
            if position <= past.reported and holder.count < holder.due:
                holder.count = holder.due
                return True
        return False

    def _stop_behind(self) -> bool:
        stopped = False
        for past, position, _ in list(self._overtakings()):
            if past.reported < position < past.count:
                past.take_back(position)
                stopped = True
        return stopped

    def _untangle(self) -> bool:
        """Of two trains that face each other with no loop between, the later has not set out."""
        ahead = {past: self._next_on_single_track(past) for past in self.pasts if past.current.uses}
        for past, other in ahead.items():
            if other is not None and ahead.get(other) is past:
                for train in sorted((past, other), key=lambda p: -p.times[_set_out(p)]):
                    if train.reported < _set_out(train) < train.count:
                        train.take_back(_set_out(train))
                        return True
        return False

    def _next_on_single_track(self, past: Past) -> Past | None:
        for position in range(past.count, len(past.route)):
            if _is_passing_place(step := past.step(position)):
                return None
            for use in step.uses:
                if self._holders.get(use.resource, past) is not past:
                    return self._holders[use.resource]
        return None


def _is_passing_place(step: Step) -> bool:
    if step.kind in (RUN, DEPART):
        return len(step.trip.runs[step.call].line.directions) > 1
    return not step.uses or len(step.trip.calls[step.call].station.tracks) > 1


def _set_out(past: Past) -> int:
    """The position of the step in which the train left its last passing place, or will."""
    return 1 + max(p for p in range(past.count) if _is_passing_place(past.step(p)))


def _way(step: Step, *, reverse: bool) -> object:
    start = step.trip.calls[step.call + reverse].station
    return start, step.trip.runs[step.call].line, step.line_track


def _collision(past: Past, rival: Past) -> InputError:
    step = past.current
    call = step.trip.calls[step.call]
    trains = f"{quote(step.trip.name)} and {quote(rival.current.trip.name)}"
    if step.line_track:
        place = f"track {step.line_track} of {quote(step.trip.runs[step.call].line.name)}"
        cause = f"{trains} are both on {place}, facing each other or in one block"
    else:
        cause = f"{trains} are both at {quote(call.station.name)}, with no track for each"
    return (call.report or call.row).error("station", cause)
