"""DISPLIB files: what is read, what is refused, and that a write never loses a file."""

import gzip
import json
import os
import random
import re
from pathlib import Path

import pytest

import railmend
from lines import EXAMPLE
from railmend import DelayCost, InputError, Operation, Plan, Problem, ResourceUse, Train
from railmend.formats import files
from tiny import tiny_problem

TEXT = """{"trains": [[
  {"start_lb": 2, "start_ub": 9, "min_duration": 5, "successors": [1],
   "resources": [{"resource": "Bodø", "release_time": 3}]},
  {"min_duration": 0, "successors": []}]],
 "objective": [
  {"type": "op_delay", "train": 0, "operation": 1, "threshold": 4, "coeff": 6, "increment": 7}]}"""
ENTRY = Operation(
    min_duration=5,
    successors=(1,),
    earliest_start=2,
    latest_start=9,
    resources=(ResourceUse("Bodø", 3),),
)
PROBLEM = Problem((Train((ENTRY, Operation(costs=(DelayCost(threshold=4, rate=6, step=7),)))),))


@pytest.fixture
def read(tmp_path):
    def read(content, reader=railmend.read):
        path = tmp_path / "input.json"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path)

    return read


def edited(old, new):
    assert TEXT.count(old) == 1
    return TEXT.replace(old, new)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_encodings_and_gzip_read_like_the_clean_file(read, encoding, pack):
    assert read(pack(TEXT.replace("\n", "\r\n").encode(encoding))) == PROBLEM


@pytest.mark.parametrize("five", ["5.0", "5e0", "0.5E1", "500e-2"])
def test_a_whole_number_may_be_spelt_as_a_fraction(read, five):
    assert read(edited('"min_duration": 5', f'"min_duration": {five}')) == PROBLEM


def test_a_large_number_with_a_point_keeps_every_digit(read):
    problem = read(edited('"start_ub": 9', '"start_ub": 9007199254740993.0'))
    assert problem.trains[0].operations[0].latest_start == 9007199254740993


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (TEXT[:60], "line 2, column 34: the JSON is cut off"),
        (edited('"successors": [1],', '"successors": [1]'), "line 3, column 4: not valid JSON"),
        ("[]", "top level: expected an object, got a list"),
        ('{"trains": []}', "top level: the key 'objective' is missing"),
        ('{"objective_value": 0, "events": []}', "this is a plan"),
        ('{"trains": [[]], "objective": []}', "train 0 has no operations"),
        (edited(": 5,", ': "5",'), "trains[0][0].min_duration: expected an integer, got text"),
        (edited(": 5,", ": true,"), "trains[0][0].min_duration: expected an integer, got true"),
        (edited(": 5,", ": 5.5,"), "trains[0][0].min_duration: expected an integer, got a fr"),
        (edited(": 5,", ": NaN,"), "trains[0][0].min_duration: expected an integer"),
        (edited(": 5,", ": 1e999999999,"), "trains[0][0].min_duration: expected an integer"),
        (edited(": 5,", ": -5,"), "trains[0][0].min_duration: the number must not be negative"),
        (edited(": 5,", f": {2**63},"), "trains[0][0].min_duration: the number overflows"),
        (edited(": 5,", f": {'9' * 5000},"), "line 2, column 50: the number overflows"),
        (edited(": 5,", f": {2**62},"), "train 0, operation 0: times overflow"),
        (edited(": 6,", f": {2**62},"), "train 0, operation 1: costs overflow"),
        (edited(": 5,", ': 5, "min_duration": 6,'), "column 53: the key 'min_duration' is given"),
        (edited("start_ub", "start_max"), "trains[0][0]: unknown key 'start_max'"),
        (edited("release_time", "lead"), "trains[0][0].resources[0]: unknown key 'lead'"),
        (edited("op_delay", "op_early"), "objective[0].type: unknown value 'op_early'"),
        (edited("[1]", "[0, 1]"), "train 0, operation 0: successor 0 points back"),
        (edited("[1]", "[2]"), "train 0, operation 0: successor 2 does not exist"),
        (edited("[1]", "[]"), "train 0, operation 0: it has no successors"),
        (edited('"train": 0', '"train": 1'), "objective[0].train: there is no train 1"),
        (edited('"operation": 1', '"operation": 2'), "objective[0].operation: train 0 has no op"),
        ("[" * 1_000_000, "line 1, column 101: nested deeper than the limit"),
        (TEXT.encode().replace(b"op_", b"\xf8"), "line 6: byte 217 is not UTF-8 text"),
        (gzip.compress(TEXT.encode())[:-20], "the gzip data is cut off"),
    ],
    ids=lambda value: ascii(value)[-40:],
)
def test_bad_input_is_named_by_file_place_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"input\.json: .*{re.escape(message)}"):
        read(content)


