"""A scenario with its names looked up: the undisturbed railway and timetable."""

from railmend.railway.allocation import allocate, passages
from railmend.railway.fitting import Fitting
from railmend.railway.network import Network
from railmend.railway.resources import Resources
from railmend.railway.scenario import Scenario
from railmend.railway.settings import read_settings
from railmend.railway.throats import Throats
from railmend.railway.timetable import read_trips
from railmend.railway.way import Surroundings
from railmend.railway.workings import join_workings, read_connections, read_turnrounds
from railmend.railway.zones import read_zones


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
        self.surroundings = Surroundings(self.settings, throats, fitting, self.resources)
