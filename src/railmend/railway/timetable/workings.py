"""How trips depend on each other: turnrounds join them into workings, connections link them."""

from dataclasses import dataclass

from railmend.model.errors import quote
from railmend.railway.infrastructure.network import Network
from railmend.railway.tables.cells import Row
from railmend.railway.tables.names import Names
from railmend.railway.tables.scenario import Scenario, rows_of
from railmend.railway.tables.settings import given, read_cost
from railmend.railway.timetable.trips import Call, Trip

_TRANSFER_TIME = 120


@dataclass(eq=False, slots=True)
class Turnround:
    """The stock of `before` forms `after`, on the same track unless it goes by the sidings."""

    before: Trip
    after: Trip
    min_time: int
    by_sidings: bool


@dataclass(frozen=True, slots=True)
class Working:
    """The trips that one set of stock runs. `turnrounds[i]` comes after `trips[i]`."""

    trips: list[Trip]
    turnrounds: list[Turnround]


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class Connection:
    """Passengers change from `feeder` at its call to `receiver` at its."""

    feeder: Trip
    feeder_call: int
    receiver: Trip
    receiver_call: int
    transfer_time: int
    drop_cost: int | None
    row: Row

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


def read_turnrounds(scenario: Scenario, trips: Names[Trip]) -> dict[Trip, Turnround]:
    """By the trip that comes before."""
    turnrounds: dict[Trip, Turnround] = {}
    formed: set[Trip] = set()
    for row in rows_of(scenario, "turnrounds"):
        before, after = trips.find(row, "from_train"), trips.find(row, "to_train")
        end, start = before.calls[-1], after.calls[0]
        one, other = quote(before.name), quote(after.name)
        if before in turnrounds:
            raise row.error("from_train", f"{one} already forms another train")
        if after in formed:
            raise row.error("to_train", f"{other} is already formed by another train")
        if end.station is not start.station:
            where = f"ends at {quote(end.station.name)}, but {other} starts at"
            raise row.error("to_train", f"{one} {where} {quote(start.station.name)}")
        if start.departure < end.arrival or start.departure <= before.calls[0].departure:
            raise row.error("to_train", f"{other} is timed to leave before {one} arrives")
        planned = {end.planned_track, start.planned_track} - {None}
        by_sidings = given(row.flag("sidings"), len(planned) > 1)
        if not by_sidings and len(planned) > 1:
            raise row.error("sidings", f"{one} and {other} are planned on different tracks")
        min_time = given(row.seconds("turnround_min"), after.vehicle.reversal_time)
        turnrounds[before] = Turnround(before, after, min_time, by_sidings)
        formed.add(after)
    return turnrounds


def join_workings(trips: Names[Trip], turnrounds: dict[Trip, Turnround]) -> list[Working]:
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


def read_connections(scenario: Scenario, network: Network, trips: Names[Trip]) -> list[Connection]:
    """All connections."""
    connections = []
    for row in rows_of(scenario, "connections"):
        station = network.stations.find(row, "station")
        feeder, receiver = trips.find(row, "from_train"), trips.find(row, "to_train")
        arrives, leaves = (
            feeder.find_call(station, row, "from_visit"),
            receiver.find_call(station, row, "to_visit"),
        )
        if feeder is receiver:
            raise row.error("to_train", "a connection joins two trains")
        if arrives == 0 or not feeder.calls[arrives].stops:
            raise row.error("from_train", f"{quote(feeder.name)} does not arrive and stop there")
        if leaves == len(receiver.runs) or not receiver.calls[leaves].stops:
            raise row.error("to_train", f"{quote(receiver.name)} does not stop and leave there")
        connections.append(
            Connection(
                feeder=feeder,
                feeder_call=arrives,
                receiver=receiver,
                receiver_call=leaves,
                transfer_time=given(row.seconds("transfer_min"), _TRANSFER_TIME),
                drop_cost=read_cost(row, "drop_cost"),
                row=row,
            )
        )
    return connections
