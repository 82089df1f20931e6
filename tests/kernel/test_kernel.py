"""The C++ kernel, held to the checker. CI also runs these tests under the sanitizers."""

import itertools
import math
import random

import numpy as np
import pytest

from lines import chain, crowded_line
from railmend import DelayCost, Event, Plan, Problem, check
from railmend.kernel import Annealer, Network
from railmend.methods.shared.kernel_tables import NativeProblem
from tiny import optimum, tiny_problem
from tiny_railway import tiny_railway

pytestmark = pytest.mark.kernel


def first_plan(network, seed=0, is_thrifty=False):
    """An annealer that has a plan, or None."""
    if None in network.alone:
        return None
    annealer = Annealer(network, seed, is_thrifty)
    return annealer if any(annealer.build(math.inf) for _ in range(60)) else None


def assert_every_step_valid(problem, steps, moves):
    """The checker also compares each plan's cost with the kernel's running total."""
    native = NativeProblem(problem)
    if (annealer := first_plan(native.network, is_thrifty=len(problem.trains) % 2 == 1)) is None:
        return False
    fused = annealer.current()
    for step in range(steps):
        annealer.anneal((0, 1, 100)[step % 3], moves, math.inf)
        assert check(problem, native.plan(annealer.current())).faults == ()
        assert annealer.best().cost <= annealer.current().cost
        fused = annealer.current().fuse(fused)
        assert check(problem, native.plan(fused)).faults == ()
    assert check(problem, native.plan(annealer.best())).faults == ()
    assert annealer.load(native.events(native.plan(fused)))
    assert annealer.current().cost <= fused.cost
    assert annealer.serve_in_order(math.inf)
    assert check(problem, native.plan(annealer.current())).faults == ()
    return True


@pytest.mark.parametrize("make", [tiny_problem, tiny_railway])
def test_moves_keep_awkward_plans_valid(make):
    problems = (make(seed, most_trains=6, most_operations=10) for seed in range(600))
    assert sum(assert_every_step_valid(problem, 20, 5) for problem in problems) > 150


@pytest.mark.parametrize("release_time", [0, 10])
def test_moves_keep_a_crowded_line_valid(release_time):
    assert assert_every_step_valid(crowded_line(20, 5, release_time=release_time), 100, 20)


def test_the_cost_alone_is_each_train_s_optimum():
    for seed in range(200):
        problem = tiny_problem(seed, most_operations=9)
        expected = [optimum(Problem((train,))) for train in problem.trains]
        assert NativeProblem(problem).network.alone == expected


@pytest.mark.parametrize("headway", [300, 700])
def test_a_fusion_is_valid_and_no_worse_than_either_plan(headway):
    problem = crowded_line(40, 3, headway=headway, release_time=0)
    native = NativeProblem(problem)
    annealer = first_plan(native.network)
    plans = []
    for _ in range(8):
        annealer.anneal(1, 150, math.inf)
        plans.append(annealer.current())
    gains = 0
    for one, other in itertools.permutations(plans, 2):
        fused = one.fuse(other)
        assert check(problem, native.plan(fused)).faults == ()
        assert fused.cost == other.fuse(one).cost <= min(one.cost, other.cost)
        assert annealer.resume(fused)
        gains += fused.cost < min(one.cost, other.cost)
    assert gains


def test_a_fusion_takes_the_better_order_at_each_of_two_bridges():
    def train(bridge, rate):
        return chain({}, {"on": bridge, "min_duration": 10}, {"costs": (DelayCost(rate=rate),)})

    native = NativeProblem(Problem((train("a", 1), train("a", 2), train("b", 1), train("b", 2))))
    annealer = Annealer(native.network, 0)

    def in_order(*trains):
        assert annealer.load([(0, 3 * train + step) for train in trains for step in range(3)])
        return annealer.current()

    good, bad = 2 * 10 + 20, 10 + 2 * 20
    one, other = in_order(1, 0, 2, 3), in_order(0, 1, 3, 2)
    assert (one.cost, other.cost, one.fuse(other).cost) == (good + bad, good + bad, 2 * good)


def test_loading_moves_events_to_their_earliest_times():
    native = NativeProblem(Problem((chain({"min_duration": 4}, {}),)))
    annealer = Annealer(native.network, 0)
    assert annealer.load(native.events(Plan((Event(5, 0, 0), Event(50, 0, 1)))))
    assert annealer.current().events() == [(0, 0), (4, 1)]


