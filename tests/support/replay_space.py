"""Where the head and the tail of each unit are, in metres, and where two of them must collide.

A plan gives only the times at which a head passes the ends of blocks. So each point of the track
gets the latest time at which the head can reach it, and the earliest at which the tail can leave
it. Between the two, the unit is there however it is driven.
"""

from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import combinations

from replay_tables import clock

ROUNDING_S = 1
HAIR_M = 0.01
ROUTE_SHARE = 0.4


@dataclass
class Leg:
    """A block, section, crossing or station track on a head's way. `position` is along that way."""

    place: str
    position: float
    length: float
    start: float
    end: float
    speed: float
    is_exclusive: bool


@dataclass
class Movement:
    """A unit's way in one direction, from where it appears or reverses until it does so again."""

    unit: int
    train: str
    length: float
    legs: list[Leg] = field(default_factory=list)
    end: float = 0

    @property
    def distance(self):
        return self.legs[-1].position + self.legs[-1].length if self.legs else 0

    def add(self, place, length, start, end, speed=float("inf"), is_exclusive=True):
        self.legs.append(Leg(place, self.distance, length, start, end, speed, is_exclusive))

    def _leg_at(self, position):
        index = bisect_left(self.legs, position, key=lambda leg: leg.position + leg.length)
        return self.legs[index] if index < len(self.legs) else None

    def head_arrives_by(self, position):
        """The latest time at which the head is past this position."""
        leg = self._leg_at(position + HAIR_M / 2)
        if leg is None:
            return self.end
        if position - leg.position < 2 * HAIR_M:
            return leg.start
        return max(leg.start, leg.end - (leg.position + leg.length - position) / leg.speed)

    def tail_stays_until(self, position):
        """The earliest time at which the tail has reached this position."""
        head = position + self.length - HAIR_M / 2
        leg = self._leg_at(head)
        if leg is None:
            return self.end
        return min(leg.end, leg.start + (head - leg.position) / leg.speed)


@dataclass
class Passage:
    """A movement along one track of a line. Points are in metres from the line's `from`."""

    movement: Movement
    train: str
    place: str
    direction: int
    origin: float
    """The position on the movement's way that the line's `from` has."""
    low: float
    high: float
    """The points between which it is on the line's track, and not in a station's route."""

    def position(self, point):
        return self.origin + self.direction * point

    def arrives(self, point):
        return self.movement.head_arrives_by(self.position(point))

    def leaves(self, point):
        return self.movement.tail_stays_until(self.position(point))

    def critical_points(self):
        """Where the head or the tail is when the head is at a signal."""
        for leg in self.movement.legs:
            for position in (leg.position, leg.position - self.movement.length):
                for side in (-HAIR_M, HAIR_M):
                    yield (position + side - self.origin) * self.direction


