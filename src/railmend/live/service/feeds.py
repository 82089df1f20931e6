"""GTFS-Realtime, into events and out of a plan."""

import hashlib
import json
import uuid
from collections.abc import Container

from railmend.formats.gtfs.forecast import encode_feed
from railmend.formats.gtfs.realtime import Updates, parse_feed
from railmend.formats.gtfs.rows import disturbance_row, position_row, time_cell
from railmend.live.advice import View
from railmend.live.events import FEED_PREFIX, DispatcherEvent, read_events
from railmend.railway.railway import Railway


def events_in(
    railway: Railway, data: bytes, late: Container[str] = ()
) -> tuple[list[DispatcherEvent], list[str]]:
    """Return a feed as events for the journal, and notes on what is left out.

    A report that an earlier feed had gets the same id. The `late` trains have disturbances, from
    which the feed may say that they have recovered.
    """
    feed = parse_feed(data)
    now, observations, disturbances, notes = Updates(railway, late).read(feed, "the feed")
    rows = [
        {"kind": "position", **position_row(railway, seen)}
        for seen in sorted(observations, key=lambda seen: seen.time)
    ]
    if now is not None:
        rows.append({"kind": "clock", "time": time_cell(railway, now)})
    elif feed.header.timestamp:
        notes.append(
            "its timestamp needs the scenario's date and timezone, so it gives only delays"
        )
    for row in rows:
        digest = hashlib.sha256(json.dumps(row, sort_keys=True).encode()).hexdigest()
        row["id"] = f"{FEED_PREFIX}{digest[:24]}"
    # A forecast may go back to an earlier value, which is no retry.
    rows += (
        {"id": f"{FEED_PREFIX}{uuid.uuid4().hex}", **disturbance_row(railway, each)}
        for each in disturbances
    )
    return read_events(rows), notes


def feed_of(view: View) -> bytes:
    """Return the trips in the plan as a feed."""
    compiled = view.compiled
    return encode_feed(compiled.revise(view.plan), compiled.railway.settings, view.state.now)
