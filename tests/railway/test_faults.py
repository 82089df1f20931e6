"""Inputs on which an earlier release was wrong, and others of the same kinds.

The expected values are worked out by hand. Every plan for a scenario must also pass the replay.
"""

import json

import pytest

import railmend
from fault_cases import (
    CALLS,
    DISTURBANCES,
    FAULTS,
    POSITIONS,
    arrival,
    call,
    departure,
    dispatcher_for,
    fault,
    is_about,
    report,
    tick,
)
from railmend import InputError, Scenario
from railways import calls, conflicts, table, times

# A train holds the track under its tail.


def test_a_long_train_does_not_wait_where_its_tail_fouls_a_junction(solved):
    revision = solved(fault("long_train_overhang"))
    assert times(revision, "P")[0] == ("", "08:12:00")
    assert arrival(revision, "P", "Fen") == "08:22:00"
    assert departure(revision, "F", "Ash") > "08:12:00"
    assert is_about(arrival(revision, "F", "Yard"), "08:41:38")


F_TO_YARD = "F,Ash,,8:00, / F,Jct,8:07:35,8:07:35,pass / F,Yard,8:08,,"
P_TO_FEN = "P,Ash,,8:12, / P,Fen,8:22,,"
LINES = "from,to,length_km,tracks,blocks,headway_s"
# In each, F cannot go on until 08:40 from a place that is less than 700 m beyond Jct. P needs Jct.
SHORT_PLACES = {
    "one short block": {},
    "several short blocks": {
        "lines": f"{LINES} / Ash,Jct,6,2,, / Jct,Yard,0.6,2,4, / Jct,Fen,6,2,,",
    },
    "headway line": {
        "lines": f"{LINES} / Ash,Jct,6,2,,120 / Jct,Yard,0.3,2,, / Jct,Fen,6,2,,120",
    },
    "flat crossing": {
        "stations": "station,tracks / Ash,3 / Elm,2 / Jct,0 / Yard,1 / Fen,2",
        "lines": "from,to,length_km,tracks / Ash,Jct,6,2 / Elm,Jct,6,2 / Jct,Yard,0.3,2"
        " / Jct,Fen,6,2",
        "junctions": "station,crossing,from,to / Jct,x,Ash,Yard / Jct,x,Elm,Fen",
        "timetable": f"{CALLS} / {F_TO_YARD} / P,Elm,,8:12, / P,Fen,8:22,,",
    },
    "station route": {
        "stations": "station,tracks / Ash,3 / Jct,2 / Yard,1 / Fen,2",
        "tracks": "station,track,length_m / Jct,1,800 / Jct,2,800",
        "sections": "station,section,length_m / Jct,points,50",
        "routes": "station,to,sections / Jct,Yard,points / Jct,Fen,points",
    },
    "short loop": {
        "stations": "station,tracks / Ash,3 / Jct,2 / Yard,1 / Fen,2",
        "tracks": "station,track,length_m / Jct,1,200 / Jct,2,200",
    },
    "halt": {
        "stations": "station,tracks / Ash,3 / Jct,0 / Halt,0 / Yard,1 / Fen,2",
        "lines": "from,to,length_km,tracks / Ash,Jct,6,2 / Jct,Halt,0.3,2 / Halt,Yard,0.2,2"
        " / Jct,Fen,6,2",
        "timetable": f"{CALLS} / F,Ash,,8:00, / F,Jct,8:07:35,8:07:35,pass"
        f" / F,Halt,8:08,8:09,wait / F,Yard,8:10,, / {P_TO_FEN}",
        "disturbances": f"{DISTURBANCES} / late_departure,F,Halt,,,,8:40",
    },
}


def short_place(name, length_m=700, settings=None, **changes):
    tables = {
        "timetable": f"{CALLS} / {F_TO_YARD} / {P_TO_FEN}",
        "trains": f"train,length_m,passenger / F,{length_m},no / P,100,yes",
        "junctions": "station,crossing",
    }
    return fault("long_train_overhang", settings, **tables | SHORT_PLACES[name] | changes)


@pytest.mark.parametrize("name", SHORT_PLACES)
def test_a_long_train_keeps_clear_of_a_place_that_is_too_short(name, solved):
    revision = solved(short_place(name))
    assert arrival(revision, "P", "Fen") == "08:22:00"
    assert departure(revision, "F", "Jct") > departure(revision, "P", "Jct")
    assert "08:40:00" < arrival(revision, "F", "Yard") < "08:44:00"


