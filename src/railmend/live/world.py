"""The scenario's railway and timetable, and what a state's events make of its trips."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from railmend.live.events import Event
from railmend.live.runs import Graph
from railmend.live.state import State, TimedEvent
from railmend.model.errors import quote
from railmend.railway.compile.graph import build_graph
from railmend.railway.compile.steps import CANCEL
from railmend.railway.railway import Railway
from railmend.railway.state.disturbances import Disturbances, span_of
from railmend.railway.tables.cells import Row
from railmend.railway.tables.names import Names
from railmend.railway.tables.scenario import Scenario
from railmend.railway.tables.timetable import read_trips
from railmend.railway.timetable.allocation import allocate
from railmend.railway.timetable.trips import Trip
from railmend.railway.timetable.workings import Working, join_workings

MAX_ADDED = 10_000


class World:
    """Its own trips are never changed. A working gets copies, with its troubles applied."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.railway = scenario, (railway := Railway(scenario))
        self._span = span_of(railway.trips)
        self.workings = {
            w.trips[0].name: w for w in join_workings(railway.trips, railway.turnrounds)
        }
        self._firsts = {trip.name: name for name, w in self.workings.items() for trip in w.trips}
        self.feeders: defaultdict[str, set[str]] = defaultdict(set)
        """For each working, those that it has a connection from."""
        for connection in railway.connections:
            self.feeders[self._firsts[connection.receiver.name]].add(
                self._firsts[connection.feeder.name]
            )
        # Named now, so that checking an event in another thread only reads them.
        for station in railway.network.stations:
            for track in station.tracks:
                railway.resources.track(station, track)
        for line in railway.network.lines:
            for number in range(1, len(line.directions) + 1):
                railway.resources.blocks(line, number)
        self._works: tuple[object, Disturbances] | None = None

    def reader(self, now: int, trips: Iterable[Trip] = ()) -> Disturbances:
        """For times, and for disturbances to these trips."""
        railway = self.railway
        reader = Disturbances(
            railway.network, named(trips), railway.resources, railway.settings, self._span
        )
        reader.now = now
        return reader

    def find_trip(self, state: State, row: Row, field: str = "train") -> Trip:
        """As the timetable has it."""
        added = named(trip for _, trip in state.added.values()).get(row.required(field))
        return added or self.railway.trips.find(row, field)

    def first_of(self, trip: str) -> str:
        """The name of the timetable's working that a trip is in."""
        return self._firsts.get(trip, trip)

    def working(self, state: State, name: str) -> Working:
        """The timetable's, or an added train's."""
        return self.workings.get(name) or Working([state.added[name][1]], [])

    def new_trip(self, state: State, event: Event) -> Trip:
        """The train that an event adds."""
        row, railway = event.row, self.railway
        name = row.required("train")
        if railway.trips.get(name) or named(trip for _, trip in state.added.values()).get(name):
            raise row.error("train", f"there is a train {quote(name)} already")
        if len(state.added) >= MAX_ADDED:
            raise row.error("train", f"no more than {MAX_ADDED:,} added trains can wait or run")
        scenario = replace(
            self.scenario,
            trains=[Row(((k, v) for k, v in row.items() if k != "kind"), row.where, row.label)],
            timetable=[
                Row([*call.items(), ("train", name)], call.where, call.label)
                for call in event.calls
            ],
        )
        (trip,) = read_trips(scenario, railway.network, railway.settings)
        allocate([Working([trip], [])], railway.context.fitting, railway.settings)
        return trip

    def disturbed(self, trip: Trip, train_disturbances: Sequence[TimedEvent]) -> Trip:
        """A copy, with these applied."""
        own = replace(
            trip, calls=list(map(copy.copy, trip.calls)), runs=list(map(copy.copy, trip.runs))
        )
        for event, time in train_disturbances:
            self.reader(time, [own]).apply(event.row)
        return own

    def end_of(self, told: TimedEvent) -> int:
        """Of a closure or a speed restriction."""
        reader = self.reader(told.time)
        reader.apply(told.event.row)
        restrictions = (each.end for own in reader.restrictions.values() for each in own)
        return max(*(blockage.end for blockage in reader.blockages), *restrictions, 0)

    def track_disturbances(self, track_disturbances: Mapping[str, TimedEvent]) -> Disturbances:
        """With the closures and the speed restrictions."""
        if (known := self._works) is None or known[0] is not track_disturbances:
            reader = self.reader(0)
            for event, reader.now in track_disturbances.values():
                reader.apply(event.row)
            # A fact cannot be refused, so a train with no other way waits for the far end.
            reader.blockages = [
                replace(b, name=f"{b.name} (no end given)", is_open_ended=False)
                if b.is_open_ended
                else b
                for b in reader.blockages
            ]
            known = self._works = track_disturbances, reader
        return known[1]

    def graphs(self, state: State, names: Iterable[str]) -> Iterator[Graph]:
        """For the trips of a working. One that is cancelled breaks it in two."""
        trips = {}
        for name in names:
            planned = self.railway.trips.get(name) or state.added[name][1]
            trips[planned] = trip = self.disturbed(planned, state.train_disturbances.get(name, ()))
            for index, track, has_stopped in state.seen.get(name, ()):
                call = trip.calls[index]
                call.must_stop |= has_stopped
                call.reported_track = call.station.tracks.get(track) or call.reported_track
        turnrounds = {
            own: replace(turnround, before=own, after=trips[turnround.after])
            for planned, own in trips.items()
            if (turnround := self.railway.turnrounds.get(planned)) and turnround.after in trips
        }
        for working in join_workings(named(trips.values()), turnrounds):
            steps = build_graph(
                working,
                self.railway.context,
                self.track_disturbances(state.track_disturbances).restrictions,
            )
            for step in (step for step in steps if step.kind is CANCEL):
                step.earliest = step.trip.calls[0].departure  # until then, that is only advice
            yield Graph(working, steps)


def named(trips: Iterable[Trip]) -> Names[Trip]:
    """By their names."""
    names: Names[Trip] = Names("train")
    for trip in trips:
        names.add(trip.name, trip, trip.calls[0].row, "train")
    return names
