"""How trips depend on each other: turnrounds join them into workings, connections link them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from railmend.railway.source import Source
from railmend.railway.timetable.trips import Call, Trip


@dataclass(frozen=True, eq=False, slots=True)
class Turnround:
    """The stock of `before` forms `after`, on the same track unless it goes by the sidings."""

    before: Trip
    after: Trip
    min_time: int
    by_sidings: bool

    @property
    def stays_on_line(self) -> bool:
        """Whether the unit waits on the line, at a halt that is not the edge of the network."""
        station = self.after.calls[0].station
        return not self.by_sidings and not station.tracks and len(station.lines) > 1


@dataclass(frozen=True, slots=True)
class Working:
    """The trips that one set of stock runs. `turnrounds[i]` comes after `trips[i]`."""

    trips: list[Trip]
    turnrounds: list[Turnround]

    @property
    def name(self) -> str:
        """That of its first trip."""
        return self.trips[0].name


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class Connection:
    """Passengers change from `feeder` at its call to `receiver` at its."""

    feeder: Trip
    feeder_call: int
    receiver: Trip
    receiver_call: int
    transfer_time: int
    drop_cost: int | None
    source: Source

    @property
    def arrival(self) -> Call:
        """The feeder's call."""
        return self.feeder.calls[self.feeder_call]

    @property
    def departure(self) -> Call:
        """The receiver's call."""
        return self.receiver.calls[self.receiver_call]

    @property
    def lapses(self) -> bool:
        """Whether either train is known not to call."""
        is_skipped = self.arrival.is_skipped or self.departure.is_skipped
        return is_skipped or self.feeder.is_cancelled or self.receiver.is_cancelled

    @property
    def name(self) -> str:
        """As people would call it."""
        return f"{self.feeder.name} to {self.receiver.name} at {self.arrival.station.name}"


def join_workings(trips: Iterable[Trip], turnrounds: Mapping[Trip, Turnround]) -> list[Working]:
    """A trip that is already cancelled breaks its working in two."""
    kept = {
        trip: turnround
        for trip, turnround in turnrounds.items()
        if not trip.is_cancelled and not turnround.after.is_cancelled
    }
    formed = {turnround.after for turnround in kept.values()}
    workings = [
        Working([trip], []) for trip in trips if trip not in formed and not trip.is_cancelled
    ]
    for working in workings:
        while turnround := kept.get(working.trips[-1]):
            working.turnrounds.append(turnround)
            working.trips.append(turnround.after)
    return workings