@pytest.mark.parametrize("now", ["8:10", "8:30"])
@pytest.mark.parametrize("name", SHORT_PLACES)
def test_only_a_long_train_that_is_already_there_blocks_the_junction(name, now, solved):
    """By 08:30, P would have passed Jct if nothing had been in its way."""
    positions = f"{POSITIONS} / F,Jct,,8:07:35"
    long = solved(short_place(name, 700, {"now": now}, positions=positions))
    assert departure(long, "P", "Jct") > "08:40:00"
    short = solved(short_place(name, 100, {"now": now}, positions=positions))
    assert arrival(short, "P", "Fen") == "08:22:00"


@pytest.mark.parametrize("name", SHORT_PLACES)
def test_a_dispatcher_does_not_assume_that_a_train_has_run_through_a_tail(name):
    tables = short_place(name, 700, {"now": "8:08"}, positions=f"{POSITIONS} / F,Jct,,8:07:35")
    dispatcher = dispatcher_for(tables, tick("8:15"), tick("8:30"))
    assert departure(dispatcher, "P", "Jct") > "08:40:00"


def circle(length_m):
    """F runs round a circle of 600 m, and then once more over its first line."""
    return {
        "settings": {},
        "stations": table("station,tracks / Ash,1 / J,0 / K,0 / L,0 / Cot,1"),
        "lines": table(
            "from,to,length_km,tracks / Ash,J,3,1 / J,K,0.2,1 / K,L,0.2,1 / L,J,0.2,1 / K,Cot,3,1"
        ),
        "trains": table(f"train,length_m / F,{length_m}"),
        "timetable": table(
            f"{CALLS} / F,Ash,,8:00, / F,J,,, / F,K,,, / F,L,,, / F,J,,, / F,K,,, / F,Cot,8:12,,"
        ),
    }


def test_a_train_that_is_longer_than_a_circle_does_not_run_into_its_tail(solved):
    assert arrival(solved(circle(100)), "F", "Cot") == "08:12:00"
    try:
        revision = railmend.reschedule(Scenario(**circle(700)), iterations=100, threads=1)
        plan, cause = revision.result.plan, " ".join(revision.notes)
    except InputError as error:
        plan, cause = None, str(error)
    assert (plan, "F" in cause) == (None, True)


@pytest.mark.parametrize("length_m", [100, 700])
def test_a_long_train_that_reverses_at_a_halt_holds_the_line_behind_it(length_m, solved):
    tables = short_place(
        "halt",
        length_m,
        lines="from,to,length_km,tracks / Ash,Jct,6,1 / Jct,Halt,0.3,1 / Halt,Yard,5,1"
        " / Jct,Fen,6,1",
        timetable=f"{CALLS} / F,Ash,,8:00, / F,Halt,8:08,8:40, / F,Ash,8:48,, / {P_TO_FEN}",
        disturbances=DISTURBANCES,
    )
    revision = solved(tables)
    if length_m == 100:
        assert (conflicts(Scenario(**tables)), revision.result.objective) == ([], 0)
    else:
        assert conflicts(Scenario(**tables))
        # F loses about 17 min behind P. P would lose 36 min behind F.
        assert arrival(revision, "P", "Fen") == "08:22:00"
        assert departure(revision, "F", "Ash") > departure(revision, "P", "Jct")


# A unit that waits between two trips is on a track.


def test_check_finds_a_train_that_runs_through_a_unit_at_a_halt(command):
    process = command("check", FAULTS / "turnround_at_halt" / "scenario", "--json")
    (conflict,) = json.loads(process.stdout)["conflicts"]
    assert (process.returncode, "X" in conflict["message"]) == (1, True)


def test_a_unit_keeps_off_a_halt_until_the_other_train_has_passed(solved):
    """X would lose over 20 min at each of two stops. S1 loses 27 min at one."""
    revision = solved(fault("turnround_at_halt"))
    assert arrival(revision, "X", "Ash") == "08:27:00"
    assert is_about(departure(revision, "S1", "Ash"), "08:27:30")
    assert arrival(revision, "S2", "Ash") == "08:48:00"


@pytest.mark.parametrize(("sidings", "count"), [("", 1), ("yes", 0)])
def test_only_sidings_take_a_unit_off_the_line(sidings, count, solved):
    tables = fault("turnround_at_halt", turnrounds=f"from_train,to_train,sidings / S1,S2,{sidings}")
    assert len(conflicts(Scenario(**tables))) == count
    assert (solved(tables).result.objective > 0) == bool(count)


def test_a_train_has_not_run_through_a_unit_that_is_reported_at_a_halt(solved):
    tables = fault("turnround_at_halt", {"now": "8:30"}, positions=f"{POSITIONS} / S1,Halt,8:08,")
    for revision in (solved(tables), dispatcher_for(tables)):
        assert departure(revision, "X", "Halt") > "08:40:00"
        assert arrival(revision, "X", "Ash") > arrival(revision, "S2", "Ash") == "08:48:00"


