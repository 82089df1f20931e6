"""The scenario's railway and timetable, and what a dispatcher's facts make of its trips."""

from collections import defaultdict
from collections.abc import Iterator

from railmend.live.events import DispatcherEvent
from railmend.live.runs import LiveGraph
from railmend.live.state import DispatcherState
from railmend.model.errors import quote
from railmend.railway.compile.graph_builder import GraphBuilder
from railmend.railway.railway import named
from railmend.railway.state.itinerary import Reporting
from railmend.railway.state.trips_now import trip_now
from railmend.railway.tables.cells import Row
from railmend.railway.tables.facts import FactReader
from railmend.railway.tables.railway import read_railway
from railmend.railway.tables.scenario import COLUMNS, Scenario, require_known, rows_of
from railmend.railway.tables.settings import settings_row
from railmend.railway.tables.timetable import TripReader
from railmend.railway.timetable.allocation import allocate
from railmend.railway.timetable.trips import Trip
from railmend.railway.timetable.workings import Working

MAX_ADDED = 10_000

_HEAD_START = 600  # before the first departure, for a scenario that has no time


class World:
    """What stays the same all day. `reports` says where trains are expected to be reported."""

    def __init__(self, scenario: Scenario, reports: str = "auto") -> None:
        self.scenario, self.railway = scenario, (railway := read_railway(scenario))
        self.builder = GraphBuilder(railway, cancels_when_due=True)
        self.start = self._initial_time()
        """The time at which a dispatcher begins."""
        self._reporting = Reporting(reports, self.start)
        self._trips = TripReader(scenario, railway.network, railway.fitting, railway.settings)
        self.workings = {working.name: working for working in railway.workings()}
        self._firsts = {trip.name: name for name, w in self.workings.items() for trip in w.trips}
        self.feeders: defaultdict[str, set[str]] = defaultdict(set)
        """For each working, those that it has a connection from."""
        for connection in railway.connections:
            feeder, receiver = connection.feeder.name, connection.receiver.name
            self.feeders[self._firsts[receiver]].add(self._firsts[feeder])
        # Made now, so that checking an event in another thread only reads them.
        for station in railway.network.stations:
            for track in station.tracks:
                railway.graph.platform(station, track)
        for line in railway.network.lines:
            for number in range(1, len(line.directions) + 1):
                railway.graph.line_sections(line, number)

    def _initial_time(self) -> int:
        """Return the setting `now`, or else the latest report, or a time before the first train."""
        reader, railway = self.reader(0), self.railway
        if (now := reader.time(settings_row(self.scenario), "now")) is not None:
            return now
        rows = rows_of(self.scenario, "positions")
        reports = (reader.observation(row, row.find("train", railway.trips)).time for row in rows)
        return max(reports, default=max(0, railway.span[0] - _HEAD_START))

    def reader(self, now: int) -> FactReader:
        """Return a reader for the events that come at this time."""
        return FactReader(self.railway, now)

    def find_trip(self, state: DispatcherState, row: Row, field: str = "train") -> Trip:
        """Return the train that a field names, as the timetable has it or as it was added."""
        added = named(trip for _, trip in state.added.values()).get(row.required(field))
        return added or row.find(field, self.railway.trips)

    def first_of(self, trip: str) -> str:
        """Return the name of the timetable's working that a trip is in."""
        return self._firsts.get(trip, trip)

    def working(self, state: DispatcherState, name: str) -> Working:
        """Return a working of the timetable, or that of an added train."""
        return self.workings.get(name) or Working([state.added[name][1]], [])

    def start_of(self, state: DispatcherState, name: str) -> int:
        """Return the planned departure of a working's first trip."""
        return self.working(state, name).trips[0].calls[0].departure

    def new_trip(self, state: DispatcherState, event: DispatcherEvent) -> Trip:
        """Return the train that an event adds."""
        row, railway = event.row, self.railway
        name = row.required("train")
        if railway.trips.get(name) or named(trip for _, trip in state.added.values()).get(name):
            raise row.error("train", f"there is a train {quote(name)} already")
        if len(state.added) >= MAX_ADDED:
            raise row.error("train", f"no more than {MAX_ADDED:,} added trains can wait or run")
        for call in event.calls:
            require_known(call, COLUMNS["timetable"])
        trip = self._trips.trip(row, event.calls)
        allocate([Working([trip], [])], railway.settings)
        return trip

    def graphs(self, state: DispatcherState, name: str) -> Iterator[LiveGraph]:
        """Yield the graph of a working as it is now. A cancelled trip breaks it in two."""
        trips = (trip_now(self.railway, state.facts, t) for t in self.working(state, name).trips)
        for working in self.railway.with_trips(trips, connections=False).workings():
            yield LiveGraph(self.builder.build(working, state.facts.restrictions), self._reporting)
