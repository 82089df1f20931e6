"""A scenario's plan names its trains and steps, so the order of the rows does not matter."""

import gzip
import json
import random
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

import railmend
from railmend import InputError, Scenario
from railmend.railway.tables.scenario import COLUMNS
from railways import EXAMPLES
from random_railways import random_railway, with_reports

SAMPLES = Path(__file__).parents[1] / "samples"
FOLDERS = {path.name: path for path in (*sorted(EXAMPLES.iterdir()), SAMPLES / "scenario_v1")}
RANDOM = [f"{kind} {seed}" for kind in ("random", "reported") for seed in range(15)]


@cache
def solved(name):
    """A scenario and its revision."""
    if name in FOLDERS:
        source = railmend.read_scenario(FOLDERS[name])
    else:
        kind, seed = name.split()
        tables = random_railway(int(seed))
        if kind == "reported":
            tables = with_reports(tables, int(seed)) or tables
        source = Scenario(**tables)
    revision = railmend.reschedule(source, iterations=20, threads=1, time_limit=100)
    if revision.result.plan is None:
        pytest.skip("this random railway has no plan")
    return source, revision


def written(name, folder):
    _, revision = solved(name)
    railmend.write_plan(folder / "plan.json", revision.problem, revision.result.plan)
    return folder / "plan.json"


def shuffled(source, seed):
    """The same scenario with the rows of every table in another order. A train's calls stay."""
    draw = random.Random(seed)
    tables = {name: list(getattr(source, name)) for name in COLUMNS}
    for rows in tables.values():
        draw.shuffle(rows)
    trains, name = {}, None
    for row in source.timetable:
        name = row.get("train") or name
        trains.setdefault(name, []).append(row)
    order = draw.sample(list(trains), len(trains))
    tables["timetable"] = [row for name in order for row in trains[name]]
    return replace(source, **tables)


def tracks_and_times(path):
    trains = {}
    for row in json.loads(path.read_text())["timetable"]:
        cells = ("station", "activity", "arrival", "departure", "track", "line_track", "state")
        trains.setdefault(row["train"], []).append([row[cell] for cell in cells])
    return trains


@pytest.mark.parametrize("name", [*FOLDERS, *RANDOM])
def test_a_plan_is_the_same_after_the_rows_are_reordered(name, tmp_path):
    (source, revision), path = solved(name), written(name, tmp_path)
    for seed in range(1 if name in ("five_zones", "main_line") else 3):
        problem = railmend.to_problem(shuffled(source, seed))
        for plan in (railmend.read_plan(path), railmend.read_plan(path, problem)):
            verdict = railmend.check(problem, plan)
            assert (verdict.faults, verdict.objective) == ((), revision.result.objective)
            railmend.write_plan(tmp_path / "again.json", problem, plan)
            assert tracks_and_times(tmp_path / "again.json") == tracks_and_times(path)


@pytest.mark.parametrize("seed", range(3))
def test_the_assumed_past_does_not_depend_on_the_order_of_rows(seed):
    source = railmend.read_scenario(FOLDERS["main_line"])
    late = [{"kind": "late_start", "train": train, "minutes": 21} for train in ("IC105", "S305")]
    settings = {**source.settings, "now": "08:45"}
    source = replace(source, settings=settings, disturbances=[*source.disturbances, *late])
    pasts = []
    for each in (source, shuffled(source, seed)):
        rows = railmend.reschedule(each, iterations=0, threads=1).timetable
        ended = [row for row in rows if row["state"] == "past" and not row["departure"]]
        pasts.append({row["train"]: (row["arrival"], row["track"]) for row in ended})
    assert len(pasts[0]) > 20
    assert pasts[0] == pasts[1]


@pytest.mark.parametrize("name", ["scenario_v1", "single_track", "random 1", "reported 2"])
def test_a_plan_that_is_read_alone_is_a_start_for_the_reordered_scenario(name, tmp_path):
    (source, revision), path = solved(name), written(name, tmp_path)
    problem = railmend.to_problem(shuffled(source, 0))
    result = railmend.solve(problem, start=railmend.read_plan(path), iterations=0, threads=1)
    assert result.objective <= revision.result.objective


@pytest.mark.parametrize("name", ["scenario_v1", "single_track"])
def test_the_commands_take_a_plan_for_the_reordered_scenario(name, command, tmp_path):
    (source, revision), path = solved(name), written(name, tmp_path)
    railmend.write_scenario(tmp_path / "reordered", shuffled(source, 4))
    cost = revision.result.objective / revision.problem.cost_scale
    verdict = json.loads(command("check", "reordered", path, "--json").stdout)
    assert (verdict["faults"], verdict["objective"]) == ([], pytest.approx(cost, abs=1e-4))
    flags = "--start", path, "--iterations", 0, "--threads", 1, "--json"
    process = command("solve", "reordered", *flags)
    assert process.returncode == 0, process.stderr
    assert json.loads(process.stdout)["objective"] <= verdict["objective"]


