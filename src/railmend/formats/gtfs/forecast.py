"""A plan as GTFS-Realtime trip updates."""

import datetime
from collections.abc import Mapping, Sequence

from google.transit import gtfs_realtime_pb2 as pb

from railmend.model.clock import clock
from railmend.railway.settings import Settings
from railmend.railway.timetable.trips import RevisedCall, Trip


def encode_feed(
    revised: Mapping[Trip, Sequence[RevisedCall]], settings: Settings, now: int | None
) -> bytes:
    """A full feed of the trips that have not ended. It has times only if the day is known."""
    feed, midnight = pb.FeedMessage(), settings.midnight
    feed.header.gtfs_realtime_version = "2.0"
    feed.header.incrementality = pb.FeedHeader.FULL_DATASET
    feed.header.timestamp = (
        int(datetime.datetime.now().timestamp())
        if midnight is None
        else max(0, midnight + (now or 0))
    )
    for trip, calls in revised.items():
        if now is not None and max(calls[-1].time if calls else 0, trip.calls[-1].arrival) < now:
            continue
        update = feed.entity.add(id=trip.name).trip_update
        update.trip.trip_id = trip.trip_id
        update.trip.start_time = clock(trip.calls[0].departure, always_seconds=True)
        if trip.service_day:
            update.trip.start_date = f"{trip.service_day:%Y%m%d}"
        update.trip.schedule_relationship = update.trip.SCHEDULED if calls else update.trip.CANCELED
        for each in calls:
            call = each.call
            is_in_feed = call.is_public or call.stop_id
            # A reader would take the timetable's time for a stop that is left out.
            if not is_in_feed or max(each.departure or each.time, call.departure) < (now or 0):
                continue
            stop = update.stop_time_update.add(stop_id=call.stop_id or call.station.name)
            if call.stop_sequence is not None:
                stop.stop_sequence = call.stop_sequence
            if call.is_skipped:
                stop.schedule_relationship = stop.SKIPPED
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
