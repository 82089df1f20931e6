"""A dispatcher, on a line small enough to work by hand: E and W meet at B."""

import random
from dataclasses import replace

import pytest

import railmend
from railmend import Dispatcher, InputError, RefusedError, check
from railmend.lab.simulation.closed_loop import run_day, run_rules
from railmend.lab.simulation.day import Day
from railmend.lab.simulation.simulator import Simulator
from railmend.live.settings import DispatcherSettings
from railmend.model.clock import clock
from railways import EXAMPLES, MEET, calls, instruction_texts, scenario, times

LATER = MEET + " / L,A,,10:00,1 / L,B,10:10,10:12,1 / L,C,10:22,,1"
W_FIRST = {"kind": "fix_order", "first": "W", "second": "E", "station": "A", "next_station": "B"}


def new_dispatcher(timetable=MEET, tables=None, **settings):
    return Dispatcher(
        scenario({"now": "7:50"}, timetable=timetable, **tables or {}), time_limit=100, **settings
    )


def at(train, station, **times):
    return {"kind": "position", "train": train, "station": station, **times}


def tick(time):
    return {"kind": "clock", "time": time}


def late(train, minutes, **more):
    return {"kind": "late_start", "train": train, "minutes": minutes, **more}


def advice(dispatcher):
    return [row["text"] for row in dispatcher.advice]


def test_a_late_train_is_waited_for_and_a_very_late_one_is_not():
    dispatcher = new_dispatcher()
    assert (dispatcher.advice, dispatcher.plan.objective) == ([], 0)
    assert dispatcher.apply(late("W", 4))
    assert advice(dispatcher) == ["hold E at B, track 1, until 08:14:30 for W"]
    assert dispatcher.advice[0]["reason"] == "waits for W"
    dispatcher.apply(late("W", 40))
    assert times(dispatcher, "E")[-1][0] == "08:22:00"


def test_it_plans_as_a_single_solve_would():
    source = railmend.read_scenario(EXAMPLES / "single_track")
    dispatcher = Dispatcher(source, horizon=600, time_limit=100)
    revision = railmend.reschedule(
        replace(source, settings={**source.settings, "now": clock(dispatcher.now)})
    )
    assert (dispatcher.plan.objective, advice(dispatcher)) == (
        revision.result.objective,
        instruction_texts(revision),
    )


def test_an_event_that_changes_nothing_changes_no_advice():
    dispatcher = new_dispatcher()
    dispatcher.apply(late("W", 4, id="late"))
    before, plan = dispatcher.advice, dispatcher.plan
    quiet = [
        late("W", 4),
        late("W", 99, id="late"),
        tick("7:40"),
        tick("7:55"),
        at("E", "A", departed="8:00"),
        at("E", "A", departed="8:00"),
        at("E", "A", arrived="7:59"),
    ]
    for event in quiet:
        assert (dispatcher.apply(event), dispatcher.advice, dispatcher.plan) == (
            False,
            before,
            plan,
        )


def test_a_change_must_gain_more_than_its_price():
    """With W 15 min late, E does better not to wait at B."""
    free, dear = (new_dispatcher(price=price) for price in (0, 1000))
    for dispatcher in (free, dear):
        dispatcher.apply(late("W", 20))
    gain = (dear.plan.objective - free.plan.objective) / 6000
    assert (gain > 0, advice(dear)[0].startswith("hold E at B")) == (True, True)
    assert [row["gain"] for row in free.advice] == [round(gain, 2)]
    for price, expected in ((gain - 0.01, free), (gain, dear)):
        (dispatcher := new_dispatcher(price=price)).apply(late("W", 20))
        assert advice(dispatcher) == advice(expected)


def test_trains_come_over_the_horizon_and_are_forgotten():
    dispatcher = new_dispatcher(LATER)
    assert not calls(dispatcher, "L")
    dispatcher.apply(tick("9:05"))
    assert times(dispatcher, "L")[-1][0] == "10:22:00"
    assert not calls(dispatcher, "E")
    assert not dispatcher.apply(at("E", "C", arrived="8:22"))


