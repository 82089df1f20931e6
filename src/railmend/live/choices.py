"""What a person has decided: an order, a track, or a hold."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from railmend.live.roster import run_of
from railmend.live.runs import progress
from railmend.live.state import DispatcherState, TimedEvent
from railmend.live.world import World
from railmend.model.clock import clock
from railmend.model.errors import InputError, quote
from railmend.railway.settings import DAY
from railmend.railway.tables.cells import Row
from railmend.railway.tables.network import find_line_track, find_neighbour
from railmend.railway.tables.timetable import find_call
from railmend.railway.timetable.steps import ARRIVALS, DEPARTURES, Kind, Step
from railmend.railway.timetable.trips import Trip


class Spot(NamedTuple):
    """An event of a train: its arrival at a call, or its departure."""

    trip: str
    call: int
    kinds: Sequence[Kind]

    def has(self, step: Step) -> bool:
        """Whether a train makes this arrival or departure by taking the step."""
        return step.call == self.call and step.kind in self.kinds and step.trip.name == self.trip


@dataclass(frozen=True)
class Choice:
    """A person's decision about one arrival or departure.

    Attributes:
        text: What messages call the choice.
        spot: The arrival or departure that it is about.
        ahead: For an order, the other train's arrival or departure, which must come first.
        track: The station track that the train must use, if one is chosen.
        line_track: The track of the line on which it must leave, if one is chosen.
        until: For a hold, the time before which it may not leave.
    """

    text: str
    spot: Spot
    ahead: Spot | None = None
    track: str = ""
    line_track: int = 0
    until: int = 0

    @property
    def trips(self) -> list[str]:
        """The names of the one or two trips that the choice is about."""
        return [spot.trip for spot in (self.spot, self.ahead) if spot]

    def forbids(self, step: Step) -> bool:
        """Whether the step would put the train on another track than the chosen one."""
        return self.spot.has(step) and bool(
            (self.track and step.track and step.track.name != self.track)
            or (self.line_track and step.line_track != self.line_track)
        )


def has_happened(state: DispatcherState, spot: Spot) -> bool:
    """Whether an arrival or a departure is past, or can no longer happen."""
    if (run := run_of(state, spot.trip)) is None:
        return True
    trip = next(trip for trip in run.graph.working.trips if trip.name == spot.trip)
    return progress(run.current) >= (
        trip.calls[0].departure,
        spot.call,
        spot.kinds is DEPARTURES,
        0,
    )


def is_disobeyed(state: DispatcherState, choice: Choice) -> bool:
    """Whether the train has taken another track, left too early, or gone out of turn."""
    if (run := run_of(state, choice.spot.trip)) is None:
        return False
    for position in range(run.count):
        if choice.spot.has(step := run.step(position)):
            is_early = run.moves[position].time < choice.until
            return (
                choice.forbids(step)
                or is_early
                or bool(choice.ahead and not has_happened(state, choice.ahead))
            )
    return False


def read_choice(world: World, state: DispatcherState, timed: TimedEvent) -> Choice:
    """Return the choice that an event makes.

    Raises:
        InputError: The event names a train, a place or a track that is not there.
    """
    row, network = timed.event.row, world.railway.network
    station = row.find("station", network.stations)
    if timed.event.kind == "fix_order":
        first, second = (world.find_trip(state, row, field) for field in ("first", "second"))
        if world.first_of(first.name) == world.first_of(second.name):
            raise row.error("second", "an order needs two trains, with stock of their own")
        ahead, spot = (_meeting_spot(world, trip, row) for trip in (first, second))
        place = f"into {station.name}"
        if row.text("next_station"):
            place = f"on {first.runs[ahead.call].line.name}"
        return Choice(f"{first.name} before {second.name} {place}", spot, ahead)
    trip = world.find_trip(state, row)
    call = find_call(row, trip, network)
    if timed.event.kind == "fix_track" and not row.text("line_track"):
        track = row.find("track", station.tracks).name
        return Choice(
            f"{trip.name} at {station.name} on track {track}",
            Spot(trip.name, call, ARRIVALS),
            track=track,
        )
    if call == len(trip.runs):
        raise row.error("station", f"{quote(trip.name)} ends there, so it has no departure")
    spot = Spot(trip.name, call, DEPARTURES)
    if timed.event.kind == "hold":
        row.required("until")
        until = world.reader(timed.time).time(row, "until", timed.time + DAY // 4) or 0
        return Choice(f"hold {trip.name} at {station.name} until {clock(until)}", spot, until=until)
    if row.text("track"):
        raise row.error("track", "give either a track or a line_track")
    number = find_line_track(row, "line_track", trip.runs[call].line) or 0
    return Choice(
        f"{trip.name} from {station.name} on line track {number}", spot, line_track=number
    )


def read_choices(world: World, state: DispatcherState) -> dict[str, Choice]:
    """Return the choices in force by their ids, except those about a forgotten train."""
    found = {}
    for name, timed in state.choices.items():
        with suppress(InputError):
            found[name] = read_choice(world, state, timed)
    return found


def subject_of(world: World, state: DispatcherState, timed: TimedEvent) -> object:
    """Return what a choice is about. A later choice about the same thing replaces it."""
    choice, trips = read_choice(world, state, timed), world.railway.trips
    spot = choice.spot
    if choice.track and (trip := trips.get(spot.trip)) and spot.call == len(trip.runs):
        # A unit that turns round on its track has one track for both of its trips.
        turnround = world.railway.turnrounds.get(trip)
        if turnround and not turnround.by_sidings:
            spot = Spot(turnround.after.name, 0, ARRIVALS)
    return timed.event.kind, {spot, choice.ahead}


def _meeting_spot(world: World, trip: Trip, row: Row) -> Spot:
    """Return where a trip enters the row's line, from either end, or else its station."""
    network = world.railway.network
    station = row.find("station", network.stations)
    if not row.text("next_station"):
        return Spot(trip.name, find_call(row, trip, network), ARRIVALS)
    line = station.lines[find_neighbour(row, "next_station", network, station)]
    calls = [index for index, run in enumerate(trip.runs) if run.line is line]
    if len(calls) != 1:
        raise row.error(
            "next_station",
            f"{quote(trip.name)} runs over {quote(line.name)} {len(calls)} times, not once",
        )
    return Spot(trip.name, calls[0], DEPARTURES)
