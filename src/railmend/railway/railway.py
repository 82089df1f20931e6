"""A scenario with its names looked up: the undisturbed railway and timetable."""

from railmend.railway.infrastructure.directed_track import CompileContext
from railmend.railway.infrastructure.network import Network
from railmend.railway.infrastructure.resources import Resources
from railmend.railway.infrastructure.throats import Throats
from railmend.railway.tables.scenario import Scenario
from railmend.railway.tables.settings import read_settings
from railmend.railway.tables.timetable import read_trips
from railmend.railway.tables.zones import read_zones
from railmend.railway.timetable.allocation import allocate, passages
from railmend.railway.timetable.fitting import Fitting
from railmend.railway.timetable.workings import join_workings, read_connections, read_turnrounds


class Railway:
    """Raises `InputError`, naming the table, row and column, on anything that does not fit."""

    def __init__(self, scenario: Scenario) -> None:
        self.settings = read_settings(scenario)
        self.network = Network(scenario)
        throats = Throats(scenario, self.network)
        self.trips = read_trips(scenario, self.network, self.settings)
        self.zones = read_zones(scenario, self.network, self.trips, self.settings)
        self.turnrounds = read_turnrounds(scenario, self.trips)
        self.connections = read_connections(scenario, self.network, self.trips)
        workings = join_workings(self.trips, self.turnrounds)
        fitting = Fitting(throats)
        allocate(workings, fitting, self.settings)
        self.resources = Resources(passages(workings), self.settings)
        self.context = CompileContext(self.settings, throats, fitting, self.resources)
