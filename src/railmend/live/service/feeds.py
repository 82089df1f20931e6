"""GTFS-Realtime, into events and out of a plan."""

import hashlib
import json
from collections.abc import Container
from dataclasses import replace

from railmend.formats.gtfs.forecast import encode_feed
from railmend.formats.gtfs.realtime import Updates, parse_feed
from railmend.live.advice import View
from railmend.live.events import Event, read_events
from railmend.railway.tables.scenario import Scenario


def events_in(
    scenario: Scenario, data: bytes, late: Container[str] = ()
) -> tuple[list[Event], list[str]]:
    """And notes on what is left out. A report that an earlier feed had gets the same id.

    The `late` trains have disturbances, from which the feed may say that they have recovered.
    """
    feed = parse_feed(data)
    settings = {key: value for key, value in scenario.settings.items() if key != "now"}
    plain = replace(scenario, positions=(), disturbances=(), settings=settings)
    found, notes = Updates(plain, late).apply(feed, "the feed")
    reports = sorted(
        found.positions, key=lambda row: str(row.get("departed") or row.get("arrived"))
    )
    rows = [{"kind": "position", **row} for row in reports]
    rows += [{"kind": "clock", "time": found.settings["now"]}] if "now" in found.settings else []
    digests = (hashlib.sha256(json.dumps(row, sort_keys=True).encode()).hexdigest() for row in rows)
    named = (
        {"id": f"feed-{digest[:24]}", **row} for digest, row in zip(digests, rows, strict=True)
    )
    # A forecast may go back to an earlier value, which is no retry.
    events = read_events([*named, *map(dict, found.disturbances)])
    if feed.header.timestamp and "now" not in found.settings:
        notes.append(
            "its timestamp needs the scenario's date and timezone, so it gives only delays"
        )
    return events, notes


def feed_of(view: View) -> bytes:
    """The trips in the plan."""
    revised = view.compiled.revise(view.compiled.journeys(view.plan))
    return encode_feed(revised, view.compiled.railway.settings, view.state.now)
