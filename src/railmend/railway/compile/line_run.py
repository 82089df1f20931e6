"""The steps of one run on one track of a line: out of a station, block by block, into the next."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from railmend.model.parts import ResourceUse
from railmend.railway.compile.leg import Leg, Regime
from railmend.railway.compile.open_line import OpenLine, Uses, with_tail
from railmend.railway.compile.tails import (
    Tail,
    advanced,
    reversed_tail,
    runs_into_itself,
    with_sections,
)
from railmend.railway.compile.template import Ends, Template
from railmend.railway.infrastructure.route_graph import (
    Block,
    DirectedTrack,
    Node,
    RouteGraph,
    Section,
)
from railmend.railway.settings import LEAST_COST, Settings
from railmend.railway.timetable.running import split, starting_loss
from railmend.railway.timetable.steps import DEPART, PASS, StepTemplate

_Part = tuple[Sequence[Section], float]
"""A part of a station's route: the sections not yet passed as it begins, and its length."""

Start = tuple[Sequence[int], Node, Tail, StepTemplate | None]
"""A way to the end of a platform: its last steps, the place, what is under the train apart from
the station track, and the step of a train that does not stop there."""


class LineRun:
    """Call `leave`, then `cross`, and then `enter`.

    Trains whose tails are on different sections get different steps, until the tails are clear.
    """

    def __init__(
        self,
        template: Template,
        leg: Leg,
        track: DirectedTrack,
        regime: Regime,
        line: OpenLine,
        graph: RouteGraph,
        settings: Settings,
    ) -> None:
        self._template, self._leg, self._track, self.line = template, leg, track, line
        self._regime, self._settings, self._length = regime, settings, leg.vehicle.length
        self._graph = graph
        self._pace, self._pieces, self._margins = regime.pace, line.pieces, line.margins
        self._is_clear_at_first_signal = line.reach[0] >= self._length
        self._heads: dict[Tail, list[int]] = {}
        """The latest steps, by what is under the train apart from the block that its head is in."""

    def leave(self, starts: Iterable[Start]) -> None:
        """Add the departures and the passes, with their routes out of the station."""
        track, is_clear = self._track, self._is_clear_at_first_signal
        stopped: dict[tuple[Block, tuple[Tail, ...], Tail], list[int]] = {}
        passed: dict[Block, StepTemplate] = {}
        for before, node, tail, passing in starts:
            if tail and runs_into_itself(tail, track.sections[0]):
                continue
            for block in track.departures(node):
                tails: tuple[Tail, ...] = ((),)
                at_signal: Tail = ()
                if block.route or not is_clear:
                    tails, at_signal = self._tails_leaving(node, tail, block)
                if passing is None:
                    stopped.setdefault((block, tails, at_signal), []).extend(before)
                    continue
                if (onward := passed.get(block)) is None:
                    onward = passed[block] = self._departure(block, at_speed=True)
                self._set_out(_pass(passing, onward), before, block, tails, at_signal)
        for way_out, stays in stopped.items():
            self._set_out(self._departure(way_out[0], at_speed=False), stays, *way_out)

    def _set_out(
        self,
        step: StepTemplate,
        before: Sequence[int],
        block: Block,
        tails: Sequence[Tail],
        at_signal: Tail,
    ) -> None:
        if tails[0]:
            with_tail(step, self.line.under(tails[0]))
        index = self._template.add(step, before)
        if block.route:
            parts = self._route_parts(block.route, leaving=True)
            index = self._route(index, parts, self.line.blocks[0], tails, leaving=True)
        self._heads.setdefault(at_signal, []).append(index)

    def cross(self) -> bool:
        """Add the blocks, and return whether any track of the station leads over them."""
        template, line, heads = self._template, self.line, self._heads
        if line.fits_every_block and not any(heads):
            for tail, before in heads.items():
                heads[tail] = [template.add_chain(line.steps, before)]
            return bool(heads)
        for number, plain in enumerate(line.steps):
            if 0 < number < len(line.blocks):
                heads = self._moved_on(heads, number)
            for tail, before in heads.items():
                heads[tail] = [template.add(line.step_at(number, tail) if tail else plain, before)]
        self._heads = heads
        return bool(heads)

    def enter(self, ends: Ends) -> None:
        """Add the ways onto the tracks of the next station, and put their last steps in `ends`."""
        heads, arrivals = self._heads.items(), self._track.arrivals
        for track in self._leg.next_tracks or [None]:
            line_uses = () if track else self.line.last_block
            for block in arrivals(track):
                is_plain = track and track.length >= self._length
                for held, (last,) in heads:
                    under: Tail = ()
                    if block.route or block.crossings or not is_plain:
                        tail = self.line.at_end_of(len(self.line.blocks) - 1, held)
                        if block.section and runs_into_itself(tail, block.section):
                            continue
                        under = with_sections(tail, self._track.sections[-1:])
                        last, under = self._arrive(last, block, under)
                    ends.setdefault((track, line_uses, under), []).append(last)

    def _arrive(self, last: int, block: Block, tail: Tail) -> tuple[int, Tail]:
        parts = self._route_parts(block.route, leaving=False) if block.route else ()
        tails = self._tails_along(tail, parts, self._pieces[-1].length)
        at_end = at_track = with_sections(tails[-1] if parts else tail, block.crossings)
        beyond = self.line.last_block
        if block.section:
            at_end = advanced(at_end, block.section.length, self._length)
            lead = self._leg.run.margins.lead_at_speed
            beyond = (ResourceUse(block.section.resource, self._leg.next_release, lead),)
        passes = not self._leg.next_stops  # and so may be kept waiting for its way out
        if parts:
            if not (passes or block.crossings or self._crawls(-1)):
                # Until it has locked the route it may have to wait, with its tail on the line.
                waits = [] if parts[0][0] else tails[:1]
                tails = waits + [at_end] * (len(parts) - len(waits))
            last = self._route(last, parts, beyond, tails, leaving=False)
        if block.crossings:
            held = self._uses(
                block.crossings, self.line.arrival_release, self._margins.lead_at_speed
            )
            step = self.line.step(held + beyond, 0, self._pace.time, 1)
            under = self.line.under(at_track if passes else at_end)
            last = self._template.add(with_tail(step, under), [last])
        return last, at_end

    def _moved_on(self, heads: dict[Tail, list[int]], number: int) -> dict[Tail, list[int]]:
        """Regroup the latest steps by what will be under the train at the end of a block."""
        left, entered = self._track.sections[number - 1 : number + 1]
        moved: dict[Tail, list[int]] = {}
        for held, steps in heads.items():
            tail = self.line.at_end_of(number - 1, held)
            if not runs_into_itself(tail, entered):
                metres = self.line.reach[number]
                key = advanced(with_sections(tail, [left]), metres, self._length)
                moved.setdefault(key, []).extend(steps)
        return moved

    def _tails_leaving(self, node: Node, tail: Tail, block: Block) -> tuple[tuple[Tail, ...], Tail]:
        """Return the tail to hold in each part of the route, or one for none, and at the signal."""
        parts = self._route_parts(block.route, leaving=True) if block.route else ()
        first, crawls = self.line.reach[0], bool(parts) and self._crawls(0)
        if self._is_clear_at_first_signal and not crawls:
            return ((),) * max(1, len(parts)), ()
        if node.track:
            tail = with_sections(tail, [self._graph.platform(node.station, node.track)])
            tail = reversed_tail(tail) if self._leg.reverses else tail
        tail = with_sections(tail, block.crossings)
        tails = self._tails_along(tail, parts, self._pieces[0].length)
        at_signal = advanced(tails[-1] if parts else tail, first, self._length)
        return tuple(tails) if crawls else (at_signal,) * max(1, len(parts)), at_signal

    def _tails_along(self, tail: Tail, parts: Sequence[_Part], metres: float) -> list[Tail]:
        """Return the tail at the end of each part of a route that takes up so much of the line."""
        total, tails = sum(length for _, length in parts), []
        for sections, length in parts:
            tail = with_sections(
                advanced(tail, length * metres / total, self._length), sections[:1]
            )
            tails.append(tail)
        return tails

    def _crawls(self, end: int) -> bool:
        """Whether its earliest times hold the train back in a route for longer than a release."""
        least, total = self._pieces[end].time, max(1, self._pace.time)
        return self._leg.span * least // total - least > self._settings.release_time

    def _uses(self, sections: Iterable[Section], release: int, lead: int = 0) -> Uses:
        return tuple([ResourceUse(section.resource, release, lead) for section in sections])

    def _departure(self, block: Block, *, at_speed: bool) -> StepTemplate:
        track, run, margin = self._track, self._leg.run, self._margins
        lead = margin.lead_at_speed if at_speed else margin.lead_from_stop
        uses: Uses = self.line.blocks[0]
        if headway := track.headway:
            uses = (ResourceUse(headway.entry.resource, headway.seconds), *uses)
        else:
            uses = (ResourceUse(uses[0].resource, uses[0].release_time, lead),)
        if sections := block.route + block.crossings:
            release = margin.release_at_speed if at_speed else margin.release_from_stop
            uses = self._uses(sections, release, lead) + uses
        step = StepTemplate(DEPART, uses, len(uses), 0, self._regime.earliest, None, track.number)
        step.latest, step.is_wrong_line = self._regime.latest, track.is_wrong_line
        step.is_off_plan = track.number != run.track
        if step.is_off_plan and track.is_wrong_line:
            step.fixed_cost = self._settings.wrong_line_cost
        elif run.planned_track not in (None, track.number):
            step.fixed_cost = self._settings.platform_change_cost
        elif step.is_off_plan:
            step.fixed_cost = LEAST_COST
        step.is_off_plan &= not run.reported_track
        self._template.has_windows |= step.latest is not None
        if not at_speed and not self._leg.stand.stops:
            step.duration = starting_loss(self._leg.vehicle, self._pace.speed)
        return step

    def _route_parts(self, route: Sequence[Section], *, leaving: bool) -> list[_Part]:
        """A route that is shorter than the longest one leaves the rest of the way to the line."""
        parts: list[_Part] = [(route[at:], section.length) for at, section in enumerate(route)]
        longest = self._track.exit_length if leaving else self._track.entry_length
        if (rest := longest - sum(section.length for section in route)) > 0:
            parts.insert(len(parts) if leaving else 0, ((), rest))
        return parts

    def _route(
        self,
        last: int,
        parts: Sequence[_Part],
        beyond: Uses,
        tails: Sequence[Tail],
        *,
        leaving: bool,
    ) -> int:
        """Add a route, which is locked whole and released section by section."""
        throat, margin, pace = self._pieces[0 if leaving else -1], self._margins, self._pace
        start, end = throat.share, self._pieces[1].share if leaving else 1
        longest = self._track.exit_length if leaving else self._track.entry_length
        loss = pace.start_loss if leaving else pace.stop_loss
        durations = split(throat.time - loss, [length for _, length in parts])
        durations[0 if leaving else -1] += loss
        elapsed, covered, is_locked = 0 if leaving else pace.time - throat.time, 0.0, leaving
        for (held, length), duration, tail in zip(parts, durations, tails, strict=True):
            lead = 0 if is_locked else margin.lead_at_speed
            uses = self._uses(held, margin.release_at_speed, lead)
            uses += beyond if held or leaving else self.line.last_block
            step = self.line.step(
                uses, duration, elapsed, start + (end - start) * covered / longest
            )
            last = self._template.add(with_tail(step, self.line.under(tail)), [last])
            elapsed, covered, is_locked = (
                elapsed + duration,
                covered + length,
                is_locked or bool(held),
            )
        return last


def _pass(at_station: StepTemplate, departure: StepTemplate) -> StepTemplate:
    """A passing train needs its track and the first block at once, so it cannot wait there."""
    return replace(
        departure,
        kind=PASS,
        track=at_station.track,
        uses=at_station.uses + departure.uses,
        head_uses=at_station.head_uses + departure.head_uses,
        fixed_cost=at_station.fixed_cost + departure.fixed_cost,
        is_off_plan=at_station.is_off_plan or departure.is_off_plan,
    )
