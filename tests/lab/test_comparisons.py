"""Generated scenarios, and the papers' comparisons on them."""

import csv
from math import gamma
from statistics import fmean

import pytest
from msgspec import structs

import railmend
from lines import one_section
from railmend.lab.benchmark import comparison
from railmend.lab.benchmark.comparison import Comparison, Entrant
from railmend.lab.generators.main_line import main_line
from railmend.lab.generators.network import network


@pytest.mark.parametrize(("minutes", "trains"), [(15, 36), (30, 46), (60, 65)])
def test_the_main_line_has_the_size_of_the_paper_s(minutes, trains):
    scenario = main_line(minutes, 3)
    kinds = [row["kind"] for row in scenario.disturbances]
    assert abs(len(railmend.to_problem(scenario).trains) - trains) <= 2
    assert (kinds.count("closure"), kinds.count("speed_restriction")) == (2, 2)
    assert scenario == main_line(minutes, 3) != main_line(minutes, 4)


def test_a_generated_scenario_is_free_of_conflicts_and_can_be_solved(command):
    assert command("generate", "main-line", "-o", "line", "--horizon", 30).returncode == 0
    assert "The timetable is free of conflicts." in command("check", "line").stdout
    assert "optimal" in command("solve", "line", "--time-limit", 100).stdout
    assert command("generate", "main-line", "-o", "line").returncode == 2
    assert command("generate", "main-line", "-o", "new", "--horizon", 0).returncode == 2


def test_a_table_counts_optima_proofs_and_gaps():
    """The cheap train comes first, which costs 81. Behind the other, it would cost 11."""
    cheap, dear = one_section("sum", (10, 10, 1), (10, 11, 9)).trains
    entry = structs.replace(dear.operations[0], earliest_start=1)
    problem = railmend.Problem((cheap, railmend.Train((entry, *dear.operations[1:]))))
    each = Comparison(
        "", {"two": lambda _: problem}, [Entrant("fcfs"), Entrant("amcc"), Entrant("bnb")]
    )
    lines = list(comparison.compare(each, [0, 1], 60, 1, lambda *_: None))
    assert [line[4:8] for line in lines] == [
        ("0", "0", "0", f"{100 * 70 / 11:.1f}"),
        ("0", "2", "0", "0.0"),
        ("0", "2", "2", "0.0"),
    ]


def test_the_command_writes_the_table(command, tmp_path):
    process = command("compare", "main-line", "--scenarios", 1, "--time-limit", 0.2, "-o", "t.csv")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["scenarios"], row["method"]) for row in csv.DictReader(file)]
    assert rows == [(f"{m} min", name) for m in (15, 30, 60) for name in ("tabu", "milp", "auto")]
    assert len(process.stdout.splitlines()) == 10


def test_a_published_method_reports_its_own_plan_on_a_scenario():
    scenario = main_line(15, 1)
    direct_plan = railmend.solve(railmend.to_problem(scenario), method="amcc").plan
    assert railmend.reschedule(scenario, method="amcc").result.plan == direct_plan


def test_the_network_has_the_size_of_the_paper_s_and_no_conflicts(command, tmp_path):
    assert command("generate", "network", "-o", "net").returncode == 0
    printed = command("check", "net").stdout
    assert "154 trains, 44 stations" in printed
    assert "The timetable is free of conflicts." in printed
    problem = railmend.read(tmp_path / "net")
    sections = {u.resource for t in problem.trains for o in t.operations for u in o.resources}
    assert abs(len(sections) - 970) < 30
    assert command("generate", "network", "-o", "new", "--horizon", 5).returncode == 2


def test_a_larger_network_is_connected_and_its_delays_follow_the_seed():
    scenario = network(500, 1)
    reached, lines = {"A1"}, [{row["from"], row["to"]} for row in scenario.lines]
    while beside := [line for line in lines if line & reached and line - reached]:
        reached.update(*beside)
    assert (len(scenario.trains), len(reached)) == (500, len(scenario.stations))
    other = network(500, 2)
    assert (other.timetable, other.disturbances == scenario.disturbances) == (
        scenario.timetable,
        False,
    )
    local = [int(row["minutes"][:-2]) for row in scenario.disturbances if row["train"][0] == "L"]
    assert fmean(local) == pytest.approx(240 * gamma(1 + 1 / 1.5) - 30, rel=0.15)