@pytest.mark.parametrize("tracks", [0, 1])
def test_a_unit_stays_on_its_track_during_a_cancelled_round_trip(tracks, solved):
    tables = fault(
        "turnround_at_halt",
        {"now": "8:09"},
        stations=f"station,tracks / Ash,2 / Bay,{tracks} / Cot,2 / Dun,2",
        lines="from,to,length_km,tracks / Ash,Bay,8,1 / Bay,Cot,8,1 / Bay,Dun,8,1",
        timetable=f"""{CALLS} / U,Ash,,8:00, / U,Bay,8:08,, / V,Bay,,8:15, / V,Cot,8:23,,
            / W,Cot,,8:40, / W,Bay,8:48,, / Z,Bay,,8:55, / Z,Ash,9:03,,
            / P,Dun,,8:20, / P,Bay,8:28,8:29, / P,Ash,8:37,,""",
        trains="train,cancel_cost / V,1 / W,1",
        turnrounds="from_train,to_train,sidings / U,V,no / V,W,no / W,Z,no",
        disturbances=f"{DISTURBANCES} / closure,,Bay,Cot,,8:00,12:00",
        positions=f"{POSITIONS} / U,Bay,8:08,",
    )
    revision = solved(tables)
    assert {row["state"] for train in "VW" for row in calls(revision, train)} == {"cancelled"}
    assert departure(revision, "P", "Bay") > departure(revision, "Z", "Bay") == "08:55:00"


# All that is assumed of the past is possible.

ONE_IS_LATE = {
    "disturbances": f"{DISTURBANCES} / late_arrival,one,Cot,,,,11:05",
    "positions": f"{POSITIONS} / two,Cot,10:35,10:36",
}


def assert_one_is_still_at_bay(revision):
    assert arrival(revision, "one", "Bay") <= "10:38:00" <= departure(revision, "one", "Bay")
    assert arrival(revision, "one", "Cot") == "11:05:00"
    assert [row["delay_s"] for row in calls(revision, "back")] == [0, 0, 0, 0]


def test_a_train_that_was_overtaken_is_where_that_was_possible(solved):
    folder = FAULTS / "rt_overtaken_in_past"
    source, _ = railmend.apply_realtime(
        railmend.read_scenario(folder / "scenario"), folder / "update.pb"
    )
    tables = fault("rt_overtaken_in_past", {"now": "10:38"}, **ONE_IS_LATE)
    assert_one_is_still_at_bay(solved(tables, source))
    assert_one_is_still_at_bay(solved(tables))
    assert_one_is_still_at_bay(dispatcher_for(tables))


@pytest.mark.parametrize("middle", ["1,4,", "1,,180"], ids=["four blocks", "headway"])
def test_no_train_has_overtaken_on_a_line_that_holds_several(middle, solved):
    lines = f"{LINES} / Ash,Bay,10,2,, / Bay,Cot,10,{middle} / Cot,Dun,10,2,,"
    tables = fault("rt_overtaken_in_past", {"now": "10:38"}, lines=lines, **ONE_IS_LATE)
    assert_one_is_still_at_bay(solved(tables))


def test_a_dispatcher_takes_back_a_place_that_an_overtaking_disproves():
    dispatcher = dispatcher_for(fault("rt_overtaken_in_past", {"now": "9:50"}), tick("10:15"))
    dispatcher.apply(
        {"kind": "late_arrival", "train": "one", "station": "Cot", "until": "11:05"},
        report("two", "Cot", arrived="10:35", departed="10:36"),
        tick("10:38"),
    )
    assert_one_is_still_at_bay(dispatcher)


# A report outweighs a cancellation.

E_CANCELLED = {"kind": "cancelled", "train": "E"}


def assert_w_waits_for_e(revision):
    """E leaves Ash at 08:07 and needs 458 s. W needs 30 s more to get the line."""
    assert is_about(arrival(revision, "E", "Bay"), "08:14:38")
    assert is_about(departure(revision, "W", "Bay"), "08:15:08")


@pytest.mark.parametrize("between", [[], [tick("8:05")]], ids=["at once", "after a while"])
def test_a_cancelled_train_that_is_reported_is_on_the_line(between):
    events = E_CANCELLED, *between, report("E", "Ash", departed="08:07")
    assert_w_waits_for_e(dispatcher_for(fault("cancelled_train_reported"), *events))


