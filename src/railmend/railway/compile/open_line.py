"""The steps between two stations' throats, which many legs share."""

from msgspec import Struct

from railmend.model.parts import ResourceUse
from railmend.railway.compile.tails import Tail, advanced, tail_uses
from railmend.railway.infrastructure.route_graph import DirectedTrack
from railmend.railway.settings import Settings
from railmend.railway.timetable.running import Pace, margins, whole
from railmend.railway.timetable.steps import RUN, StepTemplate
from railmend.railway.timetable.vehicles import Vehicle

Uses = tuple[ResourceUse, ...]


def with_tail(step: StepTemplate, under: Uses) -> StepTemplate:
    """Add to a new step the uses for what is under the train, and return the step."""
    if under:
        held = {use.resource for use in step.uses}
        step.uses += tuple([use for use in under if use.resource not in held])
    return step


class Running(Struct, frozen=True, gc=False):
    """All that the steps on a line depend on."""

    track: DirectedTrack
    vehicle: Vehicle
    pace: Pace
    span: int
    """From the earliest departure to the earliest arrival."""
    standstill: int
    """The length of a breakdown on the way."""
    has_room: bool
    """Whether the train stops on a track of the next station, and so clears the line."""


class OpenLine:
    """One step for each block, and on a line with a headway one more for its exit.

    No step is earlier than the timetable has it, so an undisturbed train runs exactly to time.
    """

    def __init__(self, running: Running, settings: Settings) -> None:
        self._running, self._settings = running, settings
        track, pace, length = running.track, running.pace, running.vehicle.length
        self.pieces = pace.pieces(track)
        self.margins = margin = margins(running.vehicle, pace.speed, settings)
        self.arrival_release = (
            margin.release_on_stopping if running.has_room else margin.release_at_speed
        )
        if headway := track.headway:
            release = last_release = standing_release = headway.release
            if track.line.is_two_way and not running.has_room:
                # The tail must be off the line before a train comes the other way.
                last_release = standing_release = max(release, whole(length / pace.speed))
            lead = 0
        else:  # a train that has stopped in a station is clear of the last block at once
            release = standing_release = margin.release_at_speed
            last_release = release if self.pieces[-1].time else self.arrival_release
            lead = margin.lead_at_speed
        last = track.sections[-1]
        self.blocks: list[Uses] = [
            (ResourceUse(each.resource, last_release if each is last else release, at and lead),)
            for at, each in enumerate(track.sections)
        ]
        """The first has no lead time, as the departure has taken it."""
        self.last_block: Uses = (ResourceUse(last.resource, standing_release),)
        """Where the train stands if the next station has no tracks."""
        self.reach = [piece.length for piece in self.pieces[1:-1]]
        """How far into each block the train first may stand: at its end, or where it fails."""
        if running.standstill:
            self.reach[len(self.reach) // 2] /= 2
        self.fits_every_block = min(self.reach) >= length
        self.steps = [self.step_at(at, ()) for at in range(len(self.blocks) + bool(headway))]
        """Those of a train that has nothing under it but the block that its head is in."""

    def at_end_of(self, number: int, tail: Tail) -> Tail:
        """Return the tail at the end of a block, given the one that the block's step holds."""
        if not self._running.standstill:
            return tail
        rest = self.pieces[number + 1].length - self.reach[number]
        return advanced(tail, rest, self._running.vehicle.length)

    def step_at(self, number: int, tail: Tail) -> StepTemplate:
        """Return a new step for a block, counted from 0, or for the exit after the last one."""
        piece, headway, count = (
            self.pieces[number + 1],
            self._running.track.headway,
            len(self.blocks),
        )
        if headway and number == count:
            uses = (ResourceUse(headway.exit.resource, headway.seconds), *self.blocks[-1])
            step = self.step(uses, 0, piece.elapsed, piece.share)
        else:
            time = piece.time + (self._running.standstill if number == count // 2 else 0)
            step = self.step(self.blocks[number], time, piece.elapsed, piece.share)
        return with_tail(step, self.under(tail, is_last=number >= count - 1)) if tail else step

    def step(self, uses: Uses, duration: int, elapsed: int, share: float) -> StepTemplate:
        """Return a new step on the line, `elapsed` into the least running time."""
        total, span, track = self._running.pace.time, self._running.span, self._running.track
        earliest = span * elapsed // total if total else span * bool(share)
        step = StepTemplate(RUN, uses, len(uses), duration, earliest, None, track.number, share)
        step.is_wrong_line = track.is_wrong_line
        return step

    def under(self, tail: Tail, *, is_last: bool = False) -> Uses:
        """Return the uses for a tail. `is_last` says that the head is in the last block."""
        if not tail:
            return ()
        running = self._running
        uses = tail_uses(tail, running.vehicle.length, running.pace.speed, self._settings)
        if is_last and running.has_room and not running.track.entry_length:
            most = self.arrival_release
            return tuple([ResourceUse(use.resource, min(most, use.release_time)) for use in uses])
        return uses
