"""Running and blocking times, against the case that docs/blocking-times.md works by hand."""

import re
from pathlib import Path

import pytest

from railmend.model.clock import clock
from railmend.railway.compile.as_planned import planned_trace
from railmend.railway.compile.compiler import build_graphs
from railmend.railway.compile.graph_builder import GraphBuilder
from railmend.railway.tables.railway import read_railway
from railmend.report.blocking import blocking_times
from railways import conflicts, revise, scenario, seconds, times

DOCS = Path(__file__).parents[2] / "docs" / "blocking-times.md"
FIRST = "train,station,arrival,departure,track / T1,A,,8:00,1 / T1,B,8:05:40,,1"


def worked_case(timetable=FIRST, **tables):
    names = dict.fromkeys(re.findall(r"T\d", timetable))
    defaults = {
        "stations": "station,tracks / A,2 / B,2",
        "lines": "from,to,length_km,tracks,speed_kmh,blocks / A,B,6,1,72,3",
        "trains": [
            {"train": name, "length_m": 200, "acceleration": 0.5, "braking": 0.5} for name in names
        ],
    }
    return scenario({"running_times": "speed"}, timetable=timetable, **defaults | tables)


def blocked(source):
    railway = read_railway(source)
    [trace] = map(planned_trace, build_graphs(railway, GraphBuilder(railway)))
    found = blocking_times(zip(trace.times, (s.uses for s in trace.itinerary.steps), strict=True))
    return {
        b.resource: tuple(clock(t, always_seconds=True) for t in (b.start, b.end)) for b in found
    }


def test_blocking_times_are_those_in_the_docs():
    rows = re.findall(r"^\| `(.*)` \|.*\| (\S+) \| (\S+) \|$", DOCS.read_text(), re.MULTILINE)
    assert len(rows) == 5
    assert blocked(worked_case()) == {resource: (start, end) for resource, start, end in rows}


def test_the_longest_blocking_time_is_the_least_headway():
    def following(gap):
        start = seconds("8:00:00") + gap
        return worked_case(f"{FIRST} / T2,A,,{clock(start)},2 / T2,B,{clock(start + 340)},,2")

    assert conflicts(following(200)) == []
    assert conflicts(following(199)) == ["T1 and T2 are too close on A - B (overlap 1 s)"]


def test_a_route_is_locked_whole_and_released_section_by_section():
    """100 m take 5 s, the start 20 s more, and the train's 200 m clear a section in 10 s."""
    found = blocked(
        worked_case(
            sections="station,section,length_m / A,x,100 / A,y,100 / B,p,200 / B,q,100",
            routes="station,from,to,sections / A,,B,x y / B,A,,p q",
        )
    )
    assert found["A section x"] == ("07:59:36", "08:00:41")
    assert found["A section y"] == ("07:59:36", "08:00:46")
    assert found["B section p"][0] == found["B section q"][0] == found["B track 1"][0] == "08:03:51"
    assert found["B section p"][1] < found["B section q"][1] == "08:05:56"


@pytest.mark.parametrize(
    ("settings", "least", "arrival"),
    [
        ({"supplement_percent": 25}, "", "08:18:00"),
        ({"supplement_percent": 25}, "7 min", "08:17:00"),
        # 10 km at 30 m/s take 334 s, starting 25 s and braking 25 s.
        ({"running_times": "speed"}, "", "08:16:24"),
    ],
)
def test_the_three_sources_of_a_running_time(settings, least, arrival):
    source = scenario(
        settings,
        lines="from,to,length_km,tracks,speed_kmh / A,B,10,1,108 / B,C,10,1,108",
        timetable=f"train,station,arrival,departure,min_run_s / T,A,,8:00, / T,B,8:10,,{least}",
        disturbances="kind,train,minutes / late_start,T,10",
    )
    assert times(revise(source), "T")[-1][0] == arrival


def test_stopping_costs_more_than_passing():
    """At 1000 m a minute, braking and starting lose 14 s each."""
    timetable = "train,station,arrival,departure / T,A,,8:00 / T,C,8:20,"
    stop = "kind,train,station,minutes / longer_dwell,T,B,1"
    assert times(revise(scenario(timetable=timetable)), "T")[-1][0] == "08:20:00"
    assert times(revise(scenario(timetable=timetable, disturbances=stop)), "T")[-1][0] == "08:21:28"


def test_a_headway_holds_at_both_ends_of_a_line():
    source = scenario(
        lines="from,to,tracks,headway_s / A,B,2,180 / B,C,2,180",
        trains="train,weight / Slow,100",
        timetable="""train,station,arrival,departure / Slow,A,,8:00 / Slow,B,8:10,
            / Fast,A,,8:01 / Fast,B,8:06,""",
    )
    [(_, departure), (arrival, _)] = times(revise(source), "Fast")
    assert (departure, arrival) == ("08:03:00", "08:13:00")
