"""The nine decompositions: cases followed by hand, and what must hold on any problem."""

import itertools
import math
from dataclasses import replace

import pytest

import railmend
from lines import chain, crowded_line
from railmend import DelayCost, Link, Problem, solve
from railmend.methods.decomposition import admm
from railmend.methods.decomposition.cdrsbk import Couplings
from railmend.methods.decomposition.legs import SplitProblem
from railmend.methods.decomposition.penalties import Penalty
from railmend.methods.nested.forecast import solve_alone
from railmend.model.plan import by_train
from tiny_railway import optimum_by_choices, tiny_railway

NINE = [f"{a}-{b}" for a in ("geo", "tra", "tin") for b in ("admm", "pr", "cdrsbk")]


def train(sections, start=0, run=60, rate=1):
    """It is due when it would arrive alone. A section is released 10 after it is left."""
    steps = ({"on": name, "min_duration": run, "release_time": 10} for name in sections.split())
    due = DelayCost(threshold=start + run * len(sections.split()), rate=rate)
    return chain({"earliest_start": start}, *steps, {"costs": (due,)})


# Appendix B of the paper, with times of our own. Alone, f1 meets f2 and f3 on e1, and nobody else.
APPENDIX_B = Problem(
    (train("e1 e2 e4", 60), train("e1 e3 e5", 10), train("e1 e3 e5", 110), train("e3 e5", 600)),
    units_per_second=1,
)
SECTIONS = {f"e{number}": str(number) for number in range(1, 6)}


def history(result):
    return [(each.cost, each.violation, each.is_plan) for each in result.iterations]


def cut(problem, label):
    return SplitProblem(problem, by_train(problem, solve_alone(problem, 60).plan), label)


