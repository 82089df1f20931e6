"""What `solve` promises of every method, and of the search."""

import math
import threading
from dataclasses import replace

import pytest
from msgspec import structs

from lines import chain, crowded_line
from railmend import DelayCost, Event, InputError, Plan, Problem, RailmendError, check, solve
from railmend.methods.auto import search
from tiny import optimum, tiny_problem
from tiny_railway import optimum_by_choices, tiny_railway

LINE = crowded_line()
PROVEN_FOR_SIX_TRAINS = 858


@pytest.mark.kernel
@pytest.mark.parametrize("method", ["auto", "search"])
def test_a_count_of_moves_repeats_exactly_on_one_thread(method):
    def plan(seed):
        problem = crowded_line(25)
        return solve(problem, method=method, iterations=2000, threads=1, seed=seed).plan

    assert plan(1) == plan(1) != plan(2)


@pytest.mark.kernel
@pytest.mark.parametrize("threads", [1, 2, 7])
def test_the_search_reaches_the_optimum_that_the_exact_model_proves(threads):
    problem = crowded_line(6, 3)
    result = solve(problem, method="search", iterations=20_000, threads=threads, time_limit=100)
    assert result.objective == PROVEN_FOR_SIX_TRAINS


@pytest.mark.parametrize("method", ["auto", "cpsat"])
def test_the_exact_methods_prove_that_optimum(method):
    result = solve(crowded_line(6, 3), method=method, time_limit=100)
    assert (result.status, result.objective) == ("optimal", PROVEN_FOR_SIX_TRAINS)


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("make", "exhaust"), [(tiny_problem, optimum), (tiny_railway, optimum_by_choices)]
)
def test_the_search_alone_claims_nothing_false_and_is_seldom_beaten(make, exhaust):
    solvable = matched = 0
    for seed in range(300):
        problem = make(seed)
        best, result = exhaust(problem), solve(problem, method="search", iterations=500, threads=1)
        if best is None:
            assert result.status in ("unknown", "infeasible")
            continue
        assert result.lower_bound <= best
        solvable += 1
        matched += result.objective == best
    assert matched >= 0.95 * solvable


def test_a_long_search_goes_on_with_challengers_and_repeats(monkeypatch):
    improve, starts = search._Worker._improve, []

    def watched(worker, plan, to_beat):
        starts.append(plan.cost)
        improve(worker, plan, to_beat)

    monkeypatch.setattr(search._Worker, "_improve", watched)
    problem = crowded_line(6, 3)
    limits = {"iterations": 5000 * len(problem.trains), "threads": 1, "time_limit": math.inf}
    one, again = (solve(problem, method="search", **limits) for _ in range(2))
    assert len(starts) > 2 * 2
    assert one.plan == again.plan
    assert one.objective == PROVEN_FOR_SIX_TRAINS


def test_the_search_stops_at_its_lower_bound():
    result = solve(crowded_line(40, headway=5000), method="search", time_limit=math.inf)
    assert (result.status, result.objective, result.gap) == ("optimal", 0, 0)


def test_a_train_that_is_too_late_even_alone_proves_infeasibility():
    problem = Problem((chain({"min_duration": 5}, {"latest_start": 4}),))
    result = solve(problem, method="search")
    assert (result.status, result.plan, result.lower_bound) == ("infeasible", None, None)


def test_auto_gets_a_first_plan_from_the_tree(monkeypatch):
    real = search.run

    def only_improve(job, side_work):
        if job.findings.objective is not None:
            real(job, side_work)

    monkeypatch.setattr(search, "run", only_improve)
    assert solve(LINE, iterations=100, time_limit=100).status == "feasible"


@pytest.mark.parametrize("method", ["auto", "search", "amcc", "bnb", "tabu", "milp", "cpsat"])
@pytest.mark.parametrize("time_limit", [0, 0.3])
def test_a_start_is_never_made_worse(method, time_limit):
    start = solve(LINE, iterations=5000, threads=1)
    result = solve(LINE, method=method, start=start.plan, time_limit=time_limit)
    assert result.objective <= start.objective


def test_a_start_beyond_the_kernel_s_numbers_is_refused():
    start = Plan((Event(0, 0, 0), Event(2**62, 0, 1)))
    with pytest.raises(InputError, match="too late"):
        solve(Problem((chain({}, {}),)), start=start)


