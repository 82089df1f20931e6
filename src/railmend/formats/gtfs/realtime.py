"""GTFS-Realtime trip updates: into a scenario, and out of a plan."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet
from google.transit import gtfs_realtime_pb2 as pb

from railmend.model.clock import clock
from railmend.model.errors import InputError, quote
from railmend.railway.cells import DAY, MAX_SECONDS, Row
from railmend.railway.draft import Cells, some
from railmend.railway.network import Network, Station
from railmend.railway.scenario import Scenario
from railmend.railway.settings import Settings, read_settings
from railmend.railway.timetable import read_trips
from railmend.railway.trips import RevisedCall, Trip

_RELATIONSHIP_FIELD = 4
_DELETED = 7  # newer than the bindings
_STOP = pb.TripUpdate.StopTimeUpdate


def parse_feed(data: bytes) -> Any:
    """The message in a `.pb` file."""
    feed = pb.FeedMessage()
    try:
        feed.ParseFromString(data)
    except (DecodeError, RecursionError):
        raise InputError("it is no GTFS-Realtime feed, or it is cut off") from None
    if not feed.header.gtfs_realtime_version:
        raise InputError("it is no GTFS-Realtime feed, as it has no header")
    return feed


class Updates:
    """What a feed says of a scenario: past times are positions, and later ones are least delays."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._settings = scenario, read_settings(scenario)
        self._trips: defaultdict[str, list[Trip]] = defaultdict(list)
        self._stations: dict[str, Station] = {}
        for trip in read_trips(scenario, Network(scenario), self._settings):
            self._trips[trip.trip_id].append(trip)
            for call in trip.calls:
                if call.is_listed:
                    self._stations[call.row.text("stop_id") or call.station.name] = call.station
        self._midnight = _midnight(self._settings)
        self._now: int | None = None
        self._positions: list[Row] = []
        self._disturbances: list[Row] = []
        self._ignored: defaultdict[str, list[str]] = defaultdict(list)

    def apply(self, feed: Any, source: str) -> tuple[Scenario, list[str]]:
        """The scenario at the feed's time, and notes on all that could not be applied."""
        if feed.header.timestamp and self._midnight is not None:
            self._now = self._clock_time(feed.header.timestamp, "its timestamp")
        for entity in feed.entity:
            if entity.HasField("trip_update") and not entity.is_deleted:
                self._take(entity.trip_update, f"{source}: entity {quote(entity.id)}")
            elif not entity.is_deleted:
                self._ignored["entities that are no trip updates"].append(str(entity.id))
        scenario = replace(
            self._scenario,
            positions=[*self._scenario.positions, *self._positions],
            disturbances=[*self._scenario.disturbances, *self._disturbances],
        )
        if self._now is not None:
            own = self._settings.row
            settings = Row([*own.items(), ("now", clock(self._now))], own.where, own.label)
            scenario = replace(scenario, settings=settings)
        return scenario, [
            f"{source}: left out {why}: {some(ids)}" for why, ids in self._ignored.items()
        ]

    def _clock_time(self, timestamp: int, what: str) -> int:
        if self._midnight is None:
            raise InputError(
                f"{what} is a point in time, so the scenario needs the settings date and timezone"
            )
        if not 0 <= timestamp - self._midnight <= min(3 * DAY, MAX_SECONDS):
            raise InputError(f"{what} is not within the scenario's day, {self._settings.date}")
        return timestamp - self._midnight

    def _find(self, descriptor: Any) -> Trip | None:
        date, trips = self._settings.date, self._trips.get(descriptor.trip_id, [])
        if date and descriptor.start_date not in ("", f"{date:%Y%m%d}"):
            return None
        if len(trips) > 1:
            start = Row(
                [("start_time", str(descriptor.start_time))],
                f"trip {quote(descriptor.trip_id)}",
                "field",
            ).time("start_time")
            trips = [trip for trip in trips if trip.calls[0].departure == start]
        return trips[0] if trips else None

    def _take(self, update: Any, where: str) -> None:
        descriptor = update.trip
        unknown: Any = UnknownFieldSet(descriptor)
        newer = [f.data for f in unknown if f.field_number == _RELATIONSHIP_FIELD]
        relationship = newer[-1] if newer else descriptor.schedule_relationship
        if (trip := self._find(descriptor)) is None:
            self._ignored["trips that are not in this day's timetable"].append(
                str(descriptor.trip_id)
            )
        elif relationship in (descriptor.CANCELED, _DELETED):
            self._disturbances.append(Row.of({"kind": "cancelled", "train": trip.name}, where))
        elif relationship not in (descriptor.SCHEDULED, descriptor.UNSCHEDULED):
            self._ignored["added and replaced trips"].append(str(descriptor.trip_id))
        else:
            self._take_times(trip, update, where)

    def _take_times(self, trip: Trip, update: Any, where: str) -> None:
        stops = list(self._match(trip, update.stop_time_update))
        if not stops and update.delay > 0:
            due = [
                i
                for i, c in enumerate(trip.calls[:-1])
                if c.stops and c.departure + update.delay > (self._now or 0)
            ]
            stops = [(index, _STOP(departure={"delay": update.delay})) for index in due[:1]]
        last = 0
        for index, stop in stops:
            call = trip.calls[index]
            visit = sum(other.station is call.station for other in trip.calls[: index + 1])
            place: Cells = {"train": trip.name, "station": call.station.name, "visit": visit}
            if stop.schedule_relationship == _STOP.SKIPPED:
                self._disturbances.append(Row.of({"kind": "skipped_stop", **place}, where))
            if stop.schedule_relationship in (_STOP.SKIPPED, _STOP.NO_DATA):
                continue
            report: Cells = {}
            for event, planned, kind, column in (
                (stop.arrival, call.arrival, "late_arrival", "arrived"),
                (
                    stop.departure,
                    call.departure,
                    "late_departure" if index else "late_start",
                    "departed",
                ),
            ):
                if not event.time and not event.HasField("delay"):
                    continue
                time = (
                    self._clock_time(event.time, f"a time of {quote(trip.name)}")
                    if event.time
                    else planned + event.delay
                )
                last = time = max(last, time)
                if self._now is not None and time <= self._now:
                    report[column] = clock(time)
                elif time > planned and (index, column) not in (
                    (0, "arrived"),
                    (len(trip.runs), "departed"),
                ):
                    late = {"kind": kind, **place, "minutes": f"{time - planned} s"}
                    self._disturbances.append(
                        Row.of(late | ({} if index else {"visit": None}), where)
                    )
            if report:
                self._positions.append(Row.of(place | report, where))

    def _match(self, trip: Trip, stops: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """By the stop's number where both have it, and otherwise by its station, in order."""
        numbers = {
            c.row.integer("stop_sequence"): i for i, c in enumerate(trip.calls) if c.is_listed
        }
        start = 0
        for stop in stops:
            index = numbers.get(stop.stop_sequence) if stop.HasField("stop_sequence") else None
            if index is None:
                station = self._stations.get(stop.stop_id)
                index = next(
                    (i for i in range(start, len(trip.calls)) if trip.calls[i].station is station),
                    None,
                )
            if index is None or index < start:
                self._ignored["stops that are not on their trips"].append(
                    f"{trip.name} at {stop.stop_id or stop.stop_sequence}"
                )
            else:
                start = index + 1
                yield index, stop


def encode_feed(
    revised: Mapping[Trip, Sequence[RevisedCall]], settings: Settings, now: int | None
) -> bytes:
    """A full feed of the trips that have not ended. It has times only if the day is known."""
    feed, midnight = pb.FeedMessage(), _midnight(settings)
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.incrementality = pb.FeedHeader.FULL_DATASET
    known = midnight is not None and now is not None
    feed.header.timestamp = (
        (midnight or 0) + (now or 0)
        if known
        else int(datetime.datetime.now(datetime.UTC).timestamp())
    )
    for trip, calls in revised.items():
        if now is not None and (calls[-1].time if calls else trip.calls[-1].arrival) < now:
            continue
        update = feed.entity.add(id=trip.name).trip_update
        update.trip.trip_id = trip.trip_id
        update.trip.start_time = clock(trip.calls[0].departure, always_seconds=True)
        if settings.date:
            update.trip.start_date = f"{settings.date:%Y%m%d}"
        update.trip.schedule_relationship = update.trip.SCHEDULED if calls else update.trip.CANCELED
        for each in calls:
            call = each.call
            is_in_feed = call.activity == "stop" or (call.is_listed and call.row.text("stop_id"))
            if not is_in_feed or (now is not None and (each.departure or each.time) < now):
                continue
            stop = update.stop_time_update.add(
                stop_id=call.row.text("stop_id") or call.station.name
            )
            if (number := call.row.integer("stop_sequence", 0, 2**32 - 1)) is not None:
                stop.stop_sequence = number
            if call.is_skipped:
                stop.schedule_relationship = _STOP.SKIPPED
                continue
            for event, time, planned in (
                (stop.arrival, each.arrival, call.arrival),
                (stop.departure, each.departure, call.departure),
            ):
                if time is not None:
                    event.delay = time - planned
                    if midnight is not None:
                        event.time = midnight + time
    return bytes(feed.SerializeToString())


def _midnight(settings: Settings) -> int | None:
    """GTFS counts times from noon less twelve hours, which differs on the days clocks change."""
    if settings.date is None or settings.timezone is None:
        return None
    noon = datetime.datetime.combine(settings.date, datetime.time(12), settings.timezone)
    return int(noon.timestamp()) - DAY // 2
