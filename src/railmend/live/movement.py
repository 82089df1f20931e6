"""Where the trains are. A report is a fact; beyond it a train is taken to keep to the plan.

An assumed move is made only after all that the plan puts before it. So the moves that are left
always have a plan: the old one, with later times.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from msgspec import structs

from railmend.live.roster import noted, rebuilt, run_of, with_runs
from railmend.live.runs import FORBIDDEN, Move, Run, follow, progress
from railmend.live.state import Seen, State
from railmend.live.world import World
from railmend.model.clock import clock
from railmend.model.errors import RefusedError
from railmend.railway.compile.steps import ARRIVALS, CANCEL, DEPART, DEPARTURES, PASS, RUN, Step

_LOOK_AHEAD = 900  # no route is set earlier than this
_OCCUPIED = 20  # against a track that is not reported, if another train is on it
_MOST_SHIFTS = 200


@dataclass(frozen=True)
class Report:
    """A train at one of its calls."""

    trip: str
    call: int
    arrived: int | None
    departed: int | None
    track: str
    line_track: int | None

    @property
    def has_stopped(self) -> bool:
        """Whether it shows that."""
        return self.arrived is not None and self.arrived != self.departed

    def concerns(self, step: Step) -> bool:
        """Whether a step is at this call, or on the run after it."""
        return step.call == self.call and step.trip.name == self.trip

    def contradicts(self, step: Step) -> bool:
        """Whether a train that was reported so cannot have taken this step."""
        if step.kind is CANCEL:
            return any(trip.name == self.trip for trip in step.cancels)
        return self.concerns(step) and bool(
            (self.track and step.track and step.track.name != self.track)
            or (self.line_track and step.line_track and step.line_track != self.line_track)
            or (self.has_stopped and step.kind is PASS)
        )


def place(world: World, state: State, report: Report) -> State:
    """Put a train where it is reported. A report from behind a later one does not move it."""
    if (run := run_of(state, report.trip)) is None:
        return state
    trip = next(trip for trip in run.graph.working.trips if trip.name == report.trip)
    at = trip.calls[0].departure, report.call, int(report.departed is not None), 0.0
    if run.reported is not None and at < run.reported:
        return _with_earlier_arrival(state, run, report)
    moves = _route_through(state, run, report)
    if moves is None:
        seen = (*state.seen.get(trip.name, ()), Seen(report.call, report.track, report.has_stopped))
        state = rebuilt(
            world, replace(state, seen={**state.seen, trip.name: seen[-len(trip.calls) :]}), run
        )
        run = state.runs[run.name]
        if (moves := _route_through(state, run, report)) is None:
            raise RefusedError(
                f"{trip.name} has no such way at {trip.calls[report.call].station.name}"
            )
    steps = [run.graph.steps[move.step] for move in moves]
    own = [position for position, step in enumerate(steps) if report.concerns(step)]
    arrival = next(position for position in own if steps[position].kind in ARRIVALS)
    position, time = arrival, report.arrived or 0
    if report.departed is not None:
        position = next((p for p in own if steps[p].kind in DEPARTURES), arrival + 1)
        time = report.departed
    is_same_way = [move.step for move in moves] == [move.step for move in run.moves]
    if is_same_way and moves[position].time == time:
        count = max(run.count, position + 1)
        return with_runs(state, [replace(run, count=count, reported=at)], are_touched=False)
    # If it was there sooner than assumed, it has come at least as far since.
    is_further = is_same_way and position < run.count and time < moves[position].time
    moves = _with_time(moves, steps, position, time)
    if report.arrived is not None and arrival < position:
        moves[arrival] = structs.replace(
            moves[arrival], time=max(report.arrived, moves[arrival - 1].time)
        )
    return with_runs(state, [Run(run.graph, moves, run.count if is_further else position + 1, at)])


def _with_earlier_arrival(state: State, run: Run, report: Report) -> State:
    """If it arrived sooner than was assumed, the line behind it has been free for longer."""
    steps = map(run.step, range(run.count))
    count = next(
        (n for n, s in enumerate(steps, 1) if report.concerns(s) and s.kind in ARRIVALS), 0
    )
    if not count or (time := report.arrived) is None or time >= run.moves[count - 1].time:
        return state
    moves = [structs.replace(move, time=min(move.time, time)) for move in run.moves[:count]]
    return with_runs(state, [replace(run, moves=[*moves, *run.moves[count:]])])


def _route_through(state: State, run: Run, report: Report) -> Sequence[Move] | None:
    if not any(report.contradicts(run.graph.steps[move.step]) for move in run.moves):
        return run.moves
    held = {
        u.resource for other in state.runs.values() if other is not run for u in other.current.uses
    }

    def misfit(step: Step) -> int:
        is_occupied = step.track and report.concerns(step) and step.uses[0].resource in held
        return FORBIDDEN * 1000 * report.contradicts(step) + _OCCUPIED * bool(is_occupied)

    moves = follow(run.graph, run.wishes(), run.count, misfit)
    return None if any(report.contradicts(run.graph.steps[move.step]) for move in moves) else moves


def _with_time(
    moves: Sequence[Move], steps: Sequence[Step], position: int, time: int
) -> list[Move]:
    """Earlier moves were no later. Those on the line after it follow as soon as they can."""
    timed = [structs.replace(move, time=min(move.time, time)) for move in moves[:position]]
    timed.append(structs.replace(moves[position], time=time))
    is_on_line = True
    for before, step, move in zip(
        steps[position:], steps[position + 1 :], moves[position + 1 :], strict=False
    ):
        is_on_line &= step.kind is RUN
        time = max(time + before.duration, step.earliest, 0 if is_on_line else move.time)
        timed.append(structs.replace(move, time=time))
    return timed


def _needs_report(run: Run, step: Step, reports: str) -> bool:
    if reports == "auto" and run.reported is None:
        return False
    is_event = step.kind in DEPARTURES or (step.kind in ARRIVALS and step.call > 0)
    return is_event and (reports == "all" or step.trip.calls[step.call].stops)


def advance(state: State, reports: str) -> State:
    """Make the moves whose time has come, and set the routes whose blocking time has begun."""
    now, runs = state.now, state.runs
    pending = []
    for name, run in runs.items():
        for position in range(run.count, len(run.moves)):
            if (move := run.moves[position]).time > now + _LOOK_AHEAD or name in state.unadvised:
                break
            pending.append((move.due, move.rank, position, name))
    counts = {name: run.count for name, run in runs.items()}
    locks: Counter[str] = Counter()
    holders = {use.resource: name for name, run in runs.items() for use in run.current.uses}
    claims: dict[str, str] = {}
    for _, _, position, name in sorted(pending):
        run = runs[name]
        step, time = run.step(position), run.moves[position].time
        is_free = position == counts[name] + locks[name] and all(
            holders.get(use.resource, name) == name == claims.get(use.resource, name)
            for use in step.uses
        )
        if is_free and not locks[name] and time <= now and not _needs_report(run, step, reports):
            for use in run.step(position - 1).uses:
                if holders.get(use.resource) == name:
                    del holders[use.resource]
            holders |= dict.fromkeys((use.resource for use in step.uses), name)
            counts[name] += 1
            continue
        if is_free and step.uses and time - max(use.lead_time for use in step.uses) <= now:
            locks[name] += 1
        for use in step.uses:
            claims.setdefault(use.resource, name)
    changed = [
        replace(run, count=counts[name], locked=locks[name])
        for name, run in runs.items()
        if (counts[name], locks[name]) != (run.count, run.locked)
    ]
    return with_runs(state, changed, are_touched=False)


def with_overdue(state: State) -> State:
    """Those that have not made a move in time need new times."""
    now = state.now
    late = (n for n, r in state.runs.items() if not r.has_ended and r.moves[r.count].time < now)
    return replace(state, touched=state.touched.union(late))


def make_room(state: State, placed: Sequence[str], *, backwards: bool = False) -> State:
    """A train in the way of one just reported has gone on, or else has not got there yet."""
    fixed, movers = set(), list(dict.fromkeys(reversed(placed)))
    shifts: Counter[str] = Counter()
    for name in movers:
        fixed.add(name)
        while name in state.runs and (other := next(_in_the_way(state, state.runs[name]), None)):
            mover = state.runs[name]
            is_outdated = _is_known_there(other) and _heard(other) > _heard(mover) >= 0
            if is_outdated and _is_known_there(mover):  # its own report is the older one
                mover, other = other, mover
            shifts[other.name] += 1
            goes_on = _is_known_there(other) or (
                _follows(mover.current, other.current) and not backwards
            )
            count = other.count + (1 if goes_on else -1)
            trains = f"{mover.current.trip.name} and {other.current.trip.name}"
            if (
                (other.name in fixed and other.name != name)
                or shifts.total() > _MOST_SHIFTS
                or not 0 < count <= len(other.moves)
            ):
                raise RefusedError(f"{trains} cannot both be at {_place(mover.current)}")
            if shifts[other.name] == 1 and goes_on and other.current.track:
                text = f"{other.current.trip.name} is taken to have left {_place(other.current)}"
                state = noted(
                    state, f"{text}, as {mover.current.trip.name} is there at {clock(state.now)}"
                )
            moves = [structs.replace(m, time=min(m.time, state.now)) for m in other.moves[:count]]
            moved = replace(other, moves=[*moves, *other.moves[count:]], count=count, locked=0)
            state = with_runs(state, [moved])
            movers += [other.name] * (other.name not in movers)
    return state


def take_back(state: State, run: Run) -> State | None:
    """To where it last stood, if it is only assumed to have left there."""
    stands = (p for p in reversed(range(run.count - 1)) if not run.step(p).line_track)
    position = next(stands, None)
    if position is None or (
        run.reported is not None and progress(run.step(position)) < run.reported
    ):
        return None
    try:
        return make_room(
            with_runs(state, [replace(run, count=position + 1, locked=0)]),
            [run.name],
            backwards=True,
        )
    except RefusedError:
        return None


def _in_the_way(state: State, run: Run) -> Iterator[Run]:
    step = run.current
    held = {use.resource for use in step.uses}
    for other in state.runs.values() if held else ():
        there = other.current
        if other is not run and there.uses:
            is_facing = (
                _track(step) is not None
                and _track(step) == _track(there)
                and not _follows(step, there)
            )
            if is_facing or any(use.resource in held for use in there.uses):
                yield other


def _track(step: Step) -> object:
    return (step.trip.runs[step.call].line, step.line_track) if step.line_track else None


def _follows(step: Step, other: Step) -> bool:
    """Whether both are on a line, and have come from the same station."""
    start, other_start = (each.trip.calls[each.call].station for each in (step, other))
    return bool(step.line_track and other.line_track) and start is other_start


def _is_known_there(run: Run) -> bool:
    """Whether a report has it at its present station, or on its present line."""
    *call, phase, _ = progress(run.current)
    return run.reported is not None and run.reported >= (*call, min(phase, 1), 0)


def _heard(run: Run) -> int:
    """The time of its furthest report; -1 without one."""
    made = (p for p in range(run.count) if run.reported and progress(run.step(p)) <= run.reported)
    return max((run.moves[position].time for position in made), default=-1)


def _place(step: Step) -> str:
    if step.kind is RUN or step.kind is DEPART:
        return f"track {step.line_track} of {step.trip.runs[step.call].line.name}"
    return step.trip.calls[step.call].station.name + (
        f", track {step.track.name}" if step.track else ""
    )
