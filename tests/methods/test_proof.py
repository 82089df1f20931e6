"""The tree and its groups, without the search beside them, and `auto` with both."""

import csv
import math
import random
from dataclasses import replace

import pytest

import railmend
from lines import chain, crowded_line
from railmend import DelayCost, Link, Problem, check, solve
from railmend.kernel import Tree, TreeOutcome
from railmend.methods.auto import proof, search
from railmend.methods.shared.kernel_tables import NativeProblem
from tiny import optimum, tiny_problem
from tiny_railway import optimum_by_choices, tiny_railway


@pytest.fixture
def prove(monkeypatch):
    """`solve`, with the proof alone. It returns the cost, or None if there is no plan."""
    monkeypatch.setattr(search, "run", proof.run)

    def run(problem, **settings):
        result = solve(problem, method="search", time_limit=60, **settings)
        assert result.status in ("optimal", "infeasible")
        return result.objective

    return run


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("make", "exhaust"), [(tiny_problem, optimum), (tiny_railway, optimum_by_choices)]
)
def test_the_proof_alone_matches_exhaustive_search(prove, make, exhaust):
    for seed in range(1000, 1600):
        assert prove(problem := make(seed)) == exhaust(problem), seed


def test_asking_about_pairs_first_gives_the_same_answers(prove, monkeypatch):
    monkeypatch.setattr(proof, "_LARGE", 0)
    for seed in range(300):
        assert prove(problem := tiny_railway(seed)) == optimum_by_choices(problem), seed


def test_the_proof_matches_cpsat_on_larger_problems(prove):
    for seed in range(60):
        problem = tiny_railway(seed, most_trains=6, most_operations=9)
        other = solve(problem, method="cpsat", time_limit=60, threads=1)
        assert prove(problem) == other.objective, seed


@pytest.mark.kernel
@pytest.mark.parametrize("objective", ["sum", "max"])
def test_a_long_proof_agrees_with_the_search_and_never_overshoots(objective):
    problem, history = replace(crowded_line(10, 4), objective=objective), []
    result = solve(problem, time_limit=100, on_progress=history.append)
    searched = solve(problem, method="search", iterations=20_000, threads=1, time_limit=100)
    assert result.status == "optimal"
    assert max(p.lower_bound for p in history) == result.objective <= searched.objective


@pytest.mark.kernel
def test_a_cycle_that_gains_little_a_lap_is_seen_at_once(prove):
    """Each train must come just after the other, by either of two routes, in a very long day."""
    fork = railmend.Train(
        (
            railmend.Operation(successors=(1, 2)),
            railmend.Operation(min_duration=1, successors=(3,)),
            railmend.Operation(min_duration=2, successors=(3,)),
            railmend.Operation(),
        )
    )
    links = tuple(
        Link(from_train=a, from_operations=(3,), to_train=1 - a, to_operations=(0,)) for a in (0, 1)
    )
    assert prove(Problem((fork, fork, chain({"earliest_start": 2**50})), links=links)) is None


@pytest.mark.kernel
def test_tangles_of_links_are_settled_whatever_the_length_of_the_day(prove):
    for seed in range(300):
        draw, problem = random.Random(seed), tiny_railway(seed)
        links = []
        for _ in range(8):
            one, other = draw.sample(range(len(problem.trains)), 2)
            ends = [(draw.randrange(len(problem.trains[t].operations)),) for t in (one, other)]
            gap, price = draw.randrange(-6, 3), draw.choice([None, None, 3])
            links.append(
                Link(
                    from_train=one,
                    from_operations=ends[0],
                    to_train=other,
                    to_operations=ends[1],
                    min_gap=gap,
                    drop_cost=price,
                )
            )
        problem = replace(problem, links=tuple(links))
        far = replace(problem, trains=(*problem.trains, chain({"earliest_start": 2**40})))
        assert prove(far) == optimum_by_choices(problem), seed


@pytest.mark.kernel
def test_a_refutation_names_only_the_trains_that_collide():
    def train(resource):
        late = DelayCost(threshold=5, rate=1)
        return chain({}, {"on": resource, "min_duration": 5}, {"costs": (late,)})

    tree = Tree(NativeProblem(Problem(tuple(map(train, "abac")))).network, False)
    costs = [tree.cost_of(number) for number in range(4)]
    tree.ask(range(4), [(cost, 0) for cost in costs])
    assert tree.work(10**6, math.inf) is TreeOutcome.REFUTED
    assert sorted(tree.core) == [costs[0], costs[2]]
    both = tree.add_sum(tree.core)
    for limit, outcome in ((4, TreeOutcome.REFUTED), (5, TreeOutcome.FOUND)):
        tree.ask([0, 2], [(both, limit)])
        assert tree.work(10**6, math.inf) is outcome
    assert tree.least(both) == tree.value(both) == 5
    with pytest.raises(ValueError, match="no cost variable"):
        tree.least(0)


def test_under_the_least_maximum_the_other_delays_stay_small():
    """One train is very late whatever happens, so any order of the others has the least maximum."""
    line = crowded_line(8)
    hopeless = chain({"earliest_start": 10**5, "costs": (DelayCost(rate=1),)})
    rivals = [chain({}, {"on": "x", "min_duration": 10**5}, {"costs": (DelayCost(rate=1),)})] * 2
    problem = Problem((*line.trains, hopeless, *rivals), objective="max")
    result = solve(problem, time_limit=100)
    assert (result.status, result.objective) == ("optimal", 2 * 10**5)
    total = sum(check(problem, result.plan).train_costs[:8])
    assert total <= solve(line, method="fcfs").objective


@pytest.mark.parametrize(
    "name", ["smi_close_1", "smi_headway_6", "nor1_critical_0", "nor1_full_2", "nor3_2", "nor2_1"]
)
def test_published_optima_are_found_and_proven_from_nothing(displib, prove, name):
    with (displib / "reference.csv").open() as file:
        best = {row["instance"]: int(row["best_known"]) for row in csv.DictReader(file)}
    assert prove(railmend.read(displib / "problems" / f"{name}.json.gz")) == best[name]
