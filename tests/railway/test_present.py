"""The time now, positions and disturbances."""

import random
from itertools import combinations, pairwise

import pytest

from railmend import InputError, to_problem
from railmend.model.clock import clock
from railways import calls, instruction_texts, revise, scenario, seconds, times

FOLLOWING = """train,station,arrival,departure / X,A,,8:00 / X,B,8:10,8:11 / X,C,8:21,
    / Y,A,,8:08 / Y,B,8:18,8:19 / Y,C,8:29,"""


def test_the_past_is_fixed_and_nothing_new_is_before_now():
    positions = "train,station,arrived,departed,track / E,A,,8:03,2 / E,B,8:14,,2"
    revision = revise(scenario({"now": "8:20"}, positions=positions))
    assert times(revision, "E")[:2] == [("", "08:03:00"), ("08:14:00", "08:20:00")]
    assert [row["track"] for row in calls(revision, "E")[:2]] == ["2", "2"]
    assert all(row["time"] >= "08:20:00" for row in revision.instructions)


def test_a_train_without_reports_has_run_to_time():
    revision = revise(scenario({"now": "8:11"}))
    assert revision.result.objective == 0
    assert [row["state"] for row in calls(revision, "E")] == ["past", "ahead", "ahead"]


def test_a_closure_over_a_train_that_is_already_inside():
    closure = "kind,station,next_station,start,until / closure,A,B,8:04,9:00"
    revision = revise(scenario({"now": "8:03"}, timetable=FOLLOWING, disturbances=closure))
    assert times(revision, "X")[-1][0] == "08:21:00"
    assert revision.notes == ["X is already in A - B when it closes, and may run out"]
    [instruction] = instruction_texts(revision)
    assert instruction.startswith("hold Y at A")
    assert instruction.endswith("until 09:00:24 for the closure of A - B")


def test_a_train_that_is_stuck_behind_one_inside_may_run_out_too():
    disturbances = """kind,train,station,next_station,minutes,start,until
        / breakdown,X,A,B,30,, / closure,,A,B,,8:25,9:00"""
    revision = revise(scenario({"now": "8:09"}, timetable=FOLLOWING, disturbances=disturbances))
    assert [note[0] for note in revision.notes] == ["X", "Y"]
    assert "08:40:00" < times(revision, "Y")[1][0] < "09:00:00"


def test_a_closure_that_is_known_in_time_keeps_the_train_out():
    closure = "kind,station,next_station,start,until / closure,A,B,8:04,9:00"
    revision = revise(scenario({"now": "7:50"}, timetable=FOLLOWING, disturbances=closure))
    assert min(times(revision, train)[0][1] for train in "XY") == "09:00:24"


def test_a_train_has_not_run_into_a_closure():
    closure = "kind,station,next_station,start,until / closure,B,C,8:05,9:00"
    revision = revise(scenario({"now": "8:40"}, timetable=FOLLOWING, disturbances=closure))
    assert min(times(revision, train)[1][1] for train in "XY") == "09:00:24"


def test_a_train_has_not_run_through_a_broken_down_one():
    breakdown = "kind,train,station,next_station,minutes / breakdown,X,A,B,60"
    revision = revise(scenario({"now": "8:40"}, timetable=FOLLOWING, disturbances=breakdown))
    assert times(revision, "X")[1][0] == "09:10:00" < times(revision, "Y")[1][0]


def test_a_breakdown_where_the_train_is_now():
    source = scenario({"now": "8:11"}, disturbances="kind,train,until / breakdown,E,8:30")
    assert times(revise(source), "E")[1] == ("08:10:00", "08:30:00")


def test_what_a_train_has_just_left_is_not_yet_free():
    source = scenario(
        {"now": "8:01"},
        lines="from,to,tracks,headway_s / A,B,2,600 / B,C,2,600",
        timetable=FOLLOWING,
    )
    assert times(revise(source), "Y")[0][1] == "08:10:00"


def test_a_connection_waits_for_a_feeder_that_has_already_arrived():
    source = scenario(
        {"now": "8:12"},
        timetable="train,station,departure / X,A,8:00 / X,B,8:10 / Y,B,8:14 / Y,C,8:24",
        connections="from_train,to_train,station,transfer_min / X,Y,B,4",
        positions="train,station,arrived / X,B,8:11:30",
    )
    assert times(revise(source), "Y")[0][1] == "08:15:30"


@pytest.mark.parametrize(
    ("start", "until", "arrival"),
    [("7:00", "9:00", "08:16:58"), ("8:01", "9:00", "08:10:00"), ("7:00", "8:02", "08:12:00")],
)
def test_a_speed_restriction_holds_for_trains_that_enter_during_it(start, until, arrival):
    """10 km at 10 m/s take 1000 s, and starting and braking 9 s each."""
    source = scenario(
        timetable="train,station,departure / T,A,8:00 / T,B,8:10",
        disturbances=(
            "kind,station,next_station,start,until,speed_kmh / "
            f"speed_restriction,A,B,{start},{until},36"
        ),
    )
    revision = revise(source)
    assert times(revision, "T")[-1][0] == arrival
    assert [
        "until 08:02 for the end of the speed" in text for text in instruction_texts(revision)
    ] == [True] * (until == "8:02")


