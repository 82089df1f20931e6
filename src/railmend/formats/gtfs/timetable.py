"""One day's rail trips from a GTFS feed."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

from railmend.formats.gtfs.feed import Calendar, Feed
from railmend.formats.gtfs.stations import FeedStation, Stations, kilometres, skipped_stations
from railmend.formats.network_draft import MENDED, Cells, Forward, Import, UniqueNames
from railmend.model.clock import clock
from railmend.model.errors import InputError, quote
from railmend.railway.tables.cells import Row

MAX_CALLS = 1_000_000

_RAIL = {2, *range(100, 200)}
_URBAN_RAIL = {0, 1, 12, *range(400, 406), *range(900, 907)}
_DETOUR = 1.2
_DETOUR_IN_TIME = 1.6  # a train that stops is slower too
_TURNROUND = 180
_LONGEST_ON_A_PLATFORM = 1800
_cached_clock = lru_cache(maxsize=2**12)(clock)  # many calls share a time


@dataclass(slots=True)
class _FeedCall:
    stop: FeedStation
    platform: str
    arrival: int | None
    departure: int | None
    stop_id: str
    stop_sequence: str
    position: int
    """The `stop_sequence` as a number."""
    is_public: bool


@dataclass(slots=True)
class _FeedTrip:
    row: Row
    route: str
    calls: list[_FeedCall]
    name: str = ""

    @property
    def start(self) -> int:
        return self.calls[0].departure or 0

    @property
    def end(self) -> int:
        return self.calls[-1].arrival or 0


def import_feed(path: Path, date: datetime.date | None) -> Import:
    """Import the trips of a service day, and add the stations that they pass without a stop."""
    feed, found = Feed(path), Import()
    routes = _rail_routes(feed, found)
    listed = list(feed.rows("trips", "route_id service_id trip_id"))
    rows = [row for row in listed if row.text("route_id") in routes]
    calendar = Calendar(feed, Counter(row.text("service_id") for row in rows))
    known = _known_trips(feed, listed)
    for row in rows:
        if row.text("service_id") not in calendar.known:
            found.listed["Left out, as no calendar has their service"].append(row["trip_id"])
    if date is None:
        date = calendar.busiest()
        found.assumptions.append(f"The day is {date}, the feed's busiest; --date chooses another.")
    services = calendar.services(date)
    trips = {
        r.required("trip_id"): _FeedTrip(r, routes[r["route_id"]], [])
        for r in rows
        if r.text("service_id") in services
    }
    _read_calls(feed, trips, known)
    runs = sorted(
        _expand(feed, _mend(list(trips.values()), found), found), key=lambda trip: trip.start
    )
    if not runs:
        period = f"{min(calendar.dates)} to {max(calendar.dates)}"
        raise InputError(f"no train runs on {date}; the feed covers {period}")
    agency = next(feed.rows("agency", "agency_timezone", optional=True), Row((), ""))
    found.settings = {"name": f"{path.name.split('.')[0]}, {date}", "date": date.isoformat()}
    if zone := agency.text("agency_timezone"):
        found.settings["timezone"] = zone
    found.assumptions.append(
        f"The {len(runs)} trains are those of the service day {date}; trains of the day "
        "before that run past midnight are left out."
    )
    _name(runs)
    _tabulate(runs, found)
    _join_blocks(runs, found)
    transfers = feed.rows("transfers", "transfer_type", optional=True)
    if count := sum(
        row.text("from_trip_id") in trips and row.text("to_trip_id") in trips for row in transfers
    ):
        found.assumptions.append(
            f"No train waits for any of the {count} transfers between trips in transfers.txt "
            "(connections)."
        )
    return found


def _rail_routes(feed: Feed, found: Import) -> dict[str, str]:
    rows = list(feed.rows("routes", "route_id route_type"))
    for kinds in (_RAIL, _URBAN_RAIL):
        if kept := [row for row in rows if row.integer("route_type") in kinds]:
            if kinds is _URBAN_RAIL:
                found.assumptions.append(
                    "The feed has no railway routes, so its metros and trams are taken."
                )
            if len(kept) < len(rows):
                found.assumptions.append(
                    "Routes of other modes, such as buses, are left out: "
                    f"{len(rows) - len(kept)} of {len(rows)}."
                )
            return {
                r.text("route_id"): r.text("route_short_name") or r.text("route_long_name")
                for r in kept
            }
    raise InputError("routes.txt: it has no rail routes")


def _known_trips(feed: Feed, trips: Sequence[Row]) -> set[str]:
    routes, known = {row.text("route_id") for row in feed.rows("routes", "route_id")}, set()
    for row in trips:
        if row.text("route_id") not in routes:
            raise row.error("route_id", f"routes.txt has no route {quote(row.text('route_id'))}")
        if row.required("trip_id") in known:
            raise row.error("trip_id", f"{quote(row['trip_id'])} is listed twice")
        known.add(row["trip_id"])
    return known


def _read_calls(feed: Feed, trips: dict[str, _FeedTrip], known: set[str]) -> None:
    stations = Stations(feed)
    table = feed.table("stop_times", "trip_id stop_id stop_sequence")
    places: dict[str, tuple[FeedStation, str]] = {}  # the station and platform of each stop
    for (trip_id, stop_id), record in table.select("trip_id", "stop_id"):
        if trip_id not in known:
            raise table.row(record).error("trip_id", f"trips.txt has no trip {quote(trip_id)}")
        if trip_id not in trips:  # most trips run on other days
            continue
        row = table.row(record)
        sequence, position = row.required("stop_sequence"), row.integer("stop_sequence") or 0
        is_public = not row.get("pickup_type") == row.get("drop_off_type") == "1"
        arrival, departure = row.time("arrival_time"), row.time("departure_time")
        if arrival is None:
            arrival = departure
        if departure is None:
            departure = arrival
        if stop_id not in places:
            places[stop_id] = stations.find(row)
        stop, platform = places[stop_id]
        trips[trip_id].calls.append(
            _FeedCall(stop, platform, arrival, departure, stop_id, sequence, position, is_public)
        )
    for trip in trips.values():
        trip.calls.sort(key=lambda call: call.position)


def _mend(trips: Sequence[_FeedTrip], found: Import) -> list[_FeedTrip]:
    """Merge repeated calls at a station, and correct times that run backwards.

    A trip without two timed ends is left out.
    """
    kept = []
    for trip in trips:
        calls: list[_FeedCall] = []
        forward = Forward()
        for call in trip.calls:
            if call.arrival is not None and call.departure is not None:
                call.arrival, call.departure = forward(call.arrival), forward(call.departure)
            if calls and calls[-1].stop is call.stop:
                calls[-1].arrival = call.arrival if calls[-1].arrival is None else calls[-1].arrival
                calls[-1].departure = call.departure or calls[-1].departure
            else:
                calls.append(call)
        if len(calls) < 2 or calls[0].departure is None or calls[-1].arrival is None:
            found.listed["Left out, for want of two ends with times"].append(trip.row["trip_id"])
            continue
        kept.append(replace(trip, calls=calls))
        if forward.has_mended:
            found.listed[MENDED].append(trip.row["trip_id"])
    return kept


def _expand(feed: Feed, trips: Sequence[_FeedTrip], found: Import) -> Iterator[_FeedTrip]:
    """Replace each trip in frequencies.txt by all the trains for which it is the pattern."""
    periods: defaultdict[str, list[Row]] = defaultdict(list)
    for row in feed.rows("frequencies", "trip_id start_time end_time headway_secs", optional=True):
        periods[row.text("trip_id")].append(row)
    size = 0
    for trip in trips:
        starts: list[int] = []
        for row in periods.get(trip.row["trip_id"], ()):
            for column in ("start_time", "end_time", "headway_secs"):
                row.required(column)
            first, last = map(Forward(), (row.time("start_time") or 0, row.time("end_time") or 0))
            if first == last:
                raise row.error("end_time", "it must be after the start_time")
            starts += range(first, last, row.integer("headway_secs", 1, 86400) or 1)
            if len(starts) > MAX_CALLS:
                break
        if (size := size + len(trip.calls) * max(1, len(starts))) > MAX_CALLS:
            raise InputError(f"the day has more than the limit of {MAX_CALLS:,} calls")
        if trip.row["trip_id"] not in periods:
            yield trip
        for start in starts:
            shift = start - trip.start
            calls = [
                c
                if c.arrival is None
                else replace(
                    c, arrival=max(0, c.arrival + shift), departure=(c.departure or 0) + shift
                )
                for c in trip.calls
            ]
            yield replace(trip, calls=calls)
    if any(trip.row["trip_id"] in periods for trip in trips):
        found.assumptions.append("Trains in frequencies.txt run at exactly their headway.")


def _name(trips: Sequence[_FeedTrip]) -> None:
    """Name each trip by the number that passengers see, or else by its route or its id."""
    on_route, with_id = Counter(t.route for t in trips), Counter(t.row["trip_id"] for t in trips)
    names = UniqueNames()
    for trip in trips:
        key, is_numbered = (
            trip.row["trip_id"],
            any(c.isdigit() for c in trip.route) and on_route[trip.route] <= 4,
        )
        name = trip.row.text("trip_short_name") or (
            trip.route if is_numbered and key.isdigit() else key
        )
        timed = f"{name} {clock(trip.start)}"
        trip.name = names.claim(timed) if with_id[key] > 1 else names.claim(name, timed)


def _tabulate(trips: Sequence[_FeedTrip], found: Import) -> None:
    """Fill the tables of trains and calls, and the lengths of the lines."""
    hops = [(a, b) for trip in trips for a, b in pairwise(trip.calls)]
    lengths = {pair: kilometres(*pair) for pair in dict.fromkeys((a.stop, b.stop) for a, b in hops)}
    is_measured = None not in lengths.values()
    if is_measured:
        passed = skipped_stations(
            {pair: max(0.01, km or 0) for pair, km in lengths.items()}, _DETOUR
        )
    else:
        times = dict.fromkeys(lengths, 3600.0)
        for a, b in hops:
            if a.departure is not None and b.arrival is not None:
                times[a.stop, b.stop] = min(times[a.stop, b.stop], max(30, b.arrival - a.departure))
        passed = skipped_stations(times, _DETOUR_IN_TIME)
    for (start, end), between in passed.items():
        if is_measured and not between:
            found.kilometres[frozenset((start.name, end.name))] = round(
                max(0.01, kilometres(start, end) or 0), 2
            )
    passes = 0
    for trip in trips:
        found.trains.append(
            {"train": trip.name, "class": trip.route, "trip_id": trip.row["trip_id"]}
        )
        for before, call in pairwise([trip.calls[0], *trip.calls]):
            for station in passed.get((before.stop, call.stop), ()):
                found.timetable.append(
                    {"train": trip.name, "station": station.name, "activity": "pass"}
                )
                passes += 1
            found.timetable.append(_row(trip, call))
    measure = (
        f"{_DETOUR - 1:.0%} longer as the crow flies"
        if is_measured
        else f"{_DETOUR_IN_TIME - 1:.0%} slower"
    )
    found.assumptions.append(
        "A train passes the stations between two of its stops if the way through them is at "
        f"most {measure}; "
        f"otherwise it has a line of its own. That puts back {passes} passes, timed evenly "
        "(timetable)."
    )
    if is_measured:
        found.assumptions.append("A line is as long as the crow flies (lines: length_km).")


def _row(trip: _FeedTrip, call: _FeedCall) -> Cells:
    activity = "stop"
    if not call.is_public:
        activity = "pass" if call.arrival == call.departure else "wait"
    return {
        "train": trip.name,
        "station": call.stop.name,
        "arrival": None if call.arrival is None else _cached_clock(call.arrival),
        "departure": None if call.departure is None else _cached_clock(call.departure),
        "activity": activity,
        "track": call.platform,
        "stop_id": call.stop_id,
        "stop_sequence": call.stop_sequence,
    }


def _join_blocks(trips: Sequence[_FeedTrip], found: Import) -> None:
    """Make turnrounds of trips that follow each other in a block, and so share a vehicle."""
    blocks: defaultdict[str, list[_FeedTrip]] = defaultdict(list)
    for trip in trips:
        if block := trip.row.text("block_id"):
            blocks[block].append(trip)
    pairs = [pair for block in blocks.values() for pair in pairwise(block)]
    for before, after in pairs:
        gap = after.start - before.end
        if before.calls[-1].stop is after.calls[0].stop and gap >= 0 and after.start > before.start:
            found.turnrounds.append(
                {
                    "from_train": before.name,
                    "to_train": after.name,
                    "turnround_min": f"{min(gap, _TURNROUND)} s",
                    "sidings": gap > _LONGEST_ON_A_PLATFORM or None,
                }
            )
    if pairs:
        found.assumptions.append(
            f"Of {len(pairs)} pairs of trips that follow each other in a block, the "
            f"{len(found.turnrounds)} that end and "
            "start at one station are turnrounds of up to 3 min. Stock that waits over 30 "
            "min goes to the sidings (turnrounds)."
        )
