"""The inputs in `tests/faults`, and ways to ask what a plan makes of them."""

import csv
import tomllib
from pathlib import Path

import railmend
from railmend import Dispatcher, Scenario
from railways import calls, seconds, table

FAULTS = Path(__file__).parents[1] / "faults"
CALLS = "train,station,arrival,departure,activity"
DISTURBANCES = "kind,train,station,next_station,minutes,start,until"
POSITIONS = "train,station,arrived,departed"


def fault(name, settings=None, **changes):
    """The tables of a stored input. Each of `changes` replaces a whole table."""
    folder = FAULTS / name / "scenario"
    tables = {
        path.stem: list(csv.DictReader(path.read_text().splitlines(), restval=""))
        for path in folder.glob("*.csv")
    }
    stored = folder / "settings.toml"
    tables["settings"] = tomllib.loads(stored.read_text()) if stored.exists() else {}
    tables["settings"] |= settings or {}
    return tables | {table_name: table(text) for table_name, text in changes.items()}


def dispatcher_for(tables, *events, **settings):
    """A dispatcher that has taken the events one by one."""
    dispatcher = Dispatcher(Scenario(**tables), time_limit=100, **settings)
    for event in events:
        dispatcher.apply(event)
    assert railmend.check(dispatcher.problem, dispatcher.plan).valid
    return dispatcher


def call(revision, train, station):
    return next(row for row in calls(revision, train) if row["station"] == station)


def arrival(revision, train, station):
    return call(revision, train, station)["arrival"]


def departure(revision, train, station):
    return call(revision, train, station)["departure"]


def is_about(time, expected, tolerance=30):
    return abs(seconds(time) - seconds(expected)) <= tolerance


def tick(time):
    return {"kind": "clock", "time": time}


def report(train, station, **cells):
    return {"kind": "position", "train": train, "station": station, **cells}
