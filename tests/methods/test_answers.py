"""The methods against answers that come from elsewhere: by hand, by exhaustion, or published."""

import csv
from functools import cache
from pathlib import Path

import pytest

import railmend
from lines import EXAMPLE
from tiny import optimum, tiny_problem
from tiny_railway import optimum_by_choices, tiny_railway

CASES = Path(__file__).parents[1] / "cases"
with (CASES / "expected.csv").open() as file:
    EXPECTED = {
        row["case"]: None if row["optimum"] == "infeasible" else int(row["optimum"])
        for row in csv.DictReader(file)
    }
SPECIFICATION = {
    "headway1": 34,
    "swapping1": 30,
    "swapping2": 15,
    "infeasible1": None,
    "infeasible2": None,
}
cached_optimum = cache(optimum)
complete_methods = pytest.mark.parametrize("method", ["auto", "milp", "cpsat"])


def assert_proves(problem, method, best):
    result = railmend.solve(problem, method=method, time_limit=60, threads=2)
    status = "infeasible" if best is None else "optimal"
    assert (result.status, result.objective, result.lower_bound) == (status, best, best)


@complete_methods
@pytest.mark.parametrize("case", EXPECTED)
def test_cases_worked_by_hand(case, method):
    assert_proves(railmend.read(CASES / f"{case}.json"), method, EXPECTED[case])


@pytest.mark.parametrize("case", EXPECTED)
def test_exhaustive_search_agrees_with_the_cases(case):
    assert optimum(railmend.read(CASES / f"{case}.json")) == EXPECTED[case]


@complete_methods
def test_the_example(method):
    problem = railmend.read(EXAMPLE)
    assert_proves(problem, method, cached_optimum(problem))


@complete_methods
@pytest.mark.parametrize("seed", range(250))
def test_tiny_problems_match_exhaustive_search(seed, method):
    problem = tiny_problem(seed)
    assert_proves(problem, method, optimum(problem))


@complete_methods
@pytest.mark.parametrize("seed", range(320))
def test_tiny_railways_match_exhaustive_search(seed, method):
    problem = tiny_railway(seed)
    assert_proves(problem, method, optimum_by_choices(problem))


def test_the_two_exhaustive_searches_agree():
    problems = [tiny_problem(seed) for seed in range(150)]
    assert list(map(optimum, problems)) == list(map(optimum_by_choices, problems))


def test_tiny_problems_hold_the_awkward_features():
    problems = [tiny_problem(seed) for seed in range(250)]
    solvable = [problem for problem in problems if optimum(problem) is not None]
    trains = [train.operations for problem in solvable for train in problem.trains]

    def revisits(operations):
        names = [{use.resource for use in operation.resources} for operation in operations]
        return any(a & c - b for a, b, c in zip(names, names[1:], names[2:], strict=False))

    assert 30 < len(problems) - len(solvable) < 125
    assert sum(any(o.resources and not o.min_duration for o in t[:-1]) for t in trains) > 20
    assert sum(any(o.latest_start is not None for o in t[1:-1]) for t in trains) > 20
    assert sum(bool(t[-1].resources) for t in trains) > 20
    assert sum(map(revisits, trains)) > 20


@complete_methods
@pytest.mark.parametrize("case", SPECIFICATION)
def test_the_specification_s_problems(displib, case, method):
    problem = railmend.read(displib / "spec-tests" / f"{case}.json")
    assert_proves(problem, method, SPECIFICATION[case])


@pytest.mark.parametrize("case", ["headway1", "swapping1", "swapping2"])
def test_the_specification_s_plans(displib, case):
    problem = railmend.read(displib / "spec-tests" / f"{case}.json")
    plan = railmend.read_plan(displib / "spec-tests" / f"solution_{case}.json")
    verdict = railmend.check(problem, plan)
    assert (verdict.valid, verdict.objective) == (True, SPECIFICATION[case])


def test_published_plans_are_valid_and_never_made_worse(displib):
    paths = sorted((displib / "solutions").glob("*.json.gz"))
    assert paths
    for path in paths:
        problem, plan = railmend.read(displib / "problems" / path.name), railmend.read_plan(path)
        assert railmend.check(problem, plan).valid
        assert railmend.solve(problem, start=plan, iterations=200).objective <= plan.objective


@pytest.mark.parametrize(
    "name", ["smi_close_0", "smi_headway_3", "nor1_critical_0", "swi_3", "nor4_small_1"]
)
def test_search_reaches_published_optima(displib, name):
    with (displib / "reference.csv").open() as file:
        best = {row["instance"]: int(row["best_known"]) for row in csv.DictReader(file)}
    problem = railmend.read(displib / "problems" / f"{name}.json.gz")
    result = railmend.solve(problem, method="search", iterations=30_000, threads=1, time_limit=100)
    assert result.objective == best[name]