def test_a_feed_does_not_take_a_reported_train_off_the_line():
    events = report("E", "Ash", departed="08:07"), E_CANCELLED | {"id": "feed-1"}
    assert_w_waits_for_e(dispatcher_for(fault("cancelled_train_reported"), *events))


def test_a_train_that_is_cancelled_and_reported_in_the_tables_is_on_the_line(solved):
    tables = fault(
        "cancelled_train_reported",
        {"now": "8:07"},
        disturbances="kind,train / cancelled,E",
        positions=f"{POSITIONS} / E,Ash,,8:07",
    )
    assert_w_waits_for_e(solved(tables))
    assert_w_waits_for_e(dispatcher_for(tables))


def test_a_report_outweighs_a_cancellation_in_the_dispatcher_s_scenario():
    tables = fault("cancelled_train_reported", disturbances="kind,train / cancelled,E")
    assert_w_waits_for_e(dispatcher_for(tables, report("E", "Ash", departed="08:07")))


# Like trains keep their order.


def order_at_bay(revision):
    arrivals = [row for row in revision.timetable if row["station"] == "Bay"]
    return "".join(row["train"] for row in sorted(arrivals, key=lambda row: row["arrival"]))


def queue(names, settings, **changes):
    """Like trains leave Ash every 5 min in the order of the names. The rows are in another."""
    rows = sorted(
        f"{name},Ash,,8:{5 * n:02}, / {name},Bay,8:{5 * n + 5:02},," for n, name in enumerate(names)
    )
    trains = " / ".join(["train,length_m,passenger", *(f"{name},700,no" for name in names)])
    timetable = " / ".join([CALLS, *rows])
    return fault("tie_swaps_order", settings, timetable=timetable, trains=trains, **changes)


@pytest.mark.parametrize("seed", range(3))
def test_two_like_trains_do_not_swap_for_no_gain(seed, solved):
    assert order_at_bay(solved(fault("tie_swaps_order"), seed=seed)) == "FG"


@pytest.mark.parametrize(
    "objective", ["delay_at_stops", "delay_at_destinations", "max_consecutive_delay"]
)
@pytest.mark.parametrize("names", ["FGH", "HFKGJ"])
def test_a_queue_of_like_trains_keeps_its_order(names, objective, solved):
    tables = queue(names, {"objective": objective})
    assert [order_at_bay(solved(tables, seed=seed)) for seed in range(3)] == [names] * 3


@pytest.mark.parametrize("price", [0, 0.5])
@pytest.mark.parametrize("names", ["FGH", "HFKGJ"])
def test_a_dispatcher_keeps_the_order_of_a_queue(names, price):
    closure = {"kind": "closure", "station": "Bay", "start": "8:00", "until": "8:40"}
    for seed in range(2):
        known = dispatcher_for(queue(names, {"now": "7:50"}), seed=seed, price=price)
        undisturbed = queue(names, {"now": "7:50"}, disturbances=DISTURBANCES)
        surprised = dispatcher_for(undisturbed, closure, seed=seed, price=price)
        assert (order_at_bay(known), order_at_bay(surprised)) == (names, names)


# A unit that turns round on its track has one track for both trips.


def track_choice(train, track):
    return {"kind": "fix_track", "train": train, "station": "Bay", "track": track}


@pytest.mark.parametrize("tracks", ["23", "32", "31", "33"])
@pytest.mark.parametrize("trains", ["VU", "UV"])
def test_the_later_choice_of_a_unit_s_track_replaces_the_earlier(trains, tracks):
    dispatcher = dispatcher_for(
        fault("turnround_track_message"), *map(track_choice, trains, tracks)
    )
    assert [call(dispatcher, train, "Bay")["track"] for train in "UV"] == [tracks[1]] * 2
    assert len(dispatcher.summary()["choices"]) == 1


@pytest.mark.parametrize("trains", ["VU", "UV"])
def test_a_unit_that_goes_to_sidings_can_have_two_tracks(trains):
    turnrounds = "from_train,to_train,sidings / U,V,yes"
    tables = fault("turnround_track_message", turnrounds=turnrounds)
    dispatcher = dispatcher_for(tables, *map(track_choice, trains, "23"))
    assert [call(dispatcher, train, "Bay")["track"] for train in trains] == ["2", "3"]


def test_a_track_for_a_unit_that_has_arrived_elsewhere_is_refused_in_plain_words():
    seen = report("U", "Bay", arrived="8:08", track="1")
    dispatcher = dispatcher_for(fault("turnround_track_message"), seen)
    with pytest.raises(railmend.RefusedError, match=r"\bV\b") as refusal:
        dispatcher.apply(track_choice("V", "3"))
    assert "latest start" not in str(refusal.value)
