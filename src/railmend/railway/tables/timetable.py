"""Reading the timetable: every trip with all its stations, times and least running times."""

from collections.abc import Sequence
from itertools import pairwise

from railmend.model.clock import clock
from railmend.model.errors import InputError, quote
from railmend.railway.infrastructure.network import Network
from railmend.railway.tables.cells import DAY, Row
from railmend.railway.tables.names import Names
from railmend.railway.tables.scenario import Scenario, rows_of
from railmend.railway.tables.settings import Settings, given
from railmend.railway.timetable.running import margins, pace_at, pace_in, speed_limit, split, whole
from railmend.railway.timetable.trips import Call, Pace, Run, Trip
from railmend.railway.timetable.vehicles import Vehicle, read_vehicle

_UNKNOWN = -1
_ACTIVITIES = ("stop", "pass", "wait")


def read_trips(scenario: Scenario, network: Network, settings: Settings) -> Names[Trip]:
    """The trips in the order of their first rows."""
    listed: Names[list[Row]] = Names("train")
    rows: list[Row] | None = None
    for row in rows_of(scenario, "timetable"):
        if rows is None or row.get("train"):  # an empty cell continues the train above
            name = row.required("train")
            rows = listed.get(name) or listed.add(name, [], row, "train")
        rows.append(row)
    if not listed:
        raise InputError("timetable: it has no trains")
    classes: Names[Row] = Names("class")
    for row in rows_of(scenario, "classes"):
        read_vehicle([classes.add(row.required("class"), row, row, "class")])
    described: Names[Row] = Names("train")
    for row in rows_of(scenario, "trains"):
        listed.find(row, "train")
        described.add(row["train"], row, row, "train")

    trips: Names[Trip] = Names("train")
    rolled_over: list[Trip] = []
    vehicles: dict[tuple[tuple[str, str], ...], Vehicle] = {}
    for rows in listed:
        name = rows[0]["train"]
        own = described.get(name) or Row((), "")
        of_class = [classes.find(own, "class")] if classes and own.text("class") else []
        key = tuple(cell for cell in own.items() if cell[0] not in ("train", "trip_id"))
        if (vehicle := vehicles.get(key)) is None:
            vehicle = vehicles[key] = read_vehicle([own, *of_class])
        calls = _calls(rows, network)
        trip = Trip(
            name=name,
            train_class=(of_class or [own])[0].text("class"),
            trip_id=own.text("trip_id") or name,
            vehicle=vehicle,
            calls=calls,
            runs=[],
        )
        if _read_times(calls, settings):
            rolled_over.append(trip)
        _complete(trip, settings)
        trips.add(name, trip, rows[0], "train")
    if settings.day_start is None and rolled_over:
        _require_clear_day(max(rolled_over, key=lambda trip: trip.calls[-1].arrival), trips)
    return trips


def _calls(rows: Sequence[Row], network: Network) -> list[Call]:
    if len(rows) < 2:
        raise rows[0].error("train", f"{quote(rows[0]['train'])} has only this row; it needs two")
    calls: list[Call] = []
    for row in rows:
        station = network.stations.find(row, "station")
        if calls and calls[-1].station is station:
            raise row.error("station", f"{quote(station.name)} is also the train's row before")
        for passed in network.path(calls[-1].station, station, row)[:-1] if calls else ():
            calls.append(Call(station=passed, row=row, is_listed=False))
        is_end = row is rows[0] or row is rows[-1]
        is_timed = row.get("arrival") or row.get("departure")
        activity = row.choice("activity", _ACTIVITIES) or ("stop" if is_timed else "pass")
        call = Call(
            station=station, row=row, stops=activity != "pass", is_public=activity == "stop"
        )
        if is_end and not is_timed:
            raise row.error("departure", "a train's first and last rows need a time")
        if row.get("track"):
            call.planned_track = station.tracks.find(row, "track")
        if row.get("allowed_tracks"):
            call.allowed_tracks = station.tracks.find_all(row, "allowed_tracks")
            if call.planned_track and call.planned_track not in call.allowed_tracks:
                call.allowed_tracks = [*call.allowed_tracks, call.planned_track]
        calls.append(call)
    return calls


