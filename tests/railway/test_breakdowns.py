"""Breakdowns and skipped stops. The expected values are worked out by hand."""

from itertools import permutations

import pytest

from fault_cases import (
    CALLS,
    DISTURBANCES,
    POSITIONS,
    arrival,
    departure,
    dispatcher_for,
    fault,
    is_about,
    report,
    tick,
)
from railmend import Scenario
from railways import calls, revise, seconds, table, times

# A skipped stop saves the dwell, and nothing else.


def test_a_train_that_reverses_at_a_skipped_stop_needs_the_time_for_it(solved):
    tables = fault(
        "breakdown_at_origin",
        timetable=f"{CALLS} / R,Ash,,8:00, / R,Bay,8:08,8:12, / R,Ash,8:20,,",
        disturbances=f"{DISTURBANCES} / late_start,R,,,10,, / skipped_stop,R,Bay,,,,",
    )
    arrived, left = times(solved(tables), "R")[1]
    assert seconds(left) - seconds(arrived) == 180


@pytest.mark.parametrize(
    "rows", list(permutations(["skipped_stop,P,Bay,,,,", "breakdown,P,Bay,,20,,"]))
)
def test_a_train_that_fails_at_a_skipped_stop_stands_there(rows, solved):
    tables = fault("breakdown_at_origin", disturbances=" / ".join([DISTURBANCES, *rows]))
    arrived, left = times(solved(tables), "P")[1]
    assert (arrived, seconds(left) - seconds(arrived) >= 20 * 60) == ("08:13:00", True)
    assert left < "08:37:00"


# A failed train stays where it has failed.

FAILED_AT_ORIGIN = {
    "as stored": {},
    "until": {"disturbances": f"{DISTURBANCES} / breakdown,S,Bay,,,,8:30"},
    "dear to cancel": {"trains": "train,cancel_cost / S,1000"},
    "after a turnround": {
        "timetable": f"""{CALLS} / R,Cot,,7:40, / R,Bay,7:48,, / S,Bay,,8:00, / S,Cot,8:08,,
            / P,Ash,,8:05, / P,Bay,8:13,8:16, / P,Cot,8:24,,""",
        "turnrounds": "from_train,to_train / R,S",
    },
}


@pytest.mark.parametrize("now", [None, "7:30", "8:20"])
@pytest.mark.parametrize("name", FAILED_AT_ORIGIN)
def test_a_train_that_fails_at_its_origin_stands_there(name, now, solved):
    revision = solved(fault("breakdown_at_origin", now and {"now": now}, **FAILED_AT_ORIGIN[name]))
    assert departure(revision, "S", "Bay") == "08:30:00"
    assert "08:30:00" < arrival(revision, "P", "Bay") < "08:33:00"


def test_cancelling_a_failed_train_does_not_clear_its_track():
    """The replay cannot read the journey of a train that stands and is then cancelled."""
    revision = revise(Scenario(**fault("breakdown_at_origin", trains="train,cancel_cost / S,1")))
    assert {row["state"] for row in calls(revision, "S")} == {"cancelled"}
    assert arrival(revision, "P", "Bay") > "08:30:00"


@pytest.mark.parametrize("length", [{"minutes": 30}, {"until": "8:30"}], ids=str)
@pytest.mark.parametrize("now", ["7:50", "8:00"])
def test_a_dispatcher_keeps_a_train_at_the_origin_where_it_fails(now, length):
    tables = fault("breakdown_at_origin", {"now": now}, disturbances=DISTURBANCES)
    failure = {"kind": "breakdown", "train": "S", "station": "Bay", **length}
    dispatcher = dispatcher_for(tables, failure)
    for time in ("8:00", "8:10", "8:29"):
        dispatcher.apply(tick(time))
        assert arrival(dispatcher, "P", "Bay") > departure(dispatcher, "S", "Bay") == "08:30:00"


