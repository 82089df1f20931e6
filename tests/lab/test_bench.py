"""`railmend bench`, and the tables that it reads and writes."""

import csv
import shutil
from pathlib import Path

import pytest

from railmend import InputError, check, read, read_plan
from railmend.lab.benchmark import bench
from railmend.lab.benchmark.trial import TrialOutcome, TrialSettings

TESTS = Path(__file__).parents[1]
SAMPLE = TESTS / "samples" / "bench_v1.csv"


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "problems"
    folder.mkdir()
    shutil.copy(TESTS / "cases" / "both_wait.json", folder / "meet_2.json")
    shutil.copy(TESTS / "cases" / "loop_too_short.json", folder / "meet_10.json")
    return folder


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_rows_gaps_and_family_means(command, folder, tmp_path):
    (tmp_path / "best.csv").write_text("instance,best_known\nmeet_2,470\nmeet_10,1000\n")
    methods = ("--method", "auto", "--method", "cpsat")
    process = command("bench", folder, "--reference", "best.csv", "-o", "out.csv", *methods)
    assert process.returncode == 0
    found = rows(tmp_path / "out.csv")
    assert [(r["instance"], r["method"], r["objective"], r["gap_percent"]) for r in found] == [
        ("meet_2", "auto", "470", "0.0"),
        ("meet_2", "cpsat", "470", "0.0"),
        ("meet_10", "auto", "1060", "6.0"),
        ("meet_10", "cpsat", "1060", "6.0"),
    ]
    assert all(float(row["peak_mb"]) > 0 < float(row["first_plan_seconds"]) for row in found)
    family = process.stdout.splitlines()[-1].split()
    assert (*family[:4], family[-2]) == ("meet", "cpsat", "2/2", "1", "3.00")


def test_resuming_repeats_only_what_failed_or_is_new(command, folder, tmp_path):
    (folder / "meet_10.json").write_text("{")
    assert command("bench", folder, "-o", "out.csv").returncode == 1
    done, failed = rows(tmp_path / "out.csv")
    assert "cut off" in failed["error"]

    (folder / "meet_2.json").write_text("would fail if it were read again")
    shutil.copy(TESTS / "cases" / "loop_too_short.json", folder / "meet_10.json")
    assert command("bench", folder, "-o", "out.csv").returncode == 0
    kept, repeated = rows(tmp_path / "out.csv")
    assert (kept, repeated["objective"]) == (done, "1060")

    command("bench", folder, "-o", "out.csv", "--seed", 1)
    assert [row["seed"] for row in rows(tmp_path / "out.csv")] == ["0", "0", "1", "1"]


def test_another_table_is_not_overwritten(command, folder, tmp_path):
    (tmp_path / "best.csv").write_text("instance,best_known\n")
    assert command("bench", folder, "-o", "best.csv").returncode == 2
    assert (tmp_path / "best.csv").read_text() == "instance,best_known\n"


def test_format_version_1_opens_whole(tmp_path):
    runs = bench.read_runs(SAMPLE)
    assert runs[0] == bench.BenchmarkRun(
        "meet_1",
        TrialSettings("auto", 10.0, 2, 0),
        TrialOutcome("feasible", 1060, 1200, 900, 0.125, 9.98, 31.5),
        1000,
    )
    assert (runs[1].instance, runs[1].outcome.error) == ("=1+1", "line 1, column 2: cut off")
    bench.write_runs(tmp_path / "again.csv", runs)
    assert bench.read_runs(tmp_path / "again.csv") == runs


def test_a_name_is_not_written_as_a_formula(tmp_path):
    bench.write_runs(tmp_path / "out.csv", bench.read_runs(SAMPLE))
    assert rows(tmp_path / "out.csv")[1]["instance"] == "'=1+1"


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "later.csv").write_text(SAMPLE.read_text().replace(",1\n", ",2\n"))
    with pytest.raises(InputError, match="line 2, column format_version"):
        bench.read_runs(tmp_path / "later.csv")


@pytest.mark.parametrize(
    "content",
    [
        b"instance,best_known\nBod\xc3\xb8,12345\n",
        "Best values\r\n\r\nInstance;Note;Best Known\r\n;;\r\nBODØ;;12 345\r\n".encode("utf-16"),
        "instance;best_known\nBodø;12345\n".encode("cp1252"),
        "best_known\tinstance\n12345.0\tbodø.json.gz\n\tunsolved\n".encode("utf-8-sig"),
    ],
)
def test_references_as_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "best.csv").write_bytes(content)
    assert bench.read_references(tmp_path / "best.csv") == {"bodø": 12345}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,value\na,1", "no header with the columns instance, best_known"),
        ("instance,best_known\na,many", "line 2, column best_known: expected a number"),
        ("instance;best_known\na;1,234", "line 2, column best_known: '1,234' is ambiguous"),
        ("instance,best_known\na,1,234", "line 2: more cells"),
        ("instance,best_known\na,1\nA,2", "line 3, column instance: 'a' is listed with two"),
    ],
)
def test_bad_references(tmp_path, content, message):
    (tmp_path / "best.csv").write_text(content)
    with pytest.raises(InputError, match=rf"best\.csv: .*{message}"):
        bench.read_references(tmp_path / "best.csv")


def test_plans_are_kept_but_never_over_the_problems(command, folder):
    assert command("bench", folder, "--plans", "plans").returncode == 0
    assert "470" in command("check", folder / "meet_2.json", "plans/meet_2.json").stdout
    assert "overwrite the problems" in command("bench", folder, "--plans", folder).stderr


def test_the_kept_records_are_valid_and_below_the_best_known(displib):
    best = bench.read_references(displib / "reference.csv")
    records = bench.find_instances(TESTS.parent / "benchmarks" / "records")
    for name, path in records.items():
        verdict = check(read(displib / "problems" / path.name), read_plan(path))
        assert verdict.valid
        assert verdict.objective < best[name]
