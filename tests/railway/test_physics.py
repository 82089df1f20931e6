"""Plans must be possible for real trains, as a replay that shares no code with railmend sees it."""

import json
from itertools import pairwise

import pytest

import railmend
from railways import table
from random_railways import random_railway, with_reports
from replay import replay
from replay_tables import clock, seconds

SEEDS_IN_A_BATCH = 20


def faults_and_plans(seeds, has_reports, tmp_path):
    """The scenarios are valid and their reports are true, so refusing one is a fault too."""
    faults, planned = [], 0
    for seed in seeds:
        tables = random_railway(seed)
        if has_reports and (tables := with_reports(tables, seed)) is None:
            continue
        try:
            revision = railmend.reschedule(railmend.Scenario(**tables), iterations=200, threads=1)
        except railmend.InputError as error:
            faults.append(f"seed {seed}: refused: {error}")
            continue
        if revision.result.plan is None:
            continue
        planned += 1
        railmend.write_plan(tmp_path / "plan.json", revision.problem, revision.result.plan)
        plan = json.loads((tmp_path / "plan.json").read_text(encoding="utf-8"))
        faults += [f"seed {seed}: {fault}" for fault in replay(tables, plan)]
    return faults, planned


@pytest.mark.parametrize("has_reports", [False, True], ids=["no reports", "reports"])
@pytest.mark.parametrize("batch", range(10))
def test_plans_for_random_railways_are_physically_possible(batch, has_reports, tmp_path):
    seeds = range(batch * SEEDS_IN_A_BATCH, (batch + 1) * SEEDS_IN_A_BATCH)
    faults, planned = faults_and_plans(seeds, has_reports, tmp_path)
    assert not faults, "\n".join(faults)
    assert planned >= 0.75 * SEEDS_IN_A_BATCH


RARE = {
    "a passing train waits in its route": [138, 393],
    "a train waits for a feeder that is overdue": [182, 206, 287],
    "the simplest past ends in a deadlock": [46, 118, 213, 423, 471],
    "a train has come in without a report": [355],
    "a long train leaves a halt slowly": [716, 752],
}


@pytest.mark.kernel
@pytest.mark.parametrize("case", RARE)
def test_rare_cases_have_possible_plans(case, tmp_path):
    assert faults_and_plans(RARE[case], True, tmp_path) == ([], len(RARE[case]))


# The other tests are of the replay itself.


def railway(settings=None, **changes):
    """By default a single track from A to C with a loop at B. E and W are planned to meet there."""
    tables = {
        "stations": "station,tracks / A,2 / B,2 / C,2",
        "lines": "from,to,length_km,tracks / A,B,10,1 / B,C,10,1",
        "timetable": f"{HEADINGS} / {E_PLANNED} / W,C,,8:00 / W,B,8:10,8:12 / W,A,8:22,",
    } | changes
    return {name: table(text) for name, text in tables.items()} | {"settings": settings or {}}


def plan_for(tables, *workings):
    """A plan file. Each working is its trips, separated by semicolons.

    A trip is its name, a colon, and its calls. A call is the station with its track, the arrival
    and the departure: `B1 8:10 8:12`. Trains run on track 1 of each line, in one block.
    """
    lines = {frozenset((row["from"], row["to"])): row for row in tables["lines"]}
    plan = {"events": [], "journeys": [], "timetable": []}
    for number, working in enumerate(workings):
        steps, trains = [], []
        for trip in working.split("; "):
            train, calls = trip.split(": ")
            trains.append(train)
            calls = [call.split() for call in calls.split(", ")]
            block = None
            for (place, arrival, departure), following in pairwise([*calls, None]):
                station, track = place[0], place[1:]
                where = f"{station} track {track}" if track else block or station
                steps.append((arrival, f"stop: {where}"))
                row = {"train": train, "station": station, "track": track, "state": "ahead"}
                row |= {"arrival": clock(seconds(arrival)), "departure": clock(seconds(departure))}
                plan["timetable"].append(row | {"line_track": 1})
                if following:
                    line = lines[frozenset((station, following[0][0]))]
                    block = f"{line['from']} - {line['to']} track 1 block 1"
                    steps += [(departure, f"departure: {block}"), (departure, f"run: {block}")]
        steps.append((departure, f"end: {station}"))
        plan["events"] += [{"time": seconds(time), "train": number} for time, _ in steps]
        names = [name for _, name in steps]
        plan["journeys"].append(
            {"trains": trains, "past_steps": [], "past_times": [], "steps": names}
        )
    return plan


def kinds(faults):
    return {fault.partition(":")[0] for fault in faults}