@pytest.mark.parametrize(
    ("seen", "now", "station", "expected"),
    [
        (report("P", "Ash", departed="8:05"), "8:09", "Bay", "08:33:00"),
        (report("P", "Bay", arrived="8:13"), "8:14", "Cot", "08:42:00"),
        (tick("8:06"), "8:09", "Bay", "08:33:00"),
    ],
    ids=["on the line", "at a station", "never reported"],
)
def test_the_clock_does_not_move_a_breakdown_where_the_train_is_now(seen, now, station, expected):
    """P stands for 20 min. It can make up 22 s on a line."""
    tables = fault("breakdown_at_origin", {"now": "7:50"}, disturbances=DISTURBANCES)
    failure = {"kind": "breakdown", "train": "P", "minutes": 20}
    dispatcher = dispatcher_for(tables, seen, tick(now), failure)
    first = arrival(dispatcher, "P", station)
    assert is_about(first, expected)
    for time in ("8:15", "8:22", "8:28", "8:31"):
        dispatcher.apply(tick(time))
        assert arrival(dispatcher, "P", station) == first


# A failed train holds what is under its tail, until it has moved clear.


def behind_a_failure(settings=None, *, km=8, blocks=1, length_m=100, **changes):
    """S leaves the only track of B at 08:00, and P is to come onto it at 08:13."""
    return {
        "stations": table("station,tracks / A,2 / B,1 / C,2"),
        "lines": table(f"from,to,length_km,tracks,blocks / A,B,8,1,1 / B,C,{km},1,{blocks}"),
        "trains": table(f"train,length_m,weight / S,{length_m},10"),
        "timetable": table(f"{CALLS} / S,B,,8:00, / S,C,8:0{km},, / P,A,,8:05, / P,B,8:13,,"),
        "settings": settings or {},
    } | {name: table(text) for name, text in changes.items()}


@pytest.mark.parametrize(("length_m", "waits"), [(700, True), (490, False)])
def test_a_train_that_fails_halfway_along_a_short_line_can_foul_the_station(
    length_m, waits, solved
):
    failure = f"{DISTURBANCES} / breakdown,S,B,C,30,,"
    revision = solved(behind_a_failure(km=1, length_m=length_m, disturbances=failure))
    assert departure(revision, "S", "B") == "08:00:00"
    assert (arrival(revision, "P", "B") > "08:30:00") == waits


def test_a_train_that_fails_as_it_leaves_keeps_the_platform_until_it_has_moved_clear(solved):
    tables = behind_a_failure(
        {"now": "8:00:05"},
        positions=f"{POSITIONS} / S,B,,8:00",
        disturbances=f"{DISTURBANCES} / breakdown,S,,,30,,",
    )
    assert "08:30:05" < arrival(solved(tables), "P", "B") < "08:32:00"


def test_a_dispatcher_keeps_that_platform_for_as_long():
    failure = {"kind": "breakdown", "train": "S", "minutes": 30}
    tables = behind_a_failure({"now": "7:50"})
    dispatcher = dispatcher_for(tables, report("S", "B", departed="8:00"), failure)
    first = arrival(dispatcher, "P", "B")
    assert "08:30:00" < first < "08:32:00"
    for time, train, station in (("8:10", "P", "B"), ("8:25", "S", "C")):
        dispatcher.apply(tick(time))
        dispatcher.apply({"kind": "late_arrival", "train": train, "station": station, "minutes": 1})
        assert arrival(dispatcher, "P", "B") == first


@pytest.mark.parametrize(("minutes", "leaves"), [(5, "08:20:00"), (20, "08:29:00")])
def test_the_breakdown_of_a_unit_that_waits_for_its_next_trip_counts_from_now(minutes, leaves):
    tables = behind_a_failure(
        {"now": "7:50"},
        timetable=f"{CALLS} / R,A,,8:00, / R,B,8:08,, / S,B,,8:20, / S,A,8:28,,",
        turnrounds="from_train,to_train / R,S",
    )
    failure = {"kind": "breakdown", "train": "S", "station": "B", "minutes": minutes}
    dispatcher = dispatcher_for(tables, report("R", "B", arrived="8:08"), tick("8:09"), failure)
    assert departure(dispatcher, "S", "B") == leaves


@pytest.mark.parametrize("train", ["S", "P"])
def test_a_note_says_that_a_train_which_fails_off_the_network_blocks_no_line(train):
    tables = behind_a_failure(
        stations="station,tracks / A,2 / B,0 / C,2",
        disturbances=f"{DISTURBANCES} / breakdown,{train},B,,30,,",
    )
    notes = revise(Scenario(**tables)).notes
    assert list(notes) == [f"{train} fails at B, which has 0 tracks, so it blocks no line"]
