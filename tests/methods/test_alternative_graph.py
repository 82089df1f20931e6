"""`amcc`, `bnb` and `tabu`."""

import math
import random
from dataclasses import replace

import pytest
from msgspec import structs

from lines import chain, crowded_line, one_section
from railmend import DelayCost, Problem, Train, solve
from railmend.kernel import BranchAndBound
from railmend.methods.shared.kernel_tables import NativeProblem
from tiny_railway import optimum_by_choices, routes, tiny_railway

pytestmark = pytest.mark.kernel


def on_random_routes(problem, seed):
    """The routes, and the problem in which all other operations are barred."""
    draw = random.Random(seed)
    chosen = [draw.choice(routes(train)) for train in problem.trains]
    trains = []
    for train, route in zip(problem.trains, chosen, strict=True):
        onward = dict(zip(route, [*((place,) for place in range(1, len(route))), ()], strict=True))
        trains.append(
            Train(tuple(structs.replace(train.operations[i], successors=onward[i]) for i in route))
        )

    def kept(train, listed):
        return tuple(chosen[train].index(index) for index in listed if index in chosen[train])

    links = []
    for link in problem.links:
        ends = kept(link.from_train, link.from_operations), kept(link.to_train, link.to_operations)
        gaps = {} if all(ends) else {"min_gap": None, "max_gap": None}
        first, second = ends if all(ends) else ((0,), (0,))
        links.append(structs.replace(link, from_operations=first, to_operations=second, **gaps))
    return chosen, replace(problem, trains=tuple(trains), links=tuple(links))


def test_bnb_and_tabu_match_exhaustive_search_on_fixed_routes():
    for seed in range(600):
        _, problem = on_random_routes(tiny_railway(seed, most_trains=4), seed)
        best = optimum_by_choices(problem)
        result = solve(problem, method="tabu" if seed % 5 == 0 else "bnb", time_limit=60)
        assert (result.objective, result.lower_bound) == (best, best), seed


def test_the_kernel_finds_the_best_orders_for_routes_chosen_among_others():
    for seed in range(400):
        problem = tiny_railway(seed)
        chosen, narrowed = on_random_routes(problem, seed)
        native, cost = NativeProblem(problem), None
        tree = BranchAndBound(native.network, native.numbers(chosen), problem.objective == "max")
        while tree.work(10**9, math.inf):
            cost = tree.cost
        assert cost == optimum_by_choices(narrowed), seed


@pytest.mark.parametrize("method", ["amcc", "bnb", "tabu"])
def test_with_other_routes_nothing_false_is_claimed(method):
    solvable = matched = 0
    for seed in range(200):
        best = optimum_by_choices(problem := tiny_railway(seed))
        result = solve(problem, method=method, iterations=20 if method == "tabu" else None)
        if best is None:
            assert result.plan is None
            continue
        assert result.lower_bound <= best
        solvable += 1
        matched += result.objective == best
    assert matched >= {"amcc": 0.6, "bnb": 0.6, "tabu": 0.85}[method] * solvable


def order(result):
    return [event.train for event in result.plan.events if event.operation == 1]


def test_amcc_avoids_the_most_critical_arc_first():
    """The worst arc is 0 before 1, with a delay of 10. Then 0 before 2, with 12 + 3 - 6."""
    problem = one_section("max", (10, 12, 1), (2, 2, 1), (3, 6, 1))
    result = solve(problem, method="amcc")
    assert (order(result), result.objective) == ([1, 2, 0], 3)


def test_amcc_is_greedy_where_bnb_is_not():
    problems = [on_random_routes(crowded_line(6, 3, seed=seed), 0)[1] for seed in range(8)]
    costs = [[solve(p, method=method).objective for p in problems] for method in ("amcc", "bnb")]
    assert all(greedy >= best for greedy, best in zip(*costs, strict=True))
    assert costs[0] != costs[1]
    assert costs[1] == [solve(problem, time_limit=60).objective for problem in problems]


def test_one_choice_orders_two_trains_along_all_the_track_that_they_share():
    blocks = [{"on": f"block{n}", "min_duration": 1} for n in range(50)]
    end = {"costs": (DelayCost(rate=1),)}
    native = NativeProblem(Problem((chain({}, *blocks, end), chain({}, *blocks[::-1], end))))
    tree = BranchAndBound(native.network, native.numbers([range(52)] * 2), False)
    assert tree.work(100, math.inf)
    assert (tree.cost, tree.nodes) == (150, 2)


def test_what_is_no_route_is_refused():
    native = NativeProblem(one_section("sum", (1, 1, 1)))
    for wrong in ([], [0, 2], [0, 1], [0, 1, 2, 0], [-1], [0, 99]):
        with pytest.raises(ValueError, match="route"):
            BranchAndBound(native.network, wrong, False)


@pytest.mark.parametrize("objective", ["sum", "max"])
def test_tabu_finds_the_loops_that_the_start_plan_does_not_use(objective):
    problem = replace(crowded_line(4, 2, headway=100), objective=objective)
    main = [
        [i for i, o in enumerate(t.operations) if "siding" not in str(o)] for t in problem.trains
    ]
    native = NativeProblem(problem)
    tree = BranchAndBound(native.network, native.numbers(main), objective == "max")
    assert tree.work(1000, math.inf)
    start = native.plan_of(tree.events())
    fixed = solve(problem, method="bnb", start=start)
    rerouted = solve(problem, method="tabu", start=start, iterations=300, time_limit=100)
    assert fixed.status == "feasible"
    assert fixed.objective > rerouted.objective == solve(problem, time_limit=100).objective


def test_tabu_repeats_for_a_seed():
    first, second = (
        solve(crowded_line(), method="tabu", iterations=15, time_limit=100) for _ in "12"
    )
    assert first.plan == second.plan