def test_appendix_b_splits_into_its_sections_trains_and_intervals():
    def section(events):
        return (
            APPENDIX_B.trains[events[0].train].operations[events[0].operation].resources[0].resource
        )

    def trains_of(parts):
        return [[parts.legs[leg].train for leg in legs] for legs in parts.parts]

    assert trains_of(cut(APPENDIX_B, section)) == [[0, 1, 2], [0], [1, 2, 3], [0], [1, 2, 3]]
    assert trains_of(cut(APPENDIX_B, None)) == [[0], [1], [2], [3]]
    by_time = cut(APPENDIX_B, lambda events: events[0].time // 120)
    assert trains_of(by_time) == [[0, 1, 2], [0, 1, 2], [3]]
    assert len(by_time.problem.links) == 3


@pytest.mark.parametrize(
    ("option", "of_f1", "of_f2"),
    [
        (1, (set(), {3}), ({2, 3}, {2})),
        (2, (set(), set()), ({2, 3}, {2})),
        (3, (set(), set()), (set(), {2})),
    ],
)
def test_appendix_b_has_the_couplings_of_figure_11(option, of_f1, of_f2):
    """For each of two trains: its couplings of type 1, and of type 3."""
    uses = [{"e1", "e2", "e4"}, {"e1", "e3", "e5"}, {"e1", "e3", "e5"}, {"e3", "e5"}]
    couplings = Couplings(uses, option)
    couplings.activate([(0, 1), (0, 2)])
    assert couplings.active[:2] == [{1, 2}, {0}]
    assert [(couplings.non_active(n), couplings.onward(n)) for n in (0, 1)] == [of_f1, of_f2]


def test_pr_puts_the_most_delayed_train_first():
    """In the order f1, f2, f3, f2 waits 120 behind f1, and f3 90 behind f2.

    Then f2 goes first, f3 fits in behind it, and f1 waits 120. With f1 first again, it repeats.
    """
    result = solve(APPENDIX_B, method="tra-pr")
    assert history(result)[:3] == [(210, 0, True), (120, 0, True), (210, 0, True)]
    assert (result.objective, len(result.iterations)) == (120, 2 + 3)
    assert [each.orders_changed for each in result.iterations[:2]] == [1, 2]


@pytest.mark.parametrize("option", [1, 2, 3])
def test_cdrsbk_lets_coupled_trains_give_way_together(option):
    """f2, then f1 20 late, then f3 40 late: better than any order of priority gives."""
    result = solve(APPENDIX_B, method="tra-cdrsbk", options={"couplings": option})
    assert history(result)[-1] == (60, 0, True)
    assert result.objective == solve(APPENDIX_B).objective == 60


def test_pr_on_regions_fails_where_a_later_one_needs_another_border_time():
    """Both reach c at 60, as a and b have fixed it. Then c goes first and the others follow."""
    problem = Problem((train("a c"), train("b c")))
    result = solve(problem, method="geo-pr", options={"regions": {"a": "1", "b": "1", "c": "2"}})
    assert [each.unsolved_parts for each in result.iterations[:2]] == [1, 0]
    assert (history(result)[1], result.lower_bound) == ((70, 0, True), 70)


@pytest.mark.parametrize("method", ["geo-admm", "geo-cdrsbk"])
def test_appendix_b_by_sections_reaches_the_optimum(method):
    assert solve(APPENDIX_B, method=method, options={"regions": SECTIONS}).objective == 60


def test_admm_raises_a_multiplier_until_overlapping_no_longer_pays():
    """The second train pays 10 a second for waiting, or 10 (y C + C² / 2) for overlapping by C.

    With y = 0, the first second of overlap costs 5 and the next 25, so C is 1. That makes y = 1,
    and the first second costs 15.
    """
    problem = Problem((train("a", rate=10), train("a", rate=10)), units_per_second=1)
    assert Penalty(0, 1, 1, 10).steps()[:3] == [(0, 0), (1, 5), (4, 80)]
    for seed in range(4):
        result = solve(problem, method="tra-admm", options={"tolerance": 0}, seed=seed)
        assert history(result) == [(690, 1, False), (700, 0, True)]


def test_the_penalty_schedules_run_from_1_to_10():
    values = {
        name: [round(admm.rho(name, iteration, 3), 2) for iteration in (1, 2, 3)]
        for name in ("small", "large", "linear", "exponential")
    }
    assert values == {
        "small": [1] * 3,
        "large": [10] * 3,
        "linear": [1, 5.5, 10],
        "exponential": [1, 3.16, 10],
    }


def test_parallel_admm_without_damping_swings_and_says_so():
    """Both trains give way, then both come back."""
    problem = Problem((train("a"), train("a")), units_per_second=1)
    options = {"mode": "parallel", "damping": 0}
    result = solve(problem, method="tra-admm", options=options, iterations=4)
    assert (result.status, result.plan, result.is_repaired) == ("unknown", None, False)
    assert [each.violation for each in result.iterations] == [70] * 4
    repaired = solve(problem, method="tra-admm", options=options | {"repair": True}, iterations=4)
    assert (repaired.objective, repaired.is_repaired) == (70, True)
    damped = solve(problem, method="tra-admm", options={"mode": "parallel"}, threads=2)
    assert (damped.objective, damped.is_repaired) == (70, False)


def test_the_cost_to_go_lets_a_region_see_which_train_matters():
    trains = train("a b"), train("a c", rate=9)

    def costs(cost_to_go):
        options = {
            "regions": {"a": "1", "b": "2", "c": "2"},
            "repair": True,
            "cost_to_go": cost_to_go,
        }
        problems = (Problem(trains[::order], units_per_second=1) for order in (1, -1))
        return {
            solve(p, method="geo-admm", options=options, iterations=1).objective for p in problems
        }

    assert (costs(True), costs(False)) == ({70}, {70, 630})


def test_a_start_plan_is_where_cdrsbk_begins():
    problem = crowded_line(8)
    start = solve(problem, time_limit=100)
    result = solve(problem, method="tra-cdrsbk", start=start.plan, iterations=1, time_limit=100)
    assert result.iterations[0].cost == result.objective == start.objective


@pytest.mark.parametrize("method", NINE)
def test_nothing_false_is_claimed_on_tiny_problems(method):
    options = {"geo": {"regions": 2}, "tra": {}, "tin": {"interval": 0.5}}[method[:3]]
    plans = 0
    for seed in range(40):
        problem = tiny_railway(seed)
        best = optimum_by_choices(problem)
        result = solve(problem, method=method, options=options, iterations=4, time_limit=5)
        assert result.status != "infeasible" or best is None
        assert best is None or result.lower_bound <= best
        plans += result.plan is not None
    assert plans >= 10


@pytest.mark.parametrize("objective", ["sum", "max"])
def test_cutting_trains_and_joining_them_again_changes_nothing(objective):
    for seed, every in itertools.product(range(60), (1, 2)):
        problem = replace(tiny_railway(seed, most_operations=9), objective=objective)
        if (alone := solve_alone(problem, 60).plan) is not None:
            parts = cut(problem, lambda events, every=every: events[0].operation // every)
            assert set(parts.joined(parts.forecast)) == set(alone.events)


@pytest.mark.parametrize("method", NINE)
def test_all_nine_run_on_a_scenario(method):
    scenario = railmend.read_scenario(railmend.__path__[0] + "/examples/single_track")
    result = railmend.reschedule(scenario, method=method, iterations=2, time_limit=100).result
    assert result.iterations
    assert (result.plan is not None) == any(each.is_plan for each in result.iterations)
    assert result.lower_bound <= 824_150 <= (result.objective or 824_150)


@pytest.mark.parametrize("method", ["tra-pr", "tra-cdrsbk"])
@pytest.mark.parametrize("name", ["nor1_critical_0", "nor1_full_2", "nor2_1", "nor3_5"])
def test_train_based_methods_give_plans_for_real_problems(displib, method, name):
    problem = railmend.read(displib / "problems" / f"{name}.json.gz")
    assert solve(problem, method=method, iterations=1, time_limit=100).plan


@pytest.mark.parametrize("method", NINE)
def test_an_empty_problem(method):
    assert solve(Problem(()), method=method).objective == 0


@pytest.mark.parametrize("method", ["geo-admm", "geo-pr", "geo-cdrsbk"])
def test_legs_share_what_their_trains_share(method):
    """One train comes back before it has released its section, and the other may be there too."""
    back = train("a b a", run=1)
    link = Link(
        from_train=0, from_operations=(0,), to_train=1, to_operations=(0,), shared_resources=("a",)
    )
    problem = Problem((back, train("c a", run=1)), links=(link,))
    result = solve(problem, method=method, options={"regions": {"a": "1", "b": "2", "c": "2"}})
    assert result.objective == 0


def test_cdrsbk_ends_where_an_overlap_cannot_be_removed():
    def pinned(start):
        return chain(
            {"on": "a", "earliest_start": start, "latest_start": start, "min_duration": 7}, {}
        )

    problem = Problem((pinned(0), pinned(7), train("b"), train("b")))
    start = solve(problem, method="fcfs").plan
    assert len(solve(problem, method="tra-cdrsbk", start=start, time_limit=math.inf).iterations) < 9
