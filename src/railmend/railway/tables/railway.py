"""Reading the tables that describe the undisturbed railway."""

from railmend.railway.infrastructure.line_level import LineLevelGraph
from railmend.railway.railway import Railway
from railmend.railway.tables.network import read_network, read_throats
from railmend.railway.tables.scenario import Scenario
from railmend.railway.tables.settings import read_settings, settings_row
from railmend.railway.tables.timetable import TripReader
from railmend.railway.tables.workings import read_connections, read_turnrounds
from railmend.railway.tables.zones import read_zones
from railmend.railway.timetable.allocation import allocate
from railmend.railway.timetable.fitting import Fitting
from railmend.railway.timetable.workings import join_workings


def read_railway(scenario: Scenario, *, allocates: bool = True) -> Railway:
    """Parse all of a scenario but its time now, its positions and its disturbances.

    Args:
        scenario: The tables.
        allocates: Whether calls and runs without a planned track are given a free one. A railway
            without that can be measured, but not compiled.

    Raises:
        InputError: A cell cannot be read or does not fit the rest. The message names it.
    """
    row = settings_row(scenario)
    settings, network = read_settings(row), read_network(scenario)
    throats = read_throats(scenario, network)
    fitting = Fitting(throats)
    trips = TripReader(scenario, network, fitting, settings).timetable(scenario)
    zones = read_zones(scenario, network, trips, row)
    turnrounds = read_turnrounds(scenario, trips)
    connections = read_connections(scenario, network, trips)
    blocks = allocate(join_workings(trips, turnrounds), settings) if allocates else {}
    return Railway(
        settings=settings,
        network=network,
        graph=LineLevelGraph(throats, settings, blocks),
        fitting=fitting,
        zones=zones,
        trips=trips,
        turnrounds=turnrounds,
        connections=connections,
        span=(min(t.calls[0].departure for t in trips), max(t.calls[-1].arrival for t in trips)),
    )