HEADINGS = "train,station,arrival,departure"
E_PLANNED = "E,A,,8:00 / E,B,8:10,8:12 / E,C,8:22,"
E = "E: A1 7:59 8:00, B1 8:10 8:12, C1 8:22 8:23"
W = "W: C2 7:59 8:00, B2 8:10 8:12, A2 8:22 8:23"
DISTURBANCE = "kind,train,station,next_station,minutes,start,speed_kmh / "

FOLLOWING = f"{HEADINGS} / E,A,,8:00 / E,B,8:10, / F,A,,8:03 / F,B,8:13,"
HEADWAY_LINES = "from,to,length_km,tracks,headway_s / A,B,10,1,120 / B,C,10,1,120"
HALT = "station,tracks / A,2 / B,0 / C,2"
TURNING = f"{HEADINGS} / U,A,,8:00 / U,B,8:10, / V,B,,8:12 / V,A,8:22,"
TURNROUND = "from_train,to_train,turnround_min,sidings / U,V,2,no"
U = "U: A1 7:59 8:00, B1 8:10 8:11"
OUT_AND_BACK = f"{HEADINGS} / E,A,,8:00 / E,B,8:10,8:12 / E,A,8:22,"
SHORT_LINE = {
    "stations": HALT,
    "lines": "from,to,length_km,tracks / A,B,10,1 / B,C,0.3,1",
    "timetable": f"{HEADINGS} / {E_PLANNED} / F,A,,8:15 / F,B,8:25,",
}
OVER_THE_SHORT_LINE = ["E: A1 7:59 8:00, B 8:10 8:12, C1 8:40 8:41", "F: A2 8:14 8:15, B 8:25 8:26"]
RING = {
    "stations": "station,tracks / A,1 / B,0 / C,0 / D,0",
    "lines": "from,to,length_km,tracks / A,B,10,1 / B,C,0.1,1 / C,D,0.1,1 / D,B,0.1,1",
    "timetable": f"{HEADINGS} / E,A,,8:00 / E,B,8:10, / E,C,8:11, / E,D,8:12, / E,B,8:13,"
    " / E,A,8:23,",
}
ROUND_THE_RING = [
    "E: A1 7:59 8:00, B 8:10 8:10, C 8:11 8:11, D 8:12 8:12, B 8:13 8:13, A1 8:23 8:24"
]

POSSIBLE = {
    "a meeting at the loop": (railway(), [E, W]),
    "following on a line with a headway": (
        railway(timetable=FOLLOWING, lines=HEADWAY_LINES),
        ["E: A1 7:59 8:00, B1 8:10 8:11", "F: A2 8:02 8:03, B2 8:13 8:14"],
    ),
    "a train that fits the short line": (
        railway(**SHORT_LINE, trains="train,length_m / E,300"),
        OVER_THE_SHORT_LINE,
    ),
    "a train that fits the ring": (railway(**RING), ROUND_THE_RING),
    "a turnround": (
        railway(timetable=TURNING, turnrounds=TURNROUND),
        [f"{U}; V: B1 8:11 8:12, A1 8:22 8:23"],
    ),
    "a reported run that is too fast": (
        railway(positions="train,station,arrived / E,B,8:05"),
        [E.replace("8:10", "8:05"), W],
    ),
    "running out of a closure": (
        railway(disturbances=DISTURBANCE + "closure,,A,B,5,8:05,"),
        [E, W],
    ),
}

