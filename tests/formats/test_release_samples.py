"""Files that release d206f38 wrote must still open, and mean the same.

Each example has its scenario as a folder and as a workbook, and a plan. `mid_run` holds the files
that replace the folder's to set a later time and some positions, and has a plan of its own. So do
the main line's `restricted` and `moved_unit`.
`service_answers.json.gz` is what that release's service answered after the journal's last event.
Never write these samples again with a later release.
"""

import csv
import gzip
import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import railmend
from replay_tables import clock, seconds
from services import Service

SAMPLES = Path(__file__).parents[1] / "samples" / "release_d206f38"
PLANS = ["plan.json.gz", "mid_run_plan.json.gz"]


@pytest.fixture(params=["single_track", "main_line", "five_zones"])
def sample(request):
    return SAMPLES / request.param


def stored(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def problem_in(path):
    return railmend.to_problem(railmend.read_scenario(path))


def folder_for(sample, plan_name, tmp_path):
    """A copy of the scenario for which this plan was made."""
    folder = shutil.copytree(sample / "scenario", tmp_path / "scenario")
    if changes := plan_name.rpartition("_plan")[0]:
        shutil.copytree(sample / changes, folder, dirs_exist_ok=True)
    return folder


def tracks_and_times(timetable):
    columns = ("train", "station", "arrival", "departure", "track", "line_track")
    return [tuple(str(row[column] or "") for column in columns) for row in timetable]


def test_the_folder_and_the_workbook_are_the_same_problem(sample):
    problems = [problem_in(sample / name) for name in ("scenario", "scenario.xlsx")]
    sizes = [[len(train.operations) for train in problem.trains] for problem in problems]
    assert sizes[0] == sizes[1]
    costs = [railmend.solve(problem, method="fcfs", threads=1).objective for problem in problems]
    assert costs[0] is not None
    assert costs[0] == costs[1]


@pytest.mark.parametrize("plan_name", PLANS)
@pytest.mark.parametrize("beside_its_problem", [True, False])
def test_a_stored_plan_keeps_its_cost_tracks_and_times(
    sample, plan_name, beside_its_problem, tmp_path
):
    path, problem = sample / plan_name, problem_in(folder_for(sample, plan_name, tmp_path))
    plan = railmend.read_plan(path, problem) if beside_its_problem else railmend.read_plan(path)
    verdict = railmend.check(problem, plan)
    assert verdict.valid, verdict.faults[0].message
    assert verdict.objective == stored(path)["objective"]

    railmend.write_plan(tmp_path / "plan.csv", problem, plan)
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        written = tracks_and_times(csv.DictReader(file))
    assert written == tracks_and_times(stored(path)["timetable"])


@pytest.mark.parametrize("name", ["restricted_plan.json.gz", "moved_unit_plan.json.gz"])
def test_a_plan_with_an_awkward_past_keeps_its_cost_in_both_versions(name, tmp_path):
    """In one a train has run before a speed restriction, and in one a unit has changed track."""
    sample = SAMPLES / "main_line"
    problem = problem_in(folder_for(sample, name, tmp_path))
    railmend.write_plan(tmp_path / "plan.json", problem, railmend.read_plan(sample / name))
    for path in (sample / name, tmp_path / "plan.json"):
        verdict = railmend.check(problem, railmend.read_plan(path))
        assert (verdict.faults, verdict.objective) == ((), stored(sample / name)["objective"])


def test_a_plan_with_a_past_of_its_own_can_be_built_on(tmp_path):
    """That release assumed another past for these reports than this one does."""
    sample, name = SAMPLES / "single_track", "mid_run_plan.json.gz"
    problem = problem_in(folder_for(sample, name, tmp_path))
    start, cost = railmend.read_plan(sample / name, problem), stored(sample / name)["objective"]
    settings = {"start": start, "iterations": 10, "threads": 1}

    result = railmend.solve(problem, **settings)
    assert railmend.check(problem, result.plan).objective == result.objective <= cost
    railmend.write_plan(tmp_path / "plan.json", problem, result.plan)
    assert railmend.check(problem, railmend.read_plan(tmp_path / "plan.json")).valid

    revision = railmend.reschedule(problem, **settings)
    assert railmend.check(revision.problem, revision.result.plan).objective <= cost
    assert "the past is as it was assumed when the plan was made" in revision.notes

    rest = railmend.after_malfunctions(problem, start, start.events[0].time + 60, {})
    whole = rest.restore(railmend.solve(rest.problem, iterations=10, threads=1).plan)
    assert railmend.check(problem, whole).valid


def test_a_stored_past_that_contradicts_a_report_is_refused(tmp_path):
    sample, name = SAMPLES / "single_track", "mid_run_plan.json.gz"
    scenario = railmend.read_scenario(folder_for(sample, name, tmp_path))
    first, *others = scenario.positions
    column = "departed" if first.get("departed") else "arrived"
    later = first | {column: clock(seconds(first[column]) + 7)}
    problem = railmend.to_problem(replace(scenario, positions=[later, *others]))
    assert not railmend.check(problem, railmend.read_plan(sample / name)).valid


def test_the_command_accepts_a_stored_plan_for_the_workbook(sample, command):
    process = command("check", sample / "scenario.xlsx", sample / "plan.json.gz")
    assert process.returncode == 0, process.stdout + process.stderr


def test_a_journal_opens_with_all_that_it_was_told(sample, tmp_path):
    answers = stored(sample / "service_answers.json.gz")
    journal = shutil.copy(sample / "journal.sqlite", tmp_path / "journal")
    with Service(sample / "scenario", "--state", journal) as service:
        plan, timetable = service.plan(), service.get("/v1/timetable").json()
        statuses = {
            event: service.get(f"/v1/events/{event}").json()["status"]
            for event in answers["statuses"]
        }
    assert plan["now"] == answers["now"]
    assert statuses == answers["statuses"]
    for name in ("choices", "disturbances"):
        texts = {each["id"]: each["text"] for each in plan[name]}
        assert texts == {each["id"]: each["text"] for each in answers[name]}

    rows = {(row["train"], row["station"]): row for row in timetable}
    for report in answers["reports"]:
        row = rows[report["train"], report["station"]]
        assert row["departure"] == report["departed"]
        assert row["track"] == report.get("track", "")
        if "arrived" in report:
            assert row["arrival"] == report["arrived"]