def test_trains_that_face_each_other_on_one_track_are_named():
    positions = "train,station,departed / E,B,8:12 / W,C,8:13"
    with pytest.raises(InputError, match=r"'[EW]' and '[EW]' are both on track 1 of 'B - C'"):
        to_problem(scenario({"now": "8:14"}, positions=positions))


NO_LOOP = {
    "stations": "station,tracks / A,2 / B,1 / C,2",
    "timetable": """train,station,departure / E,A,8:00 / E,C,8:20 / W,C,8:01 / W,A,8:21
        / Later,A,9:00 / Later,C,9:20""",
}


def test_a_deadlock_at_a_station_without_a_loop_is_proven_and_named():
    positions = "train,station,departed / E,A,8:00 / W,C,8:01"
    source = scenario({"now": "8:05"}, positions=positions, **NO_LOOP)
    revision = revise(source, method="search", iterations=10)
    assert revision.result.status == "infeasible"
    assert revision.notes == [
        "there is no plan: E (in A - B) and W (in B - C) are in a deadlock, "
        "as they cannot get past each other"
    ]


def test_a_train_is_not_assumed_to_have_run_into_a_deadlock():
    assert times(revise(scenario({"now": "8:05"}, **NO_LOOP)), "W")[0][1] > "08:20:00"


def test_a_line_closed_for_good_names_the_train_and_place():
    revision = revise(scenario(disturbances="kind,station,next_station / closure,B,C"))
    assert revision.result.status == "infeasible"
    assert "E has no way on to C, given the closure of B - C without end" in revision.notes[0]


def test_a_breakdown_on_the_line_adds_to_the_run():
    source = scenario({"now": "8:01"}, disturbances="kind,train,minutes / breakdown,E,8")
    assert times(revise(source), "E")[1][0] == "08:18:00"


def test_a_train_that_has_left_early_waits_in_the_loop():
    source = scenario(
        {"now": "8:01"},
        timetable="train,station,departure / F,A,8:30 / F,C,8:50 / W,B,8:12 / W,A,8:22",
        positions="train,station,departed / F,A,8:00",
    )
    revision = revise(source)
    assert times(revision, "F")[1] == ("08:10:00", "08:40:00")
    assert times(revision, "W")[0][1] == "08:12:00"


def test_a_missing_report_gets_a_note_unless_a_follower_shows_the_line_clear():
    positions = "train,station,arrived,departed / X,A,,8:00"
    stale = revise(scenario({"now": "8:18"}, timetable=FOLLOWING, positions=positions))
    assert stale.notes[0].startswith("X could arrive at B at 08:10, but with no report")
    followed = scenario({"now": "8:18"}, timetable=FOLLOWING, positions=f"{positions} / Y,B,8:18,")
    assert (times(revise(followed), "X")[1][0], revise(followed).notes) == ("08:10:00", [])


def test_reports_closer_than_the_headway():
    source = scenario(
        lines="from,to,tracks,headway_s / A,B,2,300 / B,C,2,300",
        timetable=FOLLOWING,
        positions="train,station,departed / X,A,8:07 / Y,A,8:08",
    )
    revision = revise(source)
    assert "Y is reported closer behind X" in revision.notes[0]
    assert times(revision, "X")[1][0] < times(revision, "Y")[1][0]


@pytest.mark.parametrize(
    ("price", "disturbance", "departure", "note"),
    [
        ("", "", "08:22:00", None),
        (5, "", "08:14:00", "has already been missed"),
        ("", "/ skipped_stop,X,B,", "08:14:00", "lapses"),
    ],
)
def test_a_connection_that_was_due_before_now(price, disturbance, departure, note):
    source = scenario(
        {"now": "8:15"},
        timetable="train,station,departure / X,A,8:00 / X,B,8:10 / Y,B,8:14 / Y,C,8:24",
        connections=f"from_train,to_train,station,drop_cost / X,Y,B,{price}",
        disturbances=f"kind,train,station,minutes / late_start,X,,10 {disturbance}",
    )
    revision = revise(source)
    assert times(revision, "Y")[0][1] == departure
    assert note in revision.notes[0] if note else revision.notes == []