class Traffic:
    """The movements of all units."""

    def __init__(self, railway):
        self.railway = railway
        self.movements = []
        self.passages = []

    def add_unit(self, unit, trips):
        movement = None
        for previous, trip in zip([None, *trips], trips, strict=False):
            runs_on = (
                trip.stays_for_it
                and not trip.calls[0].track
                and previous.calls[-2].station != trip.calls[1].station
            )
            if runs_on:
                movement.length = min(movement.length, trip.length)
            else:
                movement = self._begin(unit, trip)
            for index in range(len(trip.calls)):
                movement = self._add_call(movement, trip, index)
                if index < len(trip.runs):
                    self._add_run(movement, trip, trip.runs[index])

    def _begin(self, unit, trip):
        self.movements.append(Movement(unit, trip.name, trip.length))
        return self.movements[-1]

    def _add_call(self, movement, trip, index):
        """Returns the movement that leaves the station, which is a new one after a reversal."""
        call, is_last = trip.calls[index], index == len(trip.runs)
        before = trip.calls[index - 1].station if index else None
        after = None if is_last else trip.calls[index + 1].station
        arriving, leaving = self.railway.crossings(call.station, call.track, before, after)
        track = f"{call.station} track {call.track}"
        length = self.railway.track_length(call.station, call.track) or trip.length
        for crossing in arriving:
            movement.add(crossing, 0, call.arrival, call.arrival)
        if call.track:
            movement.add(track, length, call.arrival, call.arrival)
        elif is_last and call.step.names == [call.station] and not call.keeps_unit:
            movement.add("off the network", length, call.arrival, call.arrival, is_exclusive=False)
        movement.end = call.departure
        if trip.reverses_at(index):
            movement = self._begin(movement.unit, trip)
            if call.track:
                movement.add(track, length, call.departure, call.departure)
        for crossing in leaving:
            movement.add(crossing, 0, call.departure, call.departure)
        return movement

    def _add_run(self, movement, trip, run):
        line, start = run.line, movement.distance
        blocks = list(line.blocks or [line.length / len(run.blocks)] * len(run.blocks))
        if not run.is_forward:
            blocks.reverse()
        exit_lengths = self._route_lengths(run.exit_route, blocks[0])
        entry_lengths = self._route_lengths(run.entry_route, blocks[-1])
        blocks[0] -= sum(exit_lengths)
        blocks[-1] -= sum(entry_lengths)

        place = f"{line.name} track {run.line_track}"
        for (section, step), length in zip(run.exit_route, exit_lengths, strict=True):
            movement.add(section, length, step.start, step.end, run.top_speed)
        for (number, step), length in zip(run.blocks, blocks, strict=True):
            # The blocks of a line with a headway have no signals, so only metres count there.
            block, has_signals = f"{place} block {number}", bool(line.blocks)
            movement.add(block, length, step.start, step.end, run.top_speed, has_signals)
        for (section, step), length in zip(run.entry_route, entry_lengths, strict=True):
            movement.add(section, length, step.start, step.end, run.top_speed)

        if run.is_forward:
            extent = 1, start, sum(exit_lengths), line.length - sum(entry_lengths)
        else:
            extent = -1, start + line.length, sum(entry_lengths), line.length - sum(exit_lengths)
        self.passages.append(Passage(movement, trip.name, place, *extent))

    def _route_lengths(self, route, block_length):
        lengths = [self.railway.section_lengths[section] for section, _ in route]
        scale = min(1, ROUTE_SHARE * block_length / sum(lengths)) if sum(lengths) else 1
        return [scale * length for length in lengths]

    def occupations(self):
        """For each place that holds one unit: who is surely in it, from when and until when."""
        found = defaultdict(list)
        for movement in self.movements:
            for leg in movement.legs:
                if leg.is_exclusive:
                    start = movement.head_arrives_by(leg.position)
                    end = movement.tail_stays_until(leg.position + leg.length)
                    found[leg.place].append((movement, start, end))
        return found

    def faults(self):
        yield from self._shared_places()
        yield from self._own_bodies()
        by_track = defaultdict(list)
        for passage in self.passages:
            by_track[passage.place].append(passage)
        for passages in by_track.values():
            for one, other in combinations(passages, 2):
                if one.movement is other.movement:
                    yield from _own_body_on_line(one, other)
                elif one.movement.unit != other.movement.unit:
                    yield from _collisions(one, other)

    def _shared_places(self):
        for place, stays in self.occupations().items():
            for (one, start, end), (other, other_start, other_end) in combinations(stays, 2):
                are_together = min(end - other_start, other_end - start) > ROUNDING_S
                if are_together and one.unit != other.unit:
                    yield (
                        f"overlap: the units of {one.train} and {other.train} are both in {place}"
                        f" at {clock(max(start, other_start))}"
                    )

    def _own_bodies(self):
        """A station's section or crossing that is used twice in one visit is no loop."""
        for movement in self.movements:
            seen, blocks = {}, 0
            for leg in movement.legs:
                if " block " in leg.place:
                    blocks += 1
                    continue
                position, blocks_then = seen.get(leg.place, (0, blocks))
                if blocks > blocks_then and leg.position - position < movement.length - HAIR_M:
                    yield f"own body: {movement.train} runs into its own tail in {leg.place}"
                seen[leg.place] = leg.position, blocks


def _own_body_on_line(one, other):
    ends = max(one.low, other.low), min(one.high, other.high)
    loop = min(abs(one.position(point) - other.position(point)) for point in ends)
    if loop < one.movement.length - HAIR_M:
        yield f"own body: {one.train} runs into its own tail on {one.place}"


def _collisions(one, other):
    """On one track, one of two units must be the first at every point."""
    low, high = max(one.low, other.low) + HAIR_M, min(one.high, other.high) - HAIR_M
    for first, second in ((one, other), (other, one)):
        if max(map(first.leaves, (low, high))) <= min(map(second.arrives, (low, high))):
            return
    points = [low, high]
    points += [x for each in (one, other) for x in each.critical_points() if low < x < high]
    for first, second in ((one, other), (other, one)):
        if all(first.leaves(point) <= second.arrives(point) + ROUNDING_S for point in points):
            return
    if one.direction != other.direction:
        kind = "meeting"
    elif (one.arrives(low) < other.arrives(low)) != (one.arrives(high) < other.arrives(high)):
        kind = "overtaking"
    else:
        kind = "overlap"
    entered = max(min(map(each.arrives, (low, high))) for each in (one, other))
    yield f"{kind}: {one.train} and {other.train} on {one.place}, after {clock(entered)}"
