"""SBB's challenge, held to its grader's published verdicts and to its rules as written."""

import gzip
import json
import re
from collections import defaultdict
from itertools import combinations

import pytest

import railmend
from railmend import InputError
from railmend.model.errors import InvalidPlanError
from railmend.model.problem import shown_cost
from tiny_sbb import tiny


def load(path):
    return json.loads(
        gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    )


def clock(text):
    return sum(
        float(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=False)
    )


def duration(text):
    return sum(
        int(n) * {"H": 3600, "M": 60, "S": 1}[u] for n, u in re.findall(r"(\d+)(\D)", text or "")
    )


def grade(instance, solution):
    """Rules 102 to 105 and the objective, from the two JSON documents alone."""
    sections = {
        f"{route['id']}#{section['sequence_number']}": section
        for route in instance["routes"]
        for path in route["route_paths"]
        for section in path["route_sections"]
    }
    runs = {
        str(run["service_intention_id"]): run["train_run_sections"]
        for run in solution["train_runs"]
    }
    at = {(train, s["section_requirement"]): s for train, run in runs.items() for s in run}
    cost, stays = 0, defaultdict(list)
    for service in instance["service_intentions"]:
        rules = {rule["section_marker"]: rule for rule in service["section_requirements"]}
        for step in runs[train := str(service["id"])]:
            section, rule = (
                sections[step["route_section_id"]],
                rules.get(step["section_requirement"], {}),
            )
            entry, leave = clock(step["entry_time"]), clock(step["exit_time"])
            assert leave - entry + 1e-6 >= duration(section["minimum_running_time"]) + duration(
                rule.get("min_stopping_time")
            )
            cost += section.get("penalty") or 0
            for end, time in (("entry", entry), ("exit", leave)):
                assert time >= clock(rule.get(f"{end}_earliest") or "0:00")
                late = max(0, time - clock(rule.get(f"{end}_latest") or "99:00"))
                cost += late * (rule.get(f"{end}_delay_weight") or 0) / 60
            for link in filter(None, rule.get("connections") or ()):
                onto = at[str(link["onto_service_intention"]), link["onto_section_marker"]]
                assert clock(onto["exit_time"]) - entry >= duration(link["min_connection_time"])
            for occupation in section["resource_occupations"]:
                stays[occupation["resource"]].append((entry, leave, train))
    for resource in instance["resources"]:
        release = duration(resource["release_time"]) - 1e-6
        for ahead, behind in combinations(sorted(stays[resource["id"]]), 2):
            assert ahead[2] == behind[2] or behind[0] >= ahead[1] + release
    return cost


@pytest.fixture
def solved(tmp_path):
    (tmp_path / "tiny.json").write_text(json.dumps(tiny()))
    problem = railmend.read(tmp_path / "tiny.json")
    railmend.write_plan(
        tmp_path / "plan.json", problem, railmend.solve(problem, iterations=300).plan
    )
    return problem, load(tmp_path / "plan.json")


def test_a_case_worked_by_hand(solved, tmp_path):
    """One train takes the ford, and the second leaves 20 s late for the connection."""
    problem, solution = solved
    verdict = railmend.check(problem, railmend.read_plan(tmp_path / "plan.json", problem))
    assert shown_cost(problem, verdict.objective) == pytest.approx(0.7 + 1.5 / 3)
    assert grade(tiny(), solution) == pytest.approx(1.2)


@pytest.mark.parametrize(
    ("key", "value", "rule"),
    [
        ("sequence_number", 0, 3),
        ("route_path", 9, 4),
        ("route_section_id", "r#5", 5),
        ("section_requirement", None, 6),
    ],
)
def test_consistency_rules(solved, tmp_path, key, value, rule):
    problem, solution = solved
    solution["train_runs"][0]["train_run_sections"][0][key] = value
    (tmp_path / "plan.json").write_text(json.dumps(solution))
    with pytest.raises(InvalidPlanError, match=rf"train_runs\[0\].*{rule}\)"):
        railmend.read_plan(tmp_path / "plan.json", problem)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"connections"', '"connections1"', "the Abels dialect"),
        ('"PT30S"}', '"PT30S", "following_allowed": true}', "following_allowed is not supported"),
        ('"penalty"', '"additionalTime"', "unknown key 'additionalTime'"),
        ('{"resource": "ford"}', '{"resource": "fjord"}', "there is no resource 'fjord'"),
        ('["B"], "penalty"', '[], "penalty"', "markers"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "tiny.json").write_text(json.dumps(tiny()).replace(old, new))
    with pytest.raises(InputError, match=message):
        railmend.read(tmp_path / "tiny.json")


@pytest.mark.parametrize(
    ("name", "code", "cost"),
    [("", 0, 0), ("_delayed_arrival", 0, 1.1333333), ("_early_entry", 1, None)],
)
def test_the_grader_s_verdicts(data, command, name, code, cost):
    process = command(
        "check",
        data / "sbb/sample_scenario.json",
        data / f"sbb/sample_scenario_solution{name}.json",
        "--json",
    )
    assert (process.returncode, json.loads(process.stdout)["objective"]) == (
        code,
        pytest.approx(cost),
    )


@pytest.mark.parametrize("name", ["01_dummy", "02_a_little_less_dummy"])
def test_published_instances(data, tmp_path, name):
    path, published = data / f"sbb/{name}.json.gz", data / f"sbb/{name}.solution.json.gz"
    problem = railmend.read(path)
    verdict = railmend.check(problem, railmend.read_plan(published, problem))
    assert shown_cost(problem, verdict.objective) == pytest.approx(
        grade(load(path), load(published))
    )
    result = railmend.solve(problem, iterations=100_000, threads=1, time_limit=100)
    railmend.write_plan(tmp_path / "plan.json", problem, result.plan)
    assert grade(load(path), load(tmp_path / "plan.json")) == 0