def _read_times(calls: Sequence[Call], settings: Settings) -> bool:
    """Return whether the clock had to be taken past midnight."""
    last, days = _UNKNOWN, 0
    rolled_over = False
    for call in calls:
        times = []
        for column in ("arrival", "departure") if call.is_listed else ():
            if (time := call.row.time(column)) is None:
                continue
            if last == _UNKNOWN and time < (settings.day_start or 0):
                days = 1
            if time < DAY:
                if time + days * DAY < last - DAY // 2:
                    days, rolled_over = -((time - last + DAY // 2) // DAY), True
                time += days * DAY
            if time < last:
                cause = f"{clock(time)} is before {clock(last)}, the train's time before it"
                raise call.row.error(column, cause)
            times.append(last := time)
        call.arrival, call.departure = (times[0], times[-1]) if times else (_UNKNOWN, _UNKNOWN)
        if not call.stops and call.arrival != call.departure:
            raise call.row.error("activity", "a pass has one time; write wait for a stop to meet")
    return rolled_over


def _require_clear_day(overnight: Trip, trips: Names[Trip]) -> None:
    early = min(trips, key=lambda trip: trip.calls[0].departure)
    if early.calls[0].departure + DAY < overnight.calls[-1].arrival + 3600:
        raise early.calls[0].row.error(
            "departure",
            f"{quote(early.name)} could run in the same night as {quote(overnight.name)} or in the "
            "night before; write times past midnight as 24:10, or give the setting day_start",
        )


def _complete(trip: Trip, settings: Settings) -> None:
    calls = trip.calls
    lines = [call.station.lines[after.station] for call, after in pairwise(calls)]
    reversals = {
        index
        for index, call in enumerate(calls[1:-1], 1)
        if calls[index - 1].station is calls[index + 1].station
        or (call.is_listed and call.row.flag("reverse"))
    }
    for index in reversals:
        calls[index].stops = True
    lengths = [line.length or 0 for line in lines]
    least = _given_running_times(calls, lengths)
    paces = [
        _pace_from_speed(trip, i) if settings.from_speed and t is None else None
        for i, t in enumerate(least)
    ]
    known = [pace.time if pace else time or 0 for pace, time in zip(paces, least, strict=True)]
    _open_dwells(calls)
    _interpolate(calls, known, lengths)
    for index, call in enumerate(calls):
        call.min_dwell = _min_dwell(call, trip.vehicle, reverses=index in reversals)
        call.earliest_arrival, call.earliest_departure = call.arrival, call.departure
    for (call, after), line, time, pace in zip(pairwise(calls), lines, least, paces, strict=True):
        if time is None:
            time = whole((after.arrival - call.departure) / (1 + settings.supplement))
        pace = pace or pace_in(time, line, trip.vehicle, settings)
        run = Run(line=line, pace=pace, margins=margins(trip.vehicle, pace.speed, settings))
        if call.is_listed:
            run.planned_track = line.find_track(call.row, "line_track")
        usable = line.tracks_from(call.station) + line.tracks_from(call.station, wrong=True)
        if not usable or run.planned_track not in (None, *usable):
            way = f"from {quote(call.station.name)} to {quote(after.station.name)}"
            raise call.row.error("line_track", f"{quote(trip.name)} has no such track {way}")
        trip.runs.append(run)
    if calls[-1].row.text("line_track"):
        raise calls[-1].row.error("line_track", "it is the track on which a train leaves")


def _given_running_times(calls: Sequence[Call], lengths: Sequence[float]) -> list[int | None]:
    """A row's time covers the run from the row before, over any stations that are left out."""
    if calls[0].row.text("min_run_s"):
        raise calls[0].row.error(
            "min_run_s", "it is the time from the row before, and there is none"
        )
    least: list[int | None] = []
    for index, call in enumerate(calls[1:], 1):
        if call.is_listed:
            covered, time = lengths[len(least) : index], call.row.seconds("min_run_s")
            least += [None] * len(covered) if time is None else split(time, _weights(covered))
    return least


def _pace_from_speed(trip: Trip, index: int) -> Pace:
    call, after = trip.calls[index : index + 2]
    line = call.station.lines[after.station]
    limit = speed_limit(line, trip.vehicle)
    if not line.length or not limit:
        cause = f"running times from speed need length_km and speed_kmh for {quote(line.name)}"
        raise after.row.error("station", cause)
    return pace_at(line.length, limit, trip.vehicle, starts=call.stops, stops=after.stops)


def _weights(*candidates: Sequence[float]) -> Sequence[float]:
    """The first measure that is known for every run."""
    return next((weights for weights in candidates if all(weights)), [1] * len(candidates[0]))


def _open_dwells(calls: Sequence[Call]) -> None:
    """A stop with one time and a least dwell gets that dwell, out of at most half a run."""
    timed = [call for call in calls if call.arrival != _UNKNOWN]
    for before, call, after in zip(timed, timed[1:], timed[2:], strict=False):
        if call.stops and (dwell := call.row.seconds("min_dwell_s")):
            if not call.row.text("arrival"):
                call.arrival -= min(dwell, (call.arrival - before.departure) // 2)
            elif not call.row.text("departure"):
                call.departure += min(dwell, (after.arrival - call.departure) // 2)


def _interpolate(calls: Sequence[Call], least: Sequence[int], lengths: Sequence[float]) -> None:
    timed = [index for index, call in enumerate(calls) if call.arrival != _UNKNOWN]
    for first, last in pairwise(timed):
        between = calls[first + 1 : last]
        if not between:
            continue
        time, total = calls[first].departure, calls[last].arrival - calls[first].departure
        dwells = [call.row.seconds("min_dwell_s") or 0 if call.stops else 0 for call in between]
        if sum(dwells) > total:
            dwells = [0] * len(dwells)
        shares = split(total - sum(dwells), _weights(least[first:last], lengths[first:last]))
        for call, share, dwell in zip(between, shares, dwells, strict=False):
            call.arrival = time + share
            call.departure = time = call.arrival + dwell


def _min_dwell(call: Call, vehicle: Vehicle, *, reverses: bool) -> int:
    """Only what the row itself asks for can be longer than the planned dwell."""
    asked = call.row.seconds("min_dwell_s") if call.is_listed else None
    if asked and not call.stops:
        raise call.row.error("min_dwell_s", "the train passes here; make the activity stop or wait")
    usual = vehicle.min_dwell if call.is_public else 0
    dwell = given(asked, min(usual, call.departure - call.arrival))
    return max(dwell, vehicle.reversal_time) if reverses and asked is None else dwell
