"""Scopes, and the method that solves within them."""

import json
import math
import random

import pytest

import railmend
from lines import chain, crowded_line
from railmend import Event, InputError, Plan, Problem, after_malfunctions, check, solve
from railmend.lab.experiment.oracles import changed_trains, least_changed, perfect_problem
from railmend.methods.repair.situation import Situation
from railmend.methods.scoping.features import features_of
from railmend.methods.scoping.restricted import rounds
from railmend.methods.scoping.scopes import predict
from railmend.methods.table import SCOPES
from railmend.model.scope_model import FEATURES
from tiny_railway import optimum_by_choices, tiny_railway


def queue(duration):
    """Four trains take 10 on each of a and b, with gaps of 3, 4 and 30 between them."""
    train = chain({}, {"on": "a", "min_duration": 10}, {"on": "b", "min_duration": 10}, {})
    events = [
        Event(time, number, index)
        for number, start in enumerate((1, 14, 28, 68))
        for index, time in enumerate((0, start, start + 10, start + 20))
    ]
    plan = Plan(tuple(sorted(events, key=lambda event: event.time)))
    return after_malfunctions(Problem((train,) * 4), plan, 5, {0: duration})


def situation_of(rest):
    return Situation(rest.problem, rest.running)


@pytest.mark.parametrize(
    ("duration", "delays"), [(3, [3]), (4, [4, 1]), (12, [12, 9, 5]), (40, [40, 37, 33, 3])]
)
def test_a_delay_passes_on_less_the_gaps(duration, delays):
    situation = situation_of(rest := queue(duration))
    spread = situation.spread
    ends = [
        e.time
        for e in spread.plan.events
        if not rest.problem.trains[e.train].operations[e.operation].successors
    ]
    assert [
        new - old for new, old in zip(ends, (21, 34, 48, 88), strict=True) if new > old
    ] == delays
    assert spread.depths == {train: train for train in range(len(delays))}
    assert predict("chains", situation, None, 0) == set(range(len(delays)))
    assert check(rest.problem, spread.plan).objective == sum(delays)


def test_features_by_hand():
    found = features_of(situation_of(queue(12)))
    second, last = (dict(zip(FEATURES, found[train], strict=True)) for train in (1, 3))
    assert (second["chain_depth"], second["inherited_delay"], second["slack"]) == (1, 0.75, -0.75)
    assert (last["inherited_delay"], last["slack"], last["direct_conflicts"]) == (0, 25 / 12, 0)


def test_the_other_scopes():
    situation = situation_of(queue(12))
    assert predict("conflicts", situation, None, 0) == {0, 1}
    drawn = {frozenset(predict("random", situation, None, seed)) for seed in range(20)}
    assert drawn == {frozenset({0, *pair}) for pair in ((1, 2), (1, 3), (2, 3))}


def test_the_perfect_scope_fixes_what_two_plans_share():
    situation = situation_of(rest := queue(12))
    best = least_changed(situation, solve(rest.problem).plan, 10)
    assert changed_trains(situation, best) == {0, 1, 2}
    narrowed = perfect_problem(situation, best)
    assert solve(narrowed).objective == best.objective
    assert narrowed.trains[3] is rest.problem.trains[3]


@pytest.mark.parametrize("seed", range(12))
def test_every_restricted_solution_is_valid_in_the_unrestricted_problem(seed):
    draw, problem = random.Random(seed), crowded_line(9, 3, seed=seed, headway=700)
    plan = solve(problem, iterations=300, threads=1).plan
    event = draw.choice([e for e in plan.events if 0 < e.operation < 6])
    rest = after_malfunctions(
        problem, plan, event.time, {event.train: 300}, max_window=draw.choice([None, 900])
    )
    situation, best = situation_of(rest), solve(rest.problem)
    known = least_changed(situation, best.plan, 10)
    scopes = [(predict(name, situation, None, seed), None) for name in SCOPES]
    scopes += [
        (changed_trains(situation, known), p) for p in (None, perfect_problem(situation, known))
    ]
    costs = []
    for scope, narrowed in scopes:
        made = list(
            rounds(
                situation, scope, widen="infeasible", deadline=math.inf, share=1, problem=narrowed
            )
        )
        verdict = check(rest.problem, made[-1].plan)
        assert verdict.valid
        assert check(problem, rest.restore(made[-1].plan)).valid
        costs.append(verdict.objective)
    assert min(costs) == costs[-1] == costs[-2] == best.objective
    assert made[-1].widenings == 0


def test_a_scope_that_is_too_small_is_widened():
    situation = situation_of(queue(12))
    (only,) = rounds(situation, {0}, widen="infeasible", deadline=math.inf, share=1)
    assert (only.widenings > 0, 1 in only.scope, 3 in only.scope) == (True, True, False)


def test_a_scope_whose_edge_binds_is_widened():
    """With the third train fixed, the second must wait until that has passed."""
    made = list(
        rounds(situation_of(queue(12)), {0, 1}, widen="binding", deadline=math.inf, share=1)
    )
    assert [(set(each.scope), each.plan.objective) for each in made] == [
        ({0, 1}, 12 + 24),
        ({0, 1, 2}, 12 + 9 + 5),
    ]


@pytest.mark.parametrize("backend", ["auto", "search", "cpsat", "milp", "steered"])
def test_each_backend(backend):
    rest = queue(12)
    result = solve(
        rest.problem,
        method="scoped",
        start=rest.running,
        options={"backend": backend},
        time_limit=1,
    )
    assert result.objective == 26


@pytest.mark.parametrize("seed", range(60))
def test_without_a_running_plan_no_plan_is_lost(seed):
    problem = tiny_railway(seed)
    best = optimum_by_choices(problem)
    result = solve(problem, method="scoped", options={"scope": SCOPES[seed % 4]}, time_limit=100)
    assert (result.status == "infeasible") == (best is None)
    assert best is None or result.lower_bound <= best <= result.objective
    assert (
        solve(problem, method="scoped", options={"widen": "always"}, time_limit=100).objective
        == best
    )


def test_only_scoped_takes_an_outdated_plan(command, tmp_path):
    rest = queue(12)
    railmend.write(tmp_path / "p.json", rest.problem)
    events = [
        {"time": e.time, "train": e.train, "operation": e.operation} for e in rest.running.events
    ]
    (tmp_path / "old.json").write_text(json.dumps({"objective_value": 0, "events": events}))
    assert command("solve", "p.json", "--start", "old.json").returncode == 2
    printed = command(
        "solve", "p.json", "--start", "old.json", "--method", "scoped", "--json"
    ).stdout
    assert json.loads(printed)["objective"] == 26
    with pytest.raises(InputError, match="of another problem"):
        solve(crowded_line(2), method="scoped", start=rest.running)
