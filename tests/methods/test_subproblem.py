"""Subproblems, against the whole problem with the same freedom and exhaustive search."""

import random
from dataclasses import replace
from itertools import combinations

import pytest
from msgspec import structs

from lines import chain, crowded_line
from railmend import DelayCost, Event, Plan, Problem, check, solve
from railmend.methods.nested.parts import solve_and_merge
from railmend.methods.shared.event_order import in_valid_order
from railmend.methods.shared.subproblem import Rest, Subproblem
from tiny_railway import optimum_by_choices, tiny_railway


def planned(seeds, **size):
    for seed in seeds:
        problem = tiny_railway(seed, **size)
        if plan := solve(problem, method="search", iterations=0, threads=1).plan:
            yield problem, plan, random.Random(seed)


def test_free_trains_reach_the_optimum_around_fixed_ones():
    for problem, plan, draw in planned(range(250)):
        free = draw.sample(range(len(problem.trains)), draw.randrange(1, len(problem.trains)))
        times = {(event.train, event.operation): event.time for event in plan.events}

        def pinned(number, train, times=times):
            operations = (
                structs.replace(
                    o,
                    earliest_start=times.get((number, i), 1),
                    latest_start=times.get((number, i), 0),
                )
                for i, o in enumerate(train.operations)
            )
            return structs.replace(train, operations=tuple(operations))

        trains = (t if n in free else pinned(n, t) for n, t in enumerate(problem.trains))
        loosest = optimum_by_choices(replace(problem, trains=tuple(trains)))
        result, whole = solve_and_merge(Subproblem(problem, free, Rest.FIXED, plan))
        assert result.status == "optimal"
        assert {e for e in plan.events if e.train not in free} <= set(whole.events)
        # Pinning leaves a train the routes that skip operations, so it can only be looser.
        is_linear = all(
            max(o.successors, default=0) <= i + 1
            for n, t in enumerate(problem.trains)
            if n not in free
            for i, o in enumerate(t.operations)
        )
        if problem.objective == "sum":
            assert loosest == whole.objective if is_linear else loosest <= whole.objective


def test_a_part_starts_valid_and_changes_only_its_own_trains():
    gains = rings = 0
    for problem, plan, draw in planned(range(300), most_trains=5, most_operations=8):
        free, before = draw.sample(range(len(problem.trains)), 2), check(problem, plan).objective
        part = Subproblem(problem, free, Rest.FIXED, plan)
        assert check(part.problem, part.start).faults == ()
        same = part.whole_plan(part.start)
        result, whole = solve_and_merge(part)
        assert result.status == "optimal"
        if whole is None or same is None:
            rings += 1
            continue
        assert set(same.events) == set(plan.events)
        assert check(problem, whole).valid
        assert whole.objective <= before or problem.objective == "max"
        gains += whole.objective < before
        assert {e for e in plan.events if e.train not in free} <= set(whole.events)
    assert gains > 5
    assert rings <= 2


def test_parts_that_ignore_each_other_add_up_to_a_bound():
    for problem, _, draw in planned(range(200)):
        problem = replace(problem, objective="sum")
        half = set(draw.sample(range(len(problem.trains)), 1))
        halves = [half, set(range(len(problem.trains))) - half]
        bound = sum(
            solve_and_merge(Subproblem(problem, s, Rest.IGNORED))[0].objective for s in halves
        )
        assert bound <= optimum_by_choices(problem)
        whole = solve_and_merge(Subproblem(problem, range(len(problem.trains)), Rest.IGNORED))[1]
        assert whole.objective == optimum_by_choices(problem)


def queue():
    """Three trains take 10 each over one section, in their order. The last is the dearest."""
    trains = tuple(
        chain({}, {"on": "a", "min_duration": 10}, {"costs": (DelayCost(threshold=10, rate=rate),)})
        for rate in (1, 2, 9)
    )
    events = [Event(0, train, 0) for train in range(3)]
    events += [Event(10 * (train + step), train, 1 + step) for train in range(3) for step in (0, 1)]
    return Problem(trains), Plan(tuple(events))


@pytest.mark.parametrize("method", ["auto", "bnb", "milp", "cpsat"])
def test_any_method_solves_a_part(method):
    problem, plan = queue()
    _, whole = solve_and_merge(Subproblem(problem, [1, 2], Rest.FIXED, plan), method=method)
    assert whole.objective == 9 * 10 + 2 * 20


def test_a_price_steers_the_part_and_is_no_part_of_the_whole_cost():
    problem, plan = queue()
    prices = {(0, 1): [DelayCost(rate=100)]}
    _, whole = solve_and_merge(Subproblem(problem, range(3), Rest.FIXED, plan, prices))
    assert whole.objective == 9 * 10 + 2 * 20


def test_what_is_far_from_the_scope_is_left_out():
    line, elsewhere = crowded_line(4), chain({}, *[{"on": "far", "min_duration": 1}] * 50, {})
    problem = Problem((*line.trains, elsewhere))
    plan = solve(problem, method="fcfs").plan
    part = Subproblem(problem, range(4), Rest.FIXED, plan)
    assert part.trains == [0, 1, 2, 3]


def test_events_of_one_instant_are_put_in_a_valid_order_or_refused():
    for problem, plan, _ in planned(range(200)):
        for one, other in combinations(range(len(problem.trains)), 2):
            halves = [
                [e for e in plan.events if (e.train in (one, other)) == first] for first in (0, 1)
            ]
            assert check(problem, Plan(in_valid_order(problem, *halves))).faults == ()
    swap = Problem(tuple(chain({"on": here}, {"on": there}, {}) for here, there in ("ab", "ba")))
    events = [Event(time, train, time) for train in (0, 1) for time in range(3)]
    assert in_valid_order(swap, events) is None
