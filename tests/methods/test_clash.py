"""What comes with `infeasible`."""

import json
from dataclasses import replace

import pytest
from msgspec import structs

import railmend
from lines import chain, crowded_line
from railmend import Closure, Link, Operation, Problem, Train, solve
from railmend.report.no_plan import explain
from tiny_railway import optimum_by_choices, tiny_railway

FIELDS = ("trains", "resources", "latest_starts", "max_durations", "links", "closures")
FACING = tuple(
    chain({"on": here, "latest_start": 0, "min_duration": 1}, {"on": there}, {})
    for here, there in ("ab", "ba")
)


def only(problem, clash):
    """The problem with nothing but what the clash lists."""

    def operation(key, original):
        return structs.replace(
            original,
            resources=tuple(use for use in original.resources if use.resource in clash.resources),
            latest_start=original.latest_start if key in clash.latest_starts else None,
            max_duration=original.max_duration if key in clash.max_durations else None,
        )

    def train(number, original):
        operations = tuple(operation((number, i), o) for i, o in enumerate(original.operations))
        return Train(operations if number in clash.trains else (Operation(),))

    links = (
        link if number in clash.links else structs.replace(link, min_gap=None, max_gap=None)
        for number, link in enumerate(problem.links)
        if {link.from_train, link.to_train} <= set(clash.trains)
    )
    return Problem(
        tuple(train(*numbered) for numbered in enumerate(problem.trains)),
        links=tuple(links),
        closures=tuple(problem.closures[number] for number in clash.closures),
    )


def test_a_clash_has_no_plan_and_needs_all_that_it_lists():
    seen = dict.fromkeys(FIELDS, 0)
    for seed in range(400):
        problem = tiny_railway(seed)
        if (clash := solve(problem, time_limit=60).clash) is None:
            continue
        assert optimum_by_choices(only(problem, clash)) is None, seed
        assert explain(problem, clash).startswith("there is no plan: ")
        for field in FIELDS:
            for entry in (listed := getattr(clash, field)):
                less = replace(clash, **{field: tuple(e for e in listed if e != entry)})
                assert optimum_by_choices(only(problem, less)) is not None, (seed, field)
                seen[field] += 1
    assert min(seen.values()) > 0


@pytest.mark.parametrize("iterations", [None, 10, 10**9])
def test_a_deadlock_amid_other_traffic_is_called_that(iterations):
    problem = Problem((*crowded_line(20).trains, *FACING))
    assert solve(problem, method="search", iterations=10).status == "unknown"
    result = solve(problem, time_limit=100, iterations=iterations)
    assert result.status == "infeasible"
    assert (result.clash.trains, result.clash.resources) == ((20, 21), ("a", "b"))
    assert result.clash.is_deadlock


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Problem(FACING), "train 0 (in a) and train 1 (in b) are in a deadlock"),
        (
            Problem((FACING[0], FACING[0])),
            "cannot both get through, given the latest start 0 of train 0's operation 0; the",
        ),
        (
            Problem(FACING[:1], closures=(Closure("z", 0, 9), Closure("a", 0, 9))),
            "cannot get through, given the closure of a from 0 to 9; the latest start",
        ),
        (
            Problem(
                (chain({"earliest_start": 5}), chain({"latest_start": 4})),
                links=(
                    Link(
                        from_train=0,
                        from_operations=(0,),
                        to_train=1,
                        to_operations=(0,),
                        name="the crew",
                    ),
                ),
            ),
            "given the crew; the latest start 4 of train 1's operation 0",
        ),
    ],
)
def test_the_command_says_why(command, tmp_path, problem, words):
    railmend.write(tmp_path / "problem.json", problem)
    process = command("solve", "problem.json", "--json")
    printed = json.loads(process.stdout)
    assert (process.returncode, printed["status"]) == (1, "infeasible")
    assert words in printed["notes"][0] in process.stderr
    assert printed["clash"]["is_deadlock"] == ("deadlock" in words)


def test_without_time_to_look_nothing_is_called_a_deadlock():
    late = chain({"on": "c", "earliest_start": 1, "latest_start": 0}, {})
    result = solve(Problem((FACING[0], late)), time_limit=0)
    assert (result.status, result.clash.is_deadlock) == ("infeasible", False)
