"""What has gone wrong, and where the trains are."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from railmend.model.clock import clock
from railmend.model.errors import quote
from railmend.railway.infrastructure.network import Line, Network
from railmend.railway.infrastructure.resources import Resources
from railmend.railway.tables.cells import DAY, Row
from railmend.railway.tables.names import Names
from railmend.railway.tables.scenario import COLUMNS, Scenario, rows_of
from railmend.railway.tables.settings import Settings, read_speed
from railmend.railway.timetable.trips import Trip

MAX_RESTRICTIONS = 20  # on one track of one line

# The columns that each kind reads.
KINDS = {
    "late_start": "train station minutes until",
    "late_departure": "train station visit minutes until",
    "late_arrival": "train station visit minutes until",
    "longer_dwell": "train station visit minutes",
    "breakdown": "train station next_station visit minutes until",
    "skipped_stop": "train station visit",
    "cancelled": "train",
    "closure": "station next_station track start until minutes",
    "speed_restriction": "station next_station track start until minutes speed_kmh",
}


@dataclass(frozen=True, eq=False, slots=True)
class Blockage:
    """Some resources are closed. One with no end is given one after every train."""

    name: str
    resources: list[str]
    start: int
    end: int
    is_open_ended: bool


@dataclass(frozen=True, slots=True)
class Restriction:
    """Trains that enter from `start` until `end` keep to this speed."""

    speed: float
    start: int
    end: int


class Disturbances:
    """Reading them changes the trips. Closures and restrictions are kept here.

    `span` is that of the timetable, if these trips are not all of it.
    """

    def __init__(
        self,
        network: Network,
        trips: Names[Trip],
        resources: Resources,
        settings: Settings,
        span: tuple[int, int] | None = None,
    ) -> None:
        self._network, self._trips, self._resources = network, trips, resources
        self._day_start = settings.day_start
        self._first, self._last = span or span_of(trips)
        self.now: int | None = None
        self.notes: list[str] = []
        self.blockages: list[Blockage] = []
        self.restrictions: defaultdict[tuple[Line, int], list[Restriction]] = defaultdict(list)

    def read(self, scenario: Scenario, settings: Settings) -> None:
        """Take in the time now, the positions and the disturbances."""
        self.now = self.time(settings.row, "now")
        reports = [time for row in rows_of(scenario, "positions") for time in self._position(row)]
        if self.now is None:
            self.now = max(reports, default=None)
        for trip in self._trips:
            _require_order(trip)
            _let_run_early(trip)
        for row in rows_of(scenario, "disturbances"):
            self.apply(row)

    def apply(self, row: Row) -> None:
        """One disturbance."""
        row.required("kind")
        kind = row.choice("kind", (*KINDS,)) or ""
        for column in COLUMNS["disturbances"][1:]:
            if row.text(column) and column not in KINDS[kind].split():
                raise row.error(column, f"a {kind} has none; leave it empty")
        apply: Callable[[Row], None] = getattr(self, f"_{kind}")
        apply(row)

    def time(self, row: Row, column: str, near: int | None = None) -> int | None:
        """A time under 24:00 is on the next day if that is nearer to the train or the timetable."""
        time = row.time(column)
        if time is None or time >= DAY:
            return time
        if near is not None:
            return time + DAY * max(0, round((near - time) / DAY))
        if self._day_start is not None:
            return time + DAY * (time < self._day_start)
        is_next_day = time < self._first and time + DAY - self._last < min(
            self._first - time, 6 * 3600
        )
        return time + DAY * is_next_day

    def _call(self, row: Row) -> tuple[Trip, int]:
        trip = self._trips.find(row, "train")
        index = trip.find_call(self._network.stations.find(row, "station"), row)
        has_left = trip.calls[index].departed is not None and not row.text("next_station")
        if row.text("kind") and (has_left or any(call.report for call in trip.calls[index + 1 :])):
            self.notes.append(f"{row.where} changes nothing, as {trip.name} is reported further on")
        return trip, index

    def _position(self, row: Row) -> list[int]:
        trip, index = self._call(row)
        call = trip.calls[index]
        if call.arrived is not None or call.departed is not None:
            raise row.error("station", f"{quote(trip.name)} has another row for this station")
        call.arrived = self.time(row, "arrived", call.arrival)
        call.departed = self.time(row, "departed", call.departure)
        if row.text("track"):
            call.reported_track = call.station.tracks.find(row, "track")
        if row.text("line_track"):
            if call.departed is None or index == len(trip.runs):
                raise row.error("line_track", "it is the track on which a train has departed")
            trip.runs[index].reported_track = trip.runs[index].line.find_track(row, "line_track")
        times = [time for time in (call.arrived, call.departed) if time is not None]
        if not times:
            raise row.error("arrived", "give the time when the train arrived or departed")
        if self.now is not None and max(times) > self.now:
            column = "arrived" if call.departed is None else "departed"
            raise row.error(column, f"{clock(max(times))} is after now, {clock(self.now)}")
        call.must_stop = call.departed is None or len(set(times)) > 1
        call.report = row
        return times

    def _until(self, row: Row, planned: int) -> int:
        """The end of a delay that is given either in minutes or as a time."""
        minutes, until = row.seconds("minutes"), self.time(row, "until", planned + DAY // 4)
        if (minutes is None) == (until is None):
            raise row.error("minutes", "give either minutes or until")
        if until is not None and until < planned:
            raise row.error("until", f"it is before {clock(planned)}, so it delays nothing")
        return planned + minutes if minutes is not None else until or 0

    def _late_start(self, row: Row) -> None:
        trip = self._trips.find(row, "train")
        call = trip.calls[0]
        if row.text("station") and self._network.stations.find(row, "station") is not call.station:
            start = f"{quote(trip.name)} starts at {quote(call.station.name)}"
            raise row.error("station", f"{start}; elsewhere, it is a late_departure")
        call.earliest_departure = max(call.earliest_departure, self._until(row, call.departure))
        call.earliest_arrival = call.arrival + call.earliest_departure - call.departure

    def _late_departure(self, row: Row) -> None:
        trip, index = self._call(row)
        if index == len(trip.runs):
            raise row.error("station", f"{quote(trip.name)} ends there, so it has no departure")
        call = trip.calls[index]
        call.earliest_departure = max(call.earliest_departure, self._until(row, call.departure))

    def _late_arrival(self, row: Row) -> None:
        """The time is lost evenly since the stop before."""
        trip, index = self._call(row)
        call = trip.calls[index]
        call.earliest_arrival = max(call.earliest_arrival, self._until(row, call.arrival))
        call.earliest_departure = max(call.earliest_departure, call.earliest_arrival)
        first = max((at for at in range(index) if trip.calls[at].stops), default=0)
        start = trip.calls[first]
        planned, actual = (
            call.arrival - start.departure,
            call.earliest_arrival - start.earliest_departure,
        )
        for passed in trip.calls[first + 1 : index]:
            time = start.earliest_departure + (passed.arrival - start.departure) * actual // max(
                1, planned
            )
            passed.earliest_arrival = max(passed.earliest_arrival, time)
            passed.earliest_departure = max(passed.earliest_departure, time)

    def _longer_dwell(self, row: Row) -> None:
        trip, index = self._call(row)
        call = trip.calls[index]
        row.required("minutes")
        call.extra_dwell += row.seconds("minutes") or 0
        call.must_stop = True

    def _breakdown(self, row: Row) -> None:
        if row.text("next_station"):
            trip, index = self._call(row)
            after = self._network.stations.find(row, "next_station")
            if index == len(trip.runs) or trip.calls[index + 1].station is not after:
                cause = f"it is not the next station of {quote(trip.name)}, stop or pass"
                raise row.error("next_station", cause)
            if row.text("until"):
                raise row.error("until", "for a breakdown on a line, give its minutes")
            row.required("minutes")
            trip.runs[index].standstill += row.seconds("minutes") or 0
        elif row.text("station"):
            trip, index = self._call(row)
            call = trip.calls[index]
            end, call.must_stop = self._until(row, call.arrival), True
            if row.text("until"):
                call.earliest_departure = max(call.earliest_departure, end)
            else:
                call.extra_dwell += end - call.arrival
        elif self.now is None:
            raise row.error("station", "say where it breaks down, or give the setting now")
        else:
            trip = self._trips.find(row, "train")
            trip.stands_until = max(trip.stands_until, self._until(row, self.now))

    def _skipped_stop(self, row: Row) -> None:
        trip, index = self._call(row)
        trip.calls[index].is_skipped = True
        trip.calls[index].min_dwell = 0

    def _cancelled(self, row: Row) -> None:
        trip = self._trips.find(row, "train")
        trip.is_cancelled = True
        if self.now is not None and trip.calls[0].departure < self.now:
            self.notes.append(
                f"{trip.name} was due to start before now, and is taken never to have run"
            )

    def _period(self, row: Row) -> tuple[int, int | None]:
        start = self.time(row, "start")
        begins = (self.now or 0) if start is None else start
        if not row.text("minutes") and not row.text("until"):
            return begins, None
        if start is None and self.now is None and row.text("minutes"):
            raise row.error("start", "say when it begins, or give the setting now")
        end = self._until(row, begins) if row.text("minutes") else self.time(row, "until") or 0
        if start is None:
            return min(begins, max(0, end - 1)), max(1, end)
        if end < start - DAY // 2:
            end += DAY
        if end <= start:
            raise row.error("until", f"it must be after the start, {clock(start)}")
        return start, end

    def _line_tracks(self, row: Row) -> tuple[Line, list[int]]:
        station = self._network.stations.find(row, "station")
        line = station.lines[self._network.neighbour(station, row, "next_station")]
        track = line.find_track(row, "track")
        return line, [track] if track else list(range(1, len(line.directions) + 1))

    def _closure(self, row: Row) -> None:
        start, end = self._period(row)
        if row.text("next_station"):
            line, tracks = self._line_tracks(row)
            name = line.name
            resources = [block for track in tracks for block in self._resources.blocks(line, track)]
        else:
            station = self._network.stations.find(row, "station")
            closed = station.tracks.find_all(row, "track") or list(station.tracks)
            if not closed:
                raise row.error("station", "it has no tracks; close a line, with next_station")
            name, resources = station.name, [self._resources.track(station, t) for t in closed]
        name += f", track {row['track']}" if row.text("track") else ""
        forever = max(start, self._last) + 2 * DAY
        self.blockages.append(Blockage(name, resources, start, end or forever, end is None))

    def _speed_restriction(self, row: Row) -> None:
        line, tracks = self._line_tracks(row)
        row.required("speed_kmh")
        if not line.length:
            raise row.error("speed_kmh", f"the line {quote(line.name)} needs a length_km for this")
        start, end = self._period(row)
        restriction = Restriction(read_speed(row, "speed_kmh") or 1, start, end or 2**40)
        for track in tracks:
            self.restrictions[line, track].append(restriction)
            if len(self.restrictions[line, track]) > MAX_RESTRICTIONS:
                raise row.error("kind", f"a track can have {MAX_RESTRICTIONS} restrictions at most")


def span_of(trips: Names[Trip]) -> tuple[int, int]:
    """From the first departure to the last arrival."""
    return min(t.calls[0].departure for t in trips), max(t.calls[-1].arrival for t in trips)


def _require_order(trip: Trip) -> None:
    last = 0
    for call in trip.calls:
        for column, time in (("arrived", call.arrived), ("departed", call.departed)):
            if time is not None and call.report is not None:
                if time < last:
                    cause = f"{quote(trip.name)} is reported further back at {clock(last)}"
                    raise call.report.error(column, cause)
                last = time


def _let_run_early(trip: Trip) -> None:
    """A train that has left early need not crawl: it runs on to the next station with tracks."""
    for index, call in enumerate(trip.calls):
        if call.departed is not None and (early := call.departure - call.departed) > 0:
            call.earliest_departure = call.departed
            for after in trip.calls[index + 1 :]:
                after.earliest_arrival = after.arrival - early
                if after.stops or after.station.tracks:
                    break
                after.earliest_departure = after.earliest_arrival
