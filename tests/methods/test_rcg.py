"""The resource conflict graph, against brute force and the full program."""

import math
import random
from itertools import combinations

import pytest
from msgspec import structs

import railmend
from lines import crowded_line, one_section
from railmend import Problem, Train
from railmend.methods.shared.cliques import maximal_cliques
from railmend.methods.zones.rcg.master import Master
from railmend.methods.zones.rcg.model import NO_END, SPEEDS, StairwayModel, TimeGrid
from railmend.methods.zones.rcg.program import StairwayProgram
from railmend.methods.zones.rcg.solver import StairwaySolver
from railmend.model.guide import Role
from railmend.model.problem import guide_to
from railways import EXAMPLES, calls, scenario
from tiny import optimum, tiny_problem


def model_of(problem, step, slots, speeds=(100,)):
    grid = TimeGrid(step, slots, NO_END, speeds)
    return StairwayModel(problem, guide_to(problem).roles, grid)


def solved(model):
    solver = StairwaySolver(model, 100, 0, lambda: False)
    list(solver.improvements(is_thorough=True))
    return solver


@pytest.mark.parametrize("seed", range(40))
def test_cliques_match_brute_force(seed):
    draw = random.Random(seed)
    periods = [
        (t := draw.randrange(12), t + draw.randint(1, 6), n) for n in range(draw.randint(1, 8))
    ]
    cliques = [
        {owner for _, _, owner in chosen}
        for size in range(1, len(periods) + 1)
        for chosen in combinations(periods, size)
        if all(a[0] < b[1] and b[0] < a[1] for a, b in combinations(chosen, 2))
    ]
    found = list(maximal_cliques(periods))
    expected = [clique for clique in cliques if not any(clique < other for other in cliques)]
    assert sorted(sorted(members) for _, members in found) == sorted(map(sorted, expected))
    for instant, members in found:
        assert members == {owner for first, last, owner in periods if first <= instant < last}


def kept_apart(problem):
    """As the graph has it: a unit between trains, and no train back on a resource at once."""
    trains = []
    for train in problem.trains:
        seen, operations = set(), []
        for operation in train.operations:
            new = {u.resource: u for u in operation.resources if u.resource not in seen}
            uses = tuple(structs.replace(u, release_time=u.release_time + 1) for u in new.values())
            seen |= new.keys()
            operations.append(structs.replace(operation, resources=uses))
        trains.append(Train(tuple(operations)))
    return Problem(tuple(trains))


@pytest.mark.kernel
@pytest.mark.parametrize("seed", range(80))
def test_the_finest_grid_matches_exhaustive_search(seed):
    problem = kept_apart(tiny_problem(seed))
    best, result = optimum(problem), railmend.solve(problem, method="rcg", options={"grid": 1})
    assert result.objective == best
    if best is not None:
        solver = solved(model_of(problem, 1, 480))
        assert (solver.price, solver.is_solved) == (best, True)


@pytest.mark.kernel
@pytest.mark.parametrize("seed", range(5))
def test_column_generation_matches_the_full_lp(seed):
    problem = crowded_line(4, 2, seed=seed, headway=100) if seed else railmend.to_problem(late(4))
    model = model_of(problem, 90, 12, (100,) if seed else SPEEDS)
    every = {train: model.all_below(train, math.inf, 10**6) for train in model.trains}
    full = StairwayProgram(model, every, is_integer=False).program.solve(100)
    master = Master(model, lambda: False, math.inf)
    relaxation = master.relax(model.trains, lambda _: True)
    assert relaxation.value == pytest.approx(full.bound * model.unit)
    assert relaxation.bound == pytest.approx(relaxation.value)
    assert relaxation.value > sum(master.alone)
    generated = {s.key for chain in master.seen.values() for s in chain.stairways}
    assert len(generated) < sum(map(len, every.values()))


def late(minutes, **tables):
    return scenario(disturbances=f"kind,train,minutes / late_start,W,{minutes}", **tables)


def test_a_scenario_has_stopping_full_speed_and_slow_stairways():
    timetable = "train,station,departure,activity / E,A,8:00, / E,B,8:08,pass / E,C,8:16,"
    problem = railmend.to_problem(scenario(timetable=timetable))
    operations, roles = problem.trains[0].operations, guide_to(problem).roles[0]
    stairways = [
        s for s in model_of(problem, 60, 20, SPEEDS).all_below(0, math.inf, 10**6) if s.events
    ]
    ends = {operations[s.events[-1][1]].name for s in stairways}
    assert {"pass", "unplanned stop", "stop"} <= ends
    runs = [
        s
        for s in stairways
        if [operations[i].name for _, i in s.events] == ["departure", "run", "run"]
    ]
    assert {s.events[-1][0] - s.events[0][0] for s in runs if s.events[0][0] == 8 * 3600} == {
        240,
        320,
        480,
    }
    passes = {s.head: s.speed for s in stairways if roles[s.events[-1][1]] is Role.PASS}
    changes = {abs(s.speed - passes[s.tail]) for s in stairways if s.tail in passes}
    assert changes == {0, 1}


def test_an_optimum_of_the_grid_is_not_called_optimal():
    problem = one_section("sum", (10, 10, 1), (10, 10, 9))
    result = railmend.solve(problem, method="rcg", time_limit=math.inf)
    assert (result.status, result.objective, result.lower_bound) == ("feasible", 10, 0)


def test_a_deferred_train_is_completed_and_named():
    revision = railmend.reschedule(late(30), method="rcg", options={"horizon": 10})
    assert "W were deferred" in revision.notes[0]
    assert calls(revision, "W")[-1]["arrival"]


@pytest.mark.parametrize("method", ["rcg", "rcg-negotiation"])
@pytest.mark.parametrize(("passenger", "state"), [("yes", "cancelled"), ("no", "ahead")])
def test_only_passenger_trains_are_cancelled(method, passenger, state):
    source = late(8, trains=f"train,passenger,cancel_cost,weight / W,{passenger},17,1 / E,yes,,9")
    assert calls(railmend.reschedule(source), "W")[0]["state"] == "cancelled"
    assert calls(railmend.reschedule(source, method=method), "W")[0]["state"] == state


@pytest.mark.parametrize("method", ["rcg", "rcg-negotiation"])
@pytest.mark.parametrize("horizon", [0, 30])
def test_trains_that_start_late_in_the_day_are_not_cancelled(method, horizon):
    source = railmend.read_scenario(EXAMPLES / "single_track")
    revision = railmend.reschedule(
        source, method=method, options={"horizon": horizon}, time_limit=3
    )
    assert {row["state"] for row in revision.timetable} == {"ahead"}


def test_an_empty_problem_has_a_plan():
    assert railmend.solve(Problem(()), method="rcg").objective == 0