@pytest.mark.parametrize("name", [*FOLDERS, *RANDOM[::3]])
def test_a_round_trip_gives_the_same_events(name, tmp_path):
    _, revision = solved(name)
    plan = railmend.read_plan(written(name, tmp_path), revision.problem)
    assert (plan.events, plan.objective) == (revision.result.plan.events, revision.result.objective)


@pytest.mark.parametrize("is_reordered", [False, True])
def test_check_finds_a_changed_time(is_reordered, tmp_path):
    (source, _), path = solved("single_track"), written("single_track", tmp_path)
    stored = json.loads(path.read_text())
    steps = stored["journeys"][0]["steps"]
    events = [event for event in stored["events"] if event["train"] == 0]
    # The train leaves a block at the instant at which it enters it.
    run = max(number for number, step in enumerate(steps) if step.startswith("run"))
    events[run]["time"] = events[run + 1]["time"]
    stored["events"].sort(key=lambda event: event["time"])
    path.write_text(json.dumps(stored))
    problem = railmend.to_problem(shuffled(source, 0) if is_reordered else source)
    verdict = railmend.check(problem, railmend.read_plan(path, problem))
    assert not verdict.valid
    assert "another scenario" not in verdict.faults[0].message


def is_short(message):
    return 0 < len(message) < 300 and "\n" not in message


def test_a_plan_for_another_scenario_is_named_as_such(command, tmp_path):
    path = written("single_track", tmp_path)
    problem = solved("scenario_v1")[1].problem
    with pytest.raises(InputError, match="for another scenario"):
        railmend.read_plan(path, problem)
    (fault,) = railmend.check(problem, railmend.read_plan(path)).faults
    assert "for another scenario" in fault.message
    assert is_short(fault.message)
    checked = command("check", FOLDERS["scenario_v1"], path)
    assert (checked.returncode, "for another scenario" in checked.stdout) == (1, True)
    started = command("solve", FOLDERS["scenario_v1"], "--start", path)
    assert (started.returncode, "for another scenario" in started.stderr) == (2, True)


def first_journey(**changes):
    return lambda journeys: [journeys[0] | changes, *journeys[1:]]


def first_steps(change):
    return lambda journeys: first_journey(steps=change(journeys[0]["steps"]))(journeys)


DAMAGE = {
    "null": lambda journeys: None,
    "a number": lambda journeys: 7,
    "an object": lambda journeys: journeys[0],
    "empty": lambda journeys: [],
    "one too few": lambda journeys: journeys[:-1],
    "one twice": lambda journeys: [journeys[0], *journeys[:-1]],
    "reversed": lambda journeys: journeys[::-1],
    "text for a journey": lambda journeys: ["R11", *journeys[1:]],
    "missing keys": lambda journeys: [{"trains": each["trains"]} for each in journeys],
    "an unknown key": first_journey(colour="red"),
    "no trains": first_journey(trains=[]),
    "text for trains": first_journey(trains="R11"),
    "a very long name": first_journey(trains=["x" * 5000]),
    "text for times": first_journey(past_times=["8:00"]),
    "no steps": first_journey(steps=[]),
    "numbers for steps": first_steps(lambda steps: list(range(len(steps)))),
    "unknown steps": first_steps(lambda steps: ["run: nowhere"] * len(steps)),
    "half of the steps": first_steps(lambda steps: steps[: len(steps) // 2]),
    "a step too few": first_steps(lambda steps: steps[:-1]),
    "a step too many": first_steps(lambda steps: [*steps[:2], *steps[1:]]),
}


@pytest.mark.parametrize("damage", [*DAMAGE, "missing"])
def test_damaged_journeys_get_a_short_message(damage, tmp_path):
    path, problem = written("single_track", tmp_path), solved("single_track")[1].problem
    stored = json.loads(path.read_text())
    journeys = stored.pop("journeys")
    if damage in DAMAGE:
        stored["journeys"] = DAMAGE[damage](journeys)
    path.write_text(json.dumps(stored))
    for beside in (problem, None):
        try:
            faults = railmend.check(problem, railmend.read_plan(path, beside)).faults
            message = faults[0].message if faults else ""
        except InputError as error:
            message = str(error).removeprefix(str(path))
        assert is_short(message)


def test_the_plan_of_version_2_opens():
    path = SAMPLES / "scenario_plan_v2.json.gz"
    stored = json.loads(gzip.decompress(path.read_bytes()))
    assert stored["version"] == 2
    for name in ("scenario_v1", "scenario_v1.xlsx"):
        verdict = railmend.check(railmend.read(SAMPLES / name), railmend.read_plan(path))
        assert (verdict.faults, verdict.objective) == ((), stored["objective"])