def random_scenario(seed):
    """A line of mixed kinds, with trains at random times and a little of everything going wrong."""
    draw = random.Random(seed)
    names = "ABCDE"[: draw.randint(3, 5)]
    lines = [
        {"from": a, "to": b, "length_km": draw.randint(2, 9), "tracks": draw.choice([1, 1, 2, 3])}
        | {"wrong_line": draw.random() < 0.3}
        | draw.choice([{"blocks": draw.randint(1, 3)}, {"headway_s": draw.choice([60, 180])}])
        for a, b in pairwise(names)
    ]
    stations = [{"station": n, "tracks": draw.choice([0, 1, 2, 2, 2, 3])} for n in names]
    timetable, trains, disturbances, turnrounds, positions = [], [], [], [], []
    now, end = draw.choice([None, 8 * 3600 + draw.randrange(3600)]), None
    for number in range(draw.randint(2, 6)):
        train, time = f"T{number}", 8 * 3600 + draw.randrange(3000)
        first, last = draw.sample(range(len(names)), 2)
        if end and end[0] != last and draw.random() < 0.4:
            first, time = end[0], end[1] + draw.randrange(600)
            turnrounds.append(
                {"from_train": f"T{number - 1}", "to_train": train, "sidings": draw.random() < 0.3}
            )
        route = names[first : last + 1] if first < last else names[last : first + 1][::-1]
        lateness, is_reported = draw.randrange(-60, 400), now and draw.random() < 0.2
        for station in route:
            dwell = draw.choice([0, 0, 60])
            row = {
                "train": train,
                "station": station,
                "arrival": clock(time),
                "departure": clock(time + dwell),
            }
            timetable.append(row | {"activity": "stop" if dwell else draw.choice(["stop", "pass"])})
            if is_reported and time + lateness <= now:
                positions.append(
                    {
                        "train": train,
                        "station": station,
                        draw.choice(["arrived", "departed"]): clock(time + lateness),
                    }
                )
            end = names.index(station), time + dwell
            time += dwell + draw.randrange(120, 500)
        trains.append({"train": train, "cancel_cost": draw.choice([None, 30])})
        kind = draw.choice(["late_departure", "late_arrival", "longer_dwell", "breakdown"])
        if draw.random() < 0.5:
            disturbances.append(
                {
                    "kind": kind,
                    "train": train,
                    "station": draw.choice(route[:-1] if kind == "late_departure" else route),
                    "minutes": draw.randrange(20),
                }
            )
    for kind in draw.sample(["closure", "closure", "speed_restriction"], draw.randint(0, 2)):
        line = draw.choice(lines)
        disturbances.append(
            {
                "kind": kind,
                "station": line["from"],
                "next_station": line["to"],
                "track": draw.choice([1, None]),
            }
            | {"start": clock(8 * 3600 + draw.randrange(3000)), "minutes": draw.randint(1, 30)}
            | ({} if kind == "closure" else {"speed_kmh": 30})
        )
    settings = {
        "now": now and clock(now),
        "supplement_percent": 5,
        "objective": draw.choice(["delay_at_stops", "max_consecutive_delay"]),
    }
    return scenario(
        settings,
        stations=stations,
        lines=lines,
        timetable=timetable,
        trains=trains,
        disturbances=disturbances,
        turnrounds=turnrounds,
        positions=positions,
    )


def assert_safe(revision, now):
    """From the revised timetable alone: one train a track, no meet or overtaking on one track."""
    stays, runs = [], []
    rows = [row for row in revision.timetable if row["state"] != "cancelled"]
    for row, after in pairwise(rows):
        if row["departure"]:
            start, end = seconds(row["departure"]), seconds(after["arrival"])
            assert start <= end
            assert row["state"] == "past" or start >= seconds(row["planned_departure"])
            if end > now:
                runs.append((row["station"], after["station"], row["line_track"], start, end))
            if row["arrival"] and row["track"] and start > now:
                stays.append((row["station"], row["track"], seconds(row["arrival"]), start))
    for (*place, start, end), (*other, other_start, other_end) in combinations(stays, 2):
        assert place != other or end < other_start or other_end < start
    for (a, b, track, start, end), (c, d, other, other_start, other_end) in combinations(runs, 2):
        if (a, b, track) == (d, c, other):
            assert end <= other_start or other_end <= start
        elif (a, b, track) == (c, d, other) and max(start, other_start) > now:
            assert (start < other_start) == (end < other_end)


def test_random_scenarios_get_safe_plans():
    solved = 0
    for seed in range(150):
        source = random_scenario(seed)
        try:
            revision = revise(source, method="search", iterations=200, time_limit=20)
        except InputError as error:
            assert "are both" in str(error)  # noqa: PT017
            continue
        if revision.result.plan is None:
            assert revision.notes
            continue
        now = source.settings["now"]
        assert all(
            " for " in row["text"] for row in revision.instructions if "until" in row["text"]
        )
        assert_safe(revision, seconds(f"{now}:00"[:8]) if now else 0)
        assert all(
            cost is None or cost >= revision.result.objective
            for cost in revision.baselines.values()
        )
        solved += 1
    assert solved > 120
