"""The control zones that a scenario gives, checked against Toletti et al.'s definitions 3.1-3.4."""

from collections.abc import Iterable, Mapping

from railmend.model.errors import quote
from railmend.model.guide import Zones
from railmend.railway.infrastructure.network import Network, Station
from railmend.railway.names import Names
from railmend.railway.tables.cells import Row
from railmend.railway.tables.scenario import Scenario, rows_of
from railmend.railway.timetable.trips import Trip


def read_zones(
    scenario: Scenario, network: Network, trips: Iterable[Trip], settings: Row
) -> Zones | None:
    """A station in several zones is a portal. A line is in the zone that has both its ends."""
    rows = dict(zip(network.stations, rows_of(scenario, "stations"), strict=True))
    names: Names[str] = Names("zone")
    zones = {
        station: {names.get(n) or names.add(n, n, row, "zone") for n in row.listed("zone")}
        for station, row in rows.items()
    }
    condensation = settings.find_all("condensation_zones", names)
    if not names:
        return None
    for station, row in rows.items():
        if not zones[station]:
            raise row.error("zone", "it is empty; once one station has a zone, all need one")
    portals = {station for station, its_zones in zones.items() if len(its_zones) > 1}
    by_place = {
        station.name: min(its_zones)
        for station, its_zones in zones.items()
        if station not in portals
    }
    for line in network.lines:
        if len(common := zones[line.start] & zones[line.end]) != 1:
            cause = "is in two zones; put a station of one of them between the portals"
            if not common:
                cause = (
                    "leaves its zone without a portal: a station with 0 tracks, "
                    "and both zones in this column with a semicolon between them"
                )
            raise rows[line.end].error("zone", f"the line {quote(line.name)} {cause}")
        by_place[line.name] = min(common)
    for portal in portals:
        if idle := zones[portal] - {by_place[line.name] for line in portal.lines.values()}:
            cause = (
                f"no line of the zone {quote(min(idle))} leads to the portal {quote(portal.name)}"
            )
            raise rows[portal].error("zone", cause)
    _require_no_wait({station: rows[station] for station in rows if station in portals}, trips)
    _require_connected(zones, rows)
    dense = frozenset(condensation) if settings.text("condensation_zones") else None
    return Zones(by_place, frozenset(portal.name for portal in portals), dense)


def _require_no_wait(portals: Mapping[Station, Row], trips: Iterable[Trip]) -> None:
    for portal, row in portals.items():
        if portal.tracks:
            cause = f"the portal {quote(portal.name)} has tracks to wait on; a portal has 0"
            raise row.error("zone", cause)
    for trip in trips:
        for call in trip.calls:
            if call.stops and call.station in portals:
                cause = f"{quote(trip.name)} stops at the portal {quote(call.station.name)}"
                raise portals[call.station].error("zone", f"{cause}, where no train may")


def _require_connected(zones: Mapping[Station, set[str]], rows: Mapping[Station, Row]) -> None:
    reached: dict[str, set[Station]] = {}
    for station, its_zones in zones.items():
        for zone in sorted(its_zones):
            if zone not in reached:
                reached[zone], ahead = {station}, [station]
                for here in ahead:
                    new = [s for s in here.lines if zone in zones[s] and s not in reached[zone]]
                    reached[zone].update(new)
                    ahead += new
            if station not in reached[zone]:
                cause = f"no line of the zone {quote(zone)} joins it to the rest of that zone"
                raise rows[station].error("zone", f"{quote(station.name)} is apart: {cause}")