IMPOSSIBLE = {
    "one station track": ("overlap", railway(), [E, W.replace("B2", "B1")]),
    "one crossing": (
        "overlap",
        railway(junctions="station,crossing,from,to / B,x,A,C / B,x,C,A"),
        [E, W],
    ),
    "a tail beyond a short line": (
        "overlap",
        railway(**SHORT_LINE, trains="train,length_m / E,700"),
        OVER_THE_SHORT_LINE,
    ),
    "a tail under a reversal": (
        "overlap",
        railway(
            stations=HALT,
            timetable=f"{OUT_AND_BACK} / W,C,,8:00 / W,B,8:11,8:11 / W,A,8:21,",
        ),
        [
            "E: A1 7:59 8:00, B 8:10 8:30, A1 8:40 8:41",
            "W: C2 7:59 8:00, B 8:11 8:11, A2 8:21 8:22",
        ],
    ),
    "head on": ("meeting", railway(), [E, "W: C2 7:59 8:05, B2 8:15 8:16, A2 8:26 8:27"]),
    "passing on one track": (
        "overtaking",
        railway(timetable=FOLLOWING, lines=HEADWAY_LINES),
        ["E: A1 7:59 8:00, B1 8:20 8:21", "F: A2 8:02 8:03, B2 8:13 8:14"],
    ),
    "a ring shorter than the train": (
        "own body",
        railway(**RING, trains="train,length_m / E,400"),
        ROUND_THE_RING,
    ),
    "another track after a turnround": (
        "jump",
        railway(timetable=TURNING, turnrounds=TURNROUND),
        [f"{U}; V: B2 8:11 8:12, A1 8:22 8:23"],
    ),
    "a short turnround": (
        "turnround",
        railway(timetable=TURNING, turnrounds=TURNROUND.replace(",2,", ",5,")),
        [f"{U}; V: B1 8:11 8:12, A1 8:22 8:23"],
    ),
    "a quick run": ("too fast", railway(), [E.replace("8:10", "8:08"), W]),
    "a short loop": (
        "short track",
        railway(tracks="station,track,length_m / B,1,99 / B,2,100"),
        [E, W],
    ),
    "an early departure": ("early", railway(), [E.replace("8:12", "8:11"), W]),
    "a short stop": ("dwell", railway(), [E.replace("8:10", "8:11:50"), W]),
    "a quick reversal at a skipped stop": (
        "reversal",
        railway(timetable=OUT_AND_BACK, disturbances=DISTURBANCE + "skipped_stop,E,B,,,,"),
        ["E: A1 7:59 8:00, B1 8:10 8:12, A1 8:22 8:23"],
    ),
    "a missed connection": (
        "connection",
        railway(connections="from_train,to_train,station,transfer_min / E,W,B,3"),
        [E, W],
    ),
    "a failed train that is not there": (
        "breakdown",
        railway(
            timetable=f"{HEADINGS} / {E_PLANNED}", disturbances=DISTURBANCE + "breakdown,E,A,,9,,"
        ),
        ["E: A1 8:20 8:30, B1 8:40 8:42, C1 8:52 8:53"],
    ),
    "a train left out": ("cancellation", railway(), [E]),
    "another time": ("report", railway(positions="train,station,arrived / E,B,8:11"), [E, W]),
    "another track": (
        "report",
        railway(positions="train,station,arrived,track / E,B,8:10,2"),
        [E, W],
    ),
}


@pytest.mark.parametrize("case", POSSIBLE)
def test_the_replay_accepts(case):
    tables, workings = POSSIBLE[case]
    assert replay(tables, plan_for(tables, *workings)) == []


@pytest.mark.parametrize("case", IMPOSSIBLE)
def test_the_replay_finds(case):
    kind, tables, workings = IMPOSSIBLE[case]
    assert kind in kinds(replay(tables, plan_for(tables, *workings)))


@pytest.mark.parametrize(
    "row",
    [
        "late_start,E,,,5,,",
        "late_arrival,E,B,,1,,",
        "late_departure,E,B,,1,,",
        "longer_dwell,E,B,,1,,",
        "breakdown,E,A,,1,,",
        "breakdown,E,B,,3,,",
        "breakdown,E,A,B,3,,",
        "breakdown,E,,,15,,",
        "closure,,A,B,10,8:11,",
        "closure,,B,,10,8:05,",
        "speed_restriction,,A,B,10,8:11,40",
    ],
)
def test_the_replay_finds_a_disturbance_that_is_ignored(row):
    tables = railway({"now": "7:50"}, disturbances=DISTURBANCE + row)
    assert kinds(replay(tables, plan_for(tables, E, W))) == {row.partition(",")[0]}


def test_the_replay_finds_a_unit_that_vanishes_at_a_halt():
    tables = railway(stations=HALT, timetable=TURNING, turnrounds=TURNROUND)
    plan = plan_for(tables, "U: A1 7:59 8:00, B 8:10 8:11; V: B 8:11 8:12, A1 8:22 8:23")
    assert replay(tables, plan) == []
    plan["journeys"][0]["steps"][3] = "stop: B"
    assert kinds(replay(tables, plan)) == {"vanishing"}
    at_the_edge = tables | {"lines": tables["lines"][:1]}
    assert replay(at_the_edge, plan) == []


def test_the_replay_finds_a_block_that_is_left_out():
    tables = railway(lines="from,to,length_km,tracks,blocks / A,B,10,1,2 / B,C,10,1,1")
    assert kinds(replay(tables, plan_for(tables, E, W))) == {"jump"}


def test_the_replay_finds_a_timetable_that_differs_from_the_journeys():
    tables = railway()
    plan = plan_for(tables, E, W)
    plan["timetable"][1]["arrival"] = "08:11:00"
    assert kinds(replay(tables, plan)) == {"timetable"}


def test_the_replay_looks_into_the_past():
    tables = railway({"now": "9:00"})
    plan = plan_for(tables, E, W.replace("B2", "B1"))
    for number, journey in enumerate(plan["journeys"]):
        times = [event["time"] for event in plan["events"] if event["train"] == number]
        journey.update(past_steps=journey["steps"], past_times=times, steps=journey["steps"][-1:])
    plan["events"] = [{"time": seconds("9:00"), "train": number} for number in range(2)]
    assert kinds(replay(tables, plan)) == {"overlap"}