@pytest.mark.parametrize(
    "events", [[], [0, 1], [1, 0, 2, 3], [0, 2, 1, 3], [0, 1, 1, 2, 3], [0, 1, 2, 4], [-1]]
)
def test_what_is_no_plan_is_not_loaded(events):
    train = chain({"on": "a"}, {})
    annealer = Annealer(NativeProblem(Problem((train, train))).network, 0)
    assert not annealer.load([(0, operation) for operation in events])
    with pytest.raises(RuntimeError, match="no plan"):
        annealer.anneal(1, 1, 1)
    assert annealer.build(math.inf)


def test_plans_of_two_networks_do_not_fuse():
    one, other = (first_plan(NativeProblem(crowded_line(n)).network).current() for n in (2, 3))
    with pytest.raises(ValueError, match="different networks"):
        one.fuse(other)


def test_the_largest_times_and_costs_do_not_overflow():
    def train(rate):
        passage = {"on": "a", "min_duration": 2**49, "release_time": 2**49}
        return chain({"earliest_start": 2**52}, passage, {"costs": (DelayCost(rate=rate),)})

    assert assert_every_step_valid(Problem(tuple(map(train, (1, 60, 80, 100)))), 20, 10)


def test_damaged_tables_are_refused_or_solved():
    """Two tied trains: entry, a choice of two resources, exit."""
    rows = [[0, 99, 0, 99, 0, 2, 0, 0], [5, 6, 0, 99, 3, 1, 1, 0], [7, 99, 0, 99, 0, 1, 1, 0]]
    operations = [*itertools.chain(*rows), 0, 99, 0, 99, 0, 0, 0, 1]
    uses, links = [0, 1, 2, 1, 0, 0] * 2, [3, 2, 2, 1, 2, -9, 1, 7]
    clean = [[4, 4], operations * 2, [1, 2, 3, 3] * 2, uses, [0, 1, 0] * 2, links]
    draw = random.Random(0)
    refused = solved = 0
    for _ in range(3000):
        tables = [list(table) for table in clean]
        for _ in range(draw.randint(1, 3)):
            table = draw.choice(tables)
            at = draw.randrange(len(table) + 1)
            value = draw.choice([-1, 0, 0, 1, 1, 2, 3, 99, 2**31, 2**53, 2**63 - 1, -(2**63)])
            table[at : at + 1] = [value] * draw.choice([0, 1, 1, 1, 1, 1, 2])
        try:
            network = Network(*tables, draw.choice([99, 99, 2**53]))
        except ValueError:
            refused += 1
            continue
        if annealer := first_plan(network):
            annealer.anneal(1, 20, math.inf)
            solved += annealer.best().cost >= sum(network.alone)
    assert refused > 1000
    assert solved > 100


def test_first_rows_need_columns_of_one_length():
    operations = [np.zeros(1, np.int64)] * 7
    first_rows = [[np.ones(1, np.int64)], [*operations, np.zeros(1, np.int64)], [], [], []]
    assert Network([], [], [], [], [], [], 9, first_rows).alone == [0]
    first_rows[1] = [*operations, np.zeros(2, np.int64)]
    with pytest.raises(ValueError, match="differ in length"):
        Network([], [], [], [], [], [], 9, first_rows)


def visitor(section, start, stay):
    costs = (DelayCost(threshold=start + stay, rate=1),)
    return chain(
        {}, {"on": section, "earliest_start": start, "min_duration": stay}, {"costs": costs}
    )


def test_a_thrifty_first_plan_lets_many_pass_before_one_stays():
    trains = (visitor("a", 0, 1000), *(visitor("a", start, 10) for start in (10, 20, 30)))
    network = NativeProblem(Problem(trains)).network
    costs = [first_plan(network, is_thrifty=each).current().cost for each in (False, True)]
    assert costs == [3 * 990, 40]


def test_confined_moves_mend_only_their_own_period():
    trains = (
        visitor(f"{at}", at + late, stay) for at in (0, 9000) for late, stay in ((0, 100), (1, 10))
    )
    annealer = first_plan(NativeProblem(Problem(tuple(trains))).network)
    assert annealer.current().cost == 99 + 99
    annealer.confine(8000)
    annealer.anneal(0, 200, math.inf)
    assert annealer.current().cost == 99 + 11
    annealer.confine()
    annealer.anneal(0, 200, math.inf)
    assert annealer.current().cost == 11 + 11