def test_a_poor_start_is_improved_whatever_it_claims():
    poor = solve(LINE, iterations=0, threads=1)
    start = replace(poor.plan, objective=0)
    assert 0 < solve(LINE, start=start, iterations=2000).objective < poor.objective


@pytest.mark.parametrize("method", ["auto", "tabu", "cpsat"])
def test_progress_improves_and_stop_gives_the_best_plan_so_far(method):
    stop, history = threading.Event(), []

    def on_progress(progress):
        assert threading.current_thread() is threading.main_thread()
        history.append(progress)
        if progress.objective is not None:
            stop.set()

    problem = crowded_line(16)
    result = solve(problem, method=method, time_limit=math.inf, on_progress=on_progress, stop=stop)
    costs = [progress.objective for progress in history if progress.objective is not None]
    assert costs == sorted(costs, reverse=True)
    assert result.status == "feasible"
    assert result.objective == check(problem, result.plan).objective <= costs[-1]


def test_weights_do_not_change_the_search():
    def heavier(operation):
        costs = tuple(structs.replace(cost, rate=128 * cost.rate) for cost in operation.costs)
        return structs.replace(operation, costs=costs)

    trains = (structs.replace(t, operations=tuple(map(heavier, t.operations))) for t in LINE.trains)
    light, heavy = (
        solve(p, method="search", iterations=3000, threads=1)
        for p in (LINE, Problem(tuple(trains)))
    )
    assert heavy.plan.events == light.plan.events


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        (lambda findings, plan: findings.offer(1, lambda: Plan(())), "has no events"),
        (lambda findings, plan: findings.offer(1, lambda: replace(plan, objective=1)), "claims"),
        (
            lambda findings, plan: (
                findings.offer(plan.objective, lambda: plan),
                findings.raise_bound(plan.objective + 1),
            ),
            "refutes its bound",
        ),
    ],
)
def test_a_method_s_wrong_result_is_withheld(monkeypatch, report, cause):
    plan = solve(LINE, iterations=0).plan
    monkeypatch.setattr(search, "run", lambda job: report(job.findings, plan))
    with pytest.raises(RailmendError, match=cause):
        solve(LINE, method="search")


@pytest.mark.parametrize("method", ["auto", "bnb", "cpsat"])
def test_exact_methods_are_exact_where_floats_are_not(method):
    def train(rate):
        return chain({}, {"on": "a", "min_duration": 1}, {"costs": (DelayCost(rate=rate),)})

    result = solve(Problem((train(2**55), train(2**55 + 1))), method=method)
    assert (result.status, result.objective) == ("optimal", 3 * 2**55 + 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "serch"}, "did you mean search"),
        ({"time_limit": -1}, "time limit"),
        ({"time_limit": math.nan}, "time limit"),
        ({"threads": 0}, "threads"),
        ({"threads": 10**6}, "threads"),
        ({"iterations": -1}, "iterations"),
        ({"method": "cpsat", "iterations": 5}, "cpsat has no iterations"),
        ({"seed": 0.5}, "seed"),
        ({"options": {"heat": "lots"}}, "option heat must be a number"),
        ({"options": {"hear": 1}}, "did you mean heat"),
        ({"method": "milp", "options": {"solver": "cplex"}}, "choose from highs, scip"),
        ({"start": Plan(())}, "the start plan is invalid: train 0 has no events"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(LINE, **arguments)


def test_the_proof_is_left_out_of_a_very_large_problem(monkeypatch):
    monkeypatch.setattr("railmend.methods.auto._MOST_OPERATIONS_TO_PROVE", 0)
    monkeypatch.delattr("railmend.methods.auto.proof.Proof")
    assert solve(crowded_line(), iterations=2000, threads=1).plan


def test_no_plan_is_loaded_without_the_time_for_it(monkeypatch):
    problem = crowded_line()
    first = solve(problem, method="search", iterations=0, threads=1)
    monkeypatch.setattr("railmend.methods.auto.search._LOAD_SECONDS_AN_OPERATION", 100)
    assert solve(problem, method="search", time_limit=60, threads=1).plan == first.plan
