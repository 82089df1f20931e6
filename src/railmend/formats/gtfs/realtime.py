"""GTFS-Realtime trip updates, as observations and forecasts."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError
from google.protobuf.unknown_fields import UnknownFieldSet
from google.transit import gtfs_realtime_pb2 as pb

from railmend.formats.network_draft import some
from railmend.model.errors import InputError, quote
from railmend.railway.infrastructure.network import Station
from railmend.railway.railway import Railway
from railmend.railway.settings import DAY
from railmend.railway.source import Source
from railmend.railway.state.facts import Observation, Rank, TrainDisturbance
from railmend.railway.tables.cells import Row
from railmend.railway.timetable.trips import Trip

_RELATIONSHIP_FIELD = 4
_DELETED = 7  # newer than the bindings
_STOP = pb.TripUpdate.StopTimeUpdate
_NO_UPDATE = _STOP()


class _Event(NamedTuple):
    """Unless `is_given`, its delay is that of an earlier one."""

    call: int
    is_arrival: bool
    planned: int
    time: int
    is_given: bool
    is_certain: bool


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


class FeedFacts(NamedTuple):
    """What a feed says: past times are observations, and later ones are least delays."""

    now: int | None
    observations: list[Observation]
    disturbances: list[TrainDisturbance]
    notes: list[str]
    """On all that had to be left out."""


class Updates:
    """Reads one feed for a railway. For the trains that were `late`, a delay of zero is news."""

    def __init__(self, railway: Railway, late: Container[str] = ()) -> None:
        self._late, self._settings = late, railway.settings
        self._trips: defaultdict[str, list[Trip]] = defaultdict(list)
        for trip in railway.trips:
            self._trips[trip.trip_id].append(trip)
        self._midnight = self._settings.midnight
        self._now: int | None = None
        self._updated: set[Trip] = set()
        self._observations: list[Observation] = []
        self._disturbances: list[TrainDisturbance] = []
        self._ignored: defaultdict[str, list[str]] = defaultdict(list)

    @cached_property
    def _stations(self) -> dict[str, Station]:
        """By stop id. Most feeds never need it."""
        trips = (trip for listed in self._trips.values() for trip in listed)
        return {c.stop_id or c.station.name: c.station for trip in trips for c in trip.calls}

    def read(self, feed: Any, name: str) -> FeedFacts:
        """Return what a feed says. `name` stands for it in notes and errors."""
        if feed.header.timestamp and self._midnight is not None:
            self._now = feed.header.timestamp - self._midnight
            if not -DAY // 2 <= self._now <= 3 * DAY:
                raise InputError(
                    f"its timestamp is not within the scenario's day, {self._settings.date}"
                )
            self._now = max(0, self._now)
        for entity in feed.entity:
            if entity.is_deleted:
                continue
            source = Row((), f"{name}: entity {quote(entity.id)}")
            if not entity.HasField("trip_update"):
                self._ignored["entities that are no trip updates"].append(str(entity.id))
            elif why := self._take(entity.trip_update, source):
                self._ignored[why].append(str(entity.trip_update.trip.trip_id or entity.id))
        notes = [f"{name}: left out {why}: {some(ids)}" for why, ids in self._ignored.items()]
        return FeedFacts(self._now, self._observations, self._disturbances, notes)

    def _disturb(
        self, kind: str, trip: Trip, source: Source, call: int | None, until: int | None = None
    ) -> None:
        self._disturbances.append(
            TrainDisturbance(
                kind=kind, trip=trip.name, source=source, rank=Rank.FEED, call=call, until=until
            )
        )

    def _find(self, descriptor: Any) -> Trip | None:
        trips = [
            trip
            for trip in self._trips.get(descriptor.trip_id, ())
            if not trip.service_day or descriptor.start_date in ("", f"{trip.service_day:%Y%m%d}")
        ]
        if len(trips) > 1:
            start = Row(
                [("start_time", str(descriptor.start_time))],
                f"trip {quote(descriptor.trip_id)}",
                "field",
            ).time("start_time")
            if start is not None and descriptor.schedule_relationship == descriptor.UNSCHEDULED:
                return min(trips, key=lambda trip: abs(trip.calls[0].departure - start))
            trips = [trip for trip in trips if trip.calls[0].departure == start]
        return trips[0] if trips else None

    def _take(self, update: Any, source: Source) -> str | None:
        """Apply an update, or say what kind of update it is that cannot be applied."""
        descriptor = update.trip
        unknown: Any = UnknownFieldSet(descriptor)
        newer = [f.data for f in unknown if f.field_number == _RELATIONSHIP_FIELD]
        relationship = newer[-1] if newer else descriptor.schedule_relationship
        if not descriptor.trip_id:
            return "updates without a trip_id"
        if (trip := self._find(descriptor)) is None:
            return "trips that are not in this day's timetable"
        if trip in self._updated:
            return "second updates of one trip"
        if relationship in (descriptor.CANCELED, _DELETED):
            self._disturb("cancelled", trip, source, None)
        elif relationship not in (descriptor.SCHEDULED, descriptor.UNSCHEDULED):
            return "added and replaced trips"
        else:
            stops = dict(self._match(trip, update.stop_time_update))
            if (events := self._events(trip, stops, update)) is None:
                return "trips with times over 12 hours from their plan"
            measured = self._now
            if measured is not None and update.timestamp:
                measured = min(measured, update.timestamp - (self._midnight or 0))
            self._record(trip, stops, events, measured, source)
        self._updated.add(trip)
        return None

    def _events(self, trip: Trip, stops: Mapping[int, Any], update: Any) -> list[_Event] | None:
        """The times at the stops. A delay holds for all that follow, up to the next one given."""
        delay, is_certain = update.delay if update.HasField("delay") else None, True
        events: list[_Event] = []
        for index, call in enumerate(trip.calls):
            stop = stops.get(index, _NO_UPDATE)
            if (
                index not in stops and not call.stops
            ) or stop.schedule_relationship == _STOP.SKIPPED:
                continue
            if stop.schedule_relationship == _STOP.NO_DATA:
                delay = None
                continue
            for is_arrival, given, planned in (
                (True, stop.arrival, call.arrival),
                (False, stop.departure, call.departure),
            ):
                if given.time and self._midnight is None:
                    raise InputError("its times need the scenario's settings date and timezone")
                if is_given := bool(given.time) or given.HasField("delay"):
                    delay = (
                        given.time - (self._midnight or 0) - planned if given.time else given.delay
                    )
                    is_certain = not given.uncertainty
                elif delay is not None and not is_arrival:
                    delay = max(0, delay)
                if delay is None or (is_arrival and not index):
                    continue
                if abs(delay) > DAY // 2:
                    return None
                if is_given and events and events[-1].time > planned + delay:
                    _hasten(events, delay)
                time = max(planned + delay, events[-1].time if events else 0)
                events.append(_Event(index, is_arrival, planned, time, is_given, is_certain))
        return events

    def _record(
        self,
        trip: Trip,
        stops: Mapping[int, Any],
        events: Sequence[_Event],
        measured: int | None,
        source: Source,
    ) -> None:
        """Of the times to come, the first after each given one counts. Later ones can gain."""

        for index, stop in stops.items():
            if stop.schedule_relationship == _STOP.SKIPPED:
                self._disturb("skipped_stop", trip, source, index)
        reports: defaultdict[int, dict[bool, int]] = defaultdict(dict)
        is_news = True
        for index, is_arrival, planned, time, is_given, is_certain in events:
            if is_certain and measured is not None and time <= measured:
                reports[index][is_arrival] = max(0, time)
                is_news = True
                continue
            is_late = time > planned or trip.name in self._late
            counts, is_news = (is_news or is_given) and is_late, False
            if counts and (is_arrival or index < len(trip.runs)):
                kind = "late_arrival" if is_arrival else "late_departure" if index else "late_start"
                self._disturb(kind, trip, source, index, max(time, planned))
        self._observations += (
            Observation(trip.name, index, source, times.get(True), times.get(False))
            for index, times in reports.items()
        )

    def _match(self, trip: Trip, stops: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """By the stop's number where both have it, and otherwise by its station, in order."""
        numbers = {call.stop_sequence: index for index, call in enumerate(trip.calls)}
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


def _hasten(events: list[_Event], delay: int) -> None:
    """The train has gained time since the last given event, so this is the most delay since."""
    for at in reversed(range(len(events))):
        if (event := events[at]).is_given:
            break
        events[at] = event._replace(time=min(event.time, event.planned + delay))
    for at in range(1, len(events)):
        events[at] = events[at]._replace(time=max(events[at].time, events[at - 1].time))