def test_a_train_that_reports_is_not_assumed_to_leave():
    dispatcher = new_dispatcher()
    dispatcher.apply(at("E", "B", arrived="8:10"), tick("8:20"))
    assert (times(dispatcher, "E")[1], times(dispatcher, "W")[1]) == (
        ("08:10:00", "08:20:00"),
        ("08:10:00", "08:12:00"),
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_order_of_reports_does_not_matter(seed):
    reports = [
        at("E", "A", departed="8:01"),
        at("W", "C", departed="8:02"),
        at("E", "B", arrived="8:11"),
        at("W", "B", arrived="8:13"),
        at("E", "B", departed="8:14"),
    ]
    shuffled = random.Random(seed).sample(reports * 2, 10)
    ends = []
    for events in (reports, shuffled):
        dispatcher = new_dispatcher(reports="stops")
        for event in events:
            dispatcher.apply(event)
            assert check(dispatcher.problem, dispatcher.plan).valid
        ends.append([times(dispatcher, train)[-1] for train in "EW"])
    assert ends[0] == ends[1] == [("08:24:00", ""), ("08:24:00", "")]


def test_a_train_that_ignores_the_advice_is_planned_where_it_is():
    dispatcher = new_dispatcher(reports="stops")
    dispatcher.apply(
        late("W", 6), at("E", "A", departed="8:00"), at("E", "B", arrived="8:10", track="2")
    )
    assert advice(dispatcher)[0].startswith("hold E at B, track 2")
    dispatcher.apply(at("E", "B", departed="8:12"))
    assert times(dispatcher, "W")[0][1] > times(dispatcher, "E")[-1][0] == "08:22:00"


@pytest.mark.parametrize("reports", ["stops", "all"])
def test_no_report_is_awaited_from_before_the_dispatcher_began(reports):
    dispatcher = Dispatcher(scenario({"now": "8:05"}, timetable=MEET), reports=reports)
    assert [times(dispatcher, train)[-1] for train in "EW"] == [("08:22:00", "")] * 2
    dispatcher.apply(tick("8:15"))  # neither has been reported at B, where it was due at 8:10
    assert all(times(dispatcher, train)[1][0] >= "08:15:00" for train in "EW")


def test_a_report_moves_an_assumed_train_out_of_its_way():
    dispatcher = new_dispatcher()
    dispatcher.apply(tick("8:05"))  # W is assumed to have left C
    dispatcher.apply(at("E", "B", departed="8:06"))
    assert times(dispatcher, "W")[0][1] > times(dispatcher, "E")[-1][0]


def test_a_closure_and_its_lifting():
    dispatcher = new_dispatcher()
    dispatcher.apply(
        {"kind": "closure", "id": "c", "station": "B", "next_station": "C", "until": "9:00"}
    )
    assert times(dispatcher, "W")[0][1] > "09:00"
    assert dispatcher.summary()["disturbances"][0]["text"] == "closure: B - C, until 9:00"
    dispatcher.apply({"kind": "lift", "event": "c"})
    assert (dispatcher.plan.objective, dispatcher.summary()["disturbances"]) == (0, [])


def test_a_closure_without_end_does_not_stop_the_clock():
    dispatcher = new_dispatcher(LATER)
    dispatcher.apply(
        tick("8:30"), {"kind": "closure", "id": "c", "station": "A", "next_station": "B"}
    )
    dispatcher.apply(tick("9:05"))
    assert "for the closure of A - B (no end given)" in advice(dispatcher)[0]
    dispatcher.apply({"kind": "lift", "event": "c"})
    assert dispatcher.advice == []


def test_a_report_on_time_leaves_unreported_trains_alone():
    dispatcher = new_dispatcher()
    dispatcher.apply(tick("8:01"))
    assert not dispatcher.apply(at("E", "B", arrived="8:10", departed="8:12"))


def test_a_report_outweighs_a_forecast():
    dispatcher = new_dispatcher()
    dispatcher.apply(late("E", 30))
    dispatcher.apply(at("E", "A", departed="8:05"))
    assert (times(dispatcher, "E")[1][0], dispatcher.summary()["disturbances"]) == ("08:15:00", [])


def test_a_breakdown_in_a_station_counts_from_now():
    dispatcher = new_dispatcher()
    dispatcher.apply(at("E", "B", arrived="8:10"), tick("8:40"))
    dispatcher.apply({"kind": "breakdown", "train": "E", "station": "B", "minutes": 20})
    assert times(dispatcher, "E")[1][1] == "09:00:00"


def test_a_hold_has_its_reason_and_a_note_if_it_is_not_followed():
    dispatcher = new_dispatcher()
    dispatcher.apply({"kind": "hold", "train": "e", "station": "A", "until": "8:30"})
    assert "hold E at A, track 1, until 08:30 for your choice" in advice(dispatcher)
    dispatcher.apply(at("E", "A", departed="8:00"))
    assert "was not followed" in dispatcher.summary()["notes"][0]


def test_a_cancelled_train_is_forgotten_too():
    dispatcher = new_dispatcher()
    dispatcher.apply({"kind": "cancelled", "train": "W"}, tick("9:00"))
    assert (dispatcher.summary()["disturbances"], dispatcher.timetable) == ([], [])


def test_a_speed_restriction_and_its_lifting():
    dispatcher = new_dispatcher()
    dispatcher.apply(
        {
            "kind": "speed_restriction",
            "id": "s",
            "station": "A",
            "next_station": "B",
            "speed_kmh": 30,
        }
    )
    assert times(dispatcher, "E")[1][0] > "08:20"
    dispatcher.apply({"kind": "lift", "event": "s"})
    assert dispatcher.plan.objective == 0


def test_trains_are_added_and_cancelled():
    dispatcher = new_dispatcher()
    rows = [{"station": "A", "departure": "8:05"}, {"station": "B", "arrival": "8:15"}]
    dispatcher.apply({"kind": "add_train", "train": "X", "weight": 0.1, "calls": rows})
    assert times(dispatcher, "X")[-1][0] >= "08:15:00"
    dispatcher.apply({"kind": "cancelled", "train": "W"}, {"kind": "cancelled", "train": "E"})
    assert (calls(dispatcher, "W"), dispatcher.plan.objective, times(dispatcher, "X")[-1][0]) == (
        [],
        0,
        "08:15:00",
    )


def test_a_route_that_is_set_stays():
    """A much weightier train wants the line just as E is about to leave."""
    rows = [{"station": "B", "departure": "8:00"}, {"station": "A", "arrival": "8:10"}]
    firsts = []
    for now in ("7:59:00", "7:59:50"):
        dispatcher = new_dispatcher(MEET.split("/ W")[0])
        dispatcher.apply(
            tick(now), {"kind": "add_train", "train": "X", "weight": 99, "calls": rows}
        )
        firsts.append(min("EX", key=lambda train: times(dispatcher, train)[0][1]))
    assert firsts == ["X", "E"]


def test_an_order_is_tried_fixed_and_released():
    dispatcher = new_dispatcher()
    trial = dispatcher.what_if(W_FIRST)
    assert (trial["extra_cost"] > 20, dispatcher.advice, dispatcher.summary()["choices"]) == (
        True,
        [],
        [],
    )
    dispatcher.apply(W_FIRST | {"id": "mine"})
    assert (dispatcher.summary()["cost"], dispatcher.advice[0]["choice"]) == (trial["cost"], "mine")
    dispatcher.apply(late("W", 30))
    assert times(dispatcher, "E")[0][1] > times(dispatcher, "W")[-1][0]
    dispatcher.apply({"kind": "release", "event": "mine"})
    assert times(dispatcher, "E")[0][1] == "08:00:00"


def test_advice_is_reversed_by_its_own_event():
    dispatcher = new_dispatcher()
    dispatcher.apply(late("W", 4))
    dispatcher.apply(dispatcher.advice[0]["reverse"])
    assert (times(dispatcher, "E")[-1][0], dispatcher.advice[0]["train"]) == ("08:22:00", "W")
    dispatcher.apply(dispatcher.advice[0]["reverse"])
    assert (len(dispatcher.summary()["choices"]), dispatcher.advice[0]["train"]) == (1, "E")


def test_a_track_and_a_hold_are_kept():
    dispatcher = new_dispatcher()
    dispatcher.apply({"kind": "fix_track", "train": "E", "station": "B", "track": "2"})
    dispatcher.apply({"kind": "hold", "train": "W", "station": "C", "until": "8:01"})
    assert (calls(dispatcher, "E")[1]["track"], calls(dispatcher, "W")[1]["track"]) == ("2", "1")
    assert times(dispatcher, "W")[0][1] == "08:01:00"
    dispatcher.apply(tick("8:15"))
    assert dispatcher.summary()["choices"] == []


def test_a_choice_that_would_deadlock_is_refused():
    dispatcher = new_dispatcher()
    dispatcher.apply(
        tick("8:05"), {"kind": "fix_track", "train": "E", "station": "B", "track": "1"}
    )
    before = dispatcher.summary()
    with pytest.raises(RefusedError, match=r"E \(in A - B\) and W \(in B - C\) .* at .*B"):
        dispatcher.apply({"kind": "fix_track", "train": "W", "station": "B", "track": "1"})
    with pytest.raises(RefusedError, match="too late for W before E on A - B"):
        dispatcher.apply(W_FIRST)
    assert dispatcher.summary() == before


def test_facts_outweigh_a_choice():
    dispatcher = new_dispatcher(reports="stops")
    dispatcher.apply(W_FIRST)
    dispatcher.apply(at("E", "A", departed="8:00"))
    assert dispatcher.summary()["choices"] == []
    assert "W before E on A - B was not followed" in dispatcher.summary()["notes"][0]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("clock", "an event is an object"),
        ({"kind": "clok"}, "field kind"),
        ({"kind": "clock", "tiem": "8:00"}, "no such field; the nearest is 'time'"),
        (tick("20:00"), "over 6 hours after now"),
        (tick(["8:00"]), "expected text or a number"),
        (at("Q", "A", departed="8:00"), "unknown train 'Q'"),
        (at("E", "B", arrived="8:10", departed="8:09"), "before the arrival"),
        (late("E", "soon"), "expected a duration"),
        (late("E", 1, id="a b"), "an id is"),
        ({"kind": "lift", "event": "none"}, "'none' is in force"),
        ({"kind": "add_train", "train": "e", "calls": [{}, {}]}, "a train 'e' already"),
    ],
)
def test_a_bad_event_changes_nothing(event, message):
    dispatcher = new_dispatcher()
    before = dispatcher.summary()
    with pytest.raises(InputError, match=message):
        dispatcher.apply(late("W", 4), event)
    assert dispatcher.summary() == before