def test_a_gzip_bomb_is_refused_at_the_limit(read):
    bomb = gzip.compress(b" " * 2**24) * 4096  # 64 GiB
    with pytest.raises(InputError, match="unpacks to more than the limit of 256 MiB"):
        read(bomb)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT, "this is a problem"),
        ('{"objective_value": 0, "events": [{"time": 0, "train": 0}]}', "events[0]: the key 'op"),
    ],
)
def test_bad_plans(read, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(content, railmend.read_plan)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.json: no such file"):
        railmend.read(tmp_path / "nowhere.json")
    with pytest.raises(InputError, match="a scenario needs the table stations"):
        railmend.read(tmp_path)


def test_damaged_files_are_refused_or_solved(read):
    draw = random.Random(0)
    clean = json.dumps(json.loads(EXAMPLE.read_text()))
    numbers = list(re.finditer(r"\d+(?=[,\]}])", clean))
    values = ["0", "1", "3", "-1", "null", "[]", "{}", "1e15", str(2**52), str(2**63 - 1)]
    statuses = []
    for _ in range(300):
        number = draw.choice(numbers)
        try:
            problem = read(clean[: number.start()] + draw.choice(values) + clean[number.end() :])
        except InputError:
            statuses.append("refused")
        else:
            statuses.append(railmend.solve(problem, method="search", iterations=50).status)
    assert statuses.count("refused") > 50
    assert statuses.count("feasible") > 50


@pytest.mark.parametrize("name", ["problem.json", "problem.json.gz"])
def test_problems_and_plans_come_back_as_written(tmp_path, name):
    path = tmp_path / name
    for problem in [PROBLEM, *map(tiny_problem, range(20))]:
        railmend.write(path, problem)
        assert railmend.read(path) == problem
    plan = railmend.solve(PROBLEM).plan
    railmend.write_plan(path, PROBLEM, plan)
    assert railmend.read_plan(path) == plan
    assert path.read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")


def test_a_plan_is_written_in_displib_s_form(tmp_path):
    railmend.write_plan(tmp_path / "plan.json", PROBLEM, railmend.solve(PROBLEM).plan)
    assert json.loads((tmp_path / "plan.json").read_text()) == {
        "objective_value": 6 * (7 - 4) + 7,
        "events": [
            {"time": 2, "train": 0, "operation": 0},
            {"time": 7, "train": 0, "operation": 1},
        ],
    }


def test_an_invalid_plan_is_not_written(tmp_path):
    with pytest.raises(InputError, match="train 0 has no events"):
        railmend.write_plan(tmp_path / "plan.json", PROBLEM, Plan(()))
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "plan.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match=r"plan\.json: no space left"):
        files.write_text(path, "new")
    assert [(p, p.read_text()) for p in tmp_path.iterdir()] == [(path, "old")]


def test_a_write_keeps_links_and_permissions(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    files.write_text(link, "new")
    assert (link.readlink(), target.read_text()) == (Path(target), "new")
    assert target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("operation", "message"),
    [
        (Operation(min_duration=1.5), "the minimum duration must be an int"),
        (Operation(earliest_start=-1), "the earliest start must be an int"),
        (Operation(resources=(ResourceUse(7),)), "a resource's name must be text"),
        (Operation(costs=(DelayCost(rate=-1),)), "the cost rate must be an int"),
    ],
)
def test_a_problem_built_in_python_is_held_to_the_same_rules(operation, message):
    with pytest.raises(InputError, match=f"train 0, operation 0: {message}"):
        Problem((Train((operation,)),))
