"""The commands `solve`, `check` and `methods`, run as processes."""

import json
import os
import pty
import signal
import subprocess
import sys

import pytest

import railmend
from lines import EXAMPLE, chain
from railmend import Problem
from railways import EXAMPLES

KEYS = {"status", "objective", "lower_bound", "method", "trains", "first_plan_seconds", "seconds"}


def test_solve_then_check(command):
    solved = command("solve", EXAMPLE, "-o", "plan.json.gz", "--json", "--time-limit", 60)
    facts = json.loads(solved.stdout)
    assert (solved.returncode, facts.keys(), facts["status"]) == (0, KEYS, "optimal")
    checked = command("check", EXAMPLE, "plan.json.gz", "--json")
    assert checked.returncode == 0
    assert json.loads(checked.stdout) == {
        "valid": True,
        "objective": facts["objective"],
        "faults": [],
    }


def test_the_readme_shows_the_summary_of_its_example(command):
    limits = ("--iterations", 5000, "--threads", 1, "--time-limit", 100)
    lines = command("solve", EXAMPLES / "single_track", "--report", "report.html", *limits).stdout
    untimed = [line for line in lines.splitlines() if not line.startswith("Time")]
    assert len(untimed) > 10
    assert set(untimed) <= set((EXAMPLE.parents[1] / "README.md").read_text().splitlines())


def test_no_plan_is_exit_code_1_and_leaves_the_output_alone(command, tmp_path):
    train = chain({"on": "a", "min_duration": 1, "latest_start": 0}, {})
    railmend.write(tmp_path / "jam.json", Problem((train, train)))
    (tmp_path / "plan.json").write_text("old")
    process = command("solve", "jam.json", "-o", "plan.json", "--json", "--time-limit", 60)
    assert (process.returncode, json.loads(process.stdout)["status"]) == (1, "infeasible")
    assert (tmp_path / "plan.json").read_text() == "old"


def test_a_plan_can_be_improved_in_place(command, line_file):
    common = ("solve", line_file, "-o", "plan.json", "--json", "--threads", 1)
    first = command(*common, "--iterations", 0)
    second = command(*common, "--iterations", 500, "--start", "plan.json", "--option", "heat=0")
    assert json.loads(second.stdout)["objective"] < json.loads(first.stdout)["objective"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("method", ["auto", "cpsat"])
def test_a_signal_writes_the_best_plan_so_far(command, line_file, tmp_path, stop, method):
    plan = tmp_path / "plan.json"
    command("solve", line_file, "-o", "start.json", "--iterations", 0)
    arguments = ["--method", method, "--start", tmp_path / "start.json", "--time-limit", "1000"]
    with subprocess.Popen(
        [sys.executable, "-m", "railmend", "solve", line_file, "-o", plan, "--json", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert "cost" in process.stderr.readline()
        process.send_signal(stop)
        output, _ = process.communicate(timeout=60)
    verdict = railmend.check(railmend.read(line_file), railmend.read_plan(plan))
    assert (process.returncode, verdict.valid) == (0, True)
    assert json.loads(output)["objective"] == verdict.objective


def test_a_terminal_gets_one_live_line(line_file):
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "railmend", "solve", line_file, "--time-limit", "1000"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.close(terminal)
        shown = b""
        while shown.count(b"cost") < 2:
            shown += os.read(screen, 4096)
        process.terminate()
        assert b"Most delayed" in process.stdout.read()
    os.close(screen)
    assert b"bound" in shown
    assert b"\n" not in shown


def test_check_describes_a_problem(command):
    process = command("check", EXAMPLE, "--json")
    facts = json.loads(process.stdout)
    assert (process.returncode, facts["valid"], facts["trains"]) == (0, True, 3)
    assert "well-formed" in command("check", EXAMPLE).stdout


def test_check_names_a_fault_and_a_name_cannot_drive_the_terminal(command, tmp_path):
    train = chain({"on": "Bodø\x1b[2J"})
    railmend.write(tmp_path / "problem.json", Problem((train, train)))
    events = [{"time": 7, "train": train, "operation": 0} for train in (0, 1)]
    (tmp_path / "plan.json").write_text(json.dumps({"objective_value": 0, "events": events}))
    process = command("check", "problem.json", "plan.json", PYTHONIOENCODING="ascii")
    assert process.returncode == 1
    assert r"time 7: train 1 takes 'Bod\xf8\x1b[2J' while train 0 holds it" in process.stdout


def test_methods_lists_names_and_options(command):
    output = command("methods").stdout
    assert all(word in output for word in ("auto", "search", "cpsat", "--option heat=1"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "nowhere.json"], "nowhere.json: no such file"),
        (["solve", "cut.json"], "cut.json: line 1, column 13: the JSON is cut off"),
        (["check", EXAMPLE, "cut.json"], "cut.json: line 1"),
        (["solve", EXAMPLE, "--start", "empty.json"], "empty.json: the start plan is invalid"),
        (["solve", EXAMPLE, "-o", "no/plan.json"], "no/plan.json: its folder does not exist"),
        (["solve", "cut.json", "-o", "./cut.json"], "would overwrite the problem"),
        (["solve", EXAMPLE, "--option", "heat"], "--option takes KEY=VALUE"),
        (["solve", EXAMPLE, "--method", "magic"], "choose from auto"),
        (["solve", EXAMPLE, "--threads", "many"], "--threads"),
        (["bench", "nowhere"], "nowhere: no such file"),
    ],
)
def test_bad_input_is_exit_code_2(command, tmp_path, arguments, message):
    (tmp_path / "cut.json").write_text('{"trains": [')
    (tmp_path / "empty.json").write_text('{"objective_value": 0, "events": []}')
    process = command(*arguments)
    assert (process.returncode, process.stdout) == (2, "")
    assert message in process.stderr


def test_the_search_does_not_wait_for_heavy_libraries(command, line_file):
    arguments = "solve", line_file, "--iterations", 10, "--json"
    imports = command(*arguments, PYTHONPROFILEIMPORTTIME="1").stderr
    assert "railmend.kernel" in imports
    assert not any(name in imports for name in ("ortools", "numpy", "pandas"))