@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_day_has_no_conflict_and_no_deadlock(seed):
    source = railmend.read_scenario(EXAMPLES / "single_track")
    planned, _, replanned = outcomes = run_rules(
        source, DispatcherSettings(seed=seed, time_limit=100), 120
    )
    assert [(each.conflicts, each.is_deadlocked) for each in outcomes] == [(0, False)] * 3
    assert 0 < replanned.knock_on_delay <= planned.knock_on_delay + 5
    assert planned.advice_changes == 0


def test_a_short_horizon_strands_no_train():
    day = Day(railmend.read_scenario(EXAMPLES / "five_zones"), 1)
    outcome = run_day(day, DispatcherSettings(horizon=5), 150)
    assert (outcome.conflicts, outcome.is_deadlocked) == (0, False)


def test_the_simulator_shows_a_plan_that_is_wrong():
    """Each train has the run that it would have alone, and B has one track."""
    tables = {"stations": "station,tracks / A,2 / B,1 / C,2"}
    runs = {}
    for name, other in ("EW", "WE"):
        dispatcher = new_dispatcher(MEET.replace("8:12,2", "8:12,1"), tables)
        dispatcher.apply({"kind": "cancelled", "train": other})
        runs[name] = dispatcher._engine.state.runs[name]
    simulator = Simulator(runs, dispatcher.now, 0)
    list(simulator.run_until(10**5))
    assert simulator.is_deadlocked
    assert simulator.conflicts > 0


def test_the_command_compares_three_rules(command):
    printed = command("simulate", EXAMPLES / "single_track", "--runs", 1, "--cycle", 300).stdout
    assert [line.split("  ")[0] for line in printed.splitlines()[2:]] == [
        "planned order",
        "first come, first served",
        "re-planning",
    ]
