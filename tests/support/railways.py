"""Small scenarios, written the way a planner would write them."""

import csv
from pathlib import Path

import railmend
from railmend import Scenario
from railmend.railway.tables.railway import read_railway
from railmend.report.conflicts import find_conflicts

EXAMPLES = Path(railmend.__file__).parent / "examples"


def table(text):
    """CSV lines, separated by slashes."""
    return list(csv.DictReader(line.strip() for line in text.split("/")))


def scenario(settings=None, **tables):
    """By default a single track from A to C with a loop at B, and 10 km between them."""
    tables = {
        "stations": "station,tracks / A,2 / B,2 / C,2",
        "lines": "from,to,length_km,tracks,blocks / A,B,10,1,2 / B,C,10,1,2",
        "timetable": MEET,
    } | tables
    rows = {name: table(t) if isinstance(t, str) else t for name, t in tables.items()}
    return Scenario(settings={"supplement_percent": 0} | (settings or {}), **rows)


MEET = """train,station,arrival,departure,track
    / E,A,,8:00,1 / E,B,8:10,8:12,1 / E,C,8:22,,1
    / W,C,,8:00,2 / W,B,8:10,8:12,2 / W,A,8:22,,2"""


def revise(source, **arguments):
    iterations = None if arguments.get("method") == "fcfs" else 3000
    arguments = {"iterations": iterations, "threads": 1, "time_limit": 100} | arguments
    return railmend.reschedule(source, **arguments)


def calls(revision, train):
    """A train's rows of the revised timetable."""
    return [row for row in revision.timetable if row["train"] == train]


def times(revision, train):
    return [(row["arrival"], row["departure"]) for row in calls(revision, train)]


def instruction_texts(revision):
    return [row["text"] for row in revision.instructions]


def conflicts(source):
    return [row["message"] for row in find_conflicts(read_railway(source))]


def seconds(clock):
    hours, minutes, rest = map(int, clock.split(":"))
    return 3600 * hours + 60 * minutes + rest
