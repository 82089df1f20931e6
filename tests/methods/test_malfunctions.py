"""The problem after a malfunction: windows worked by hand, and the way back."""

import random
from dataclasses import replace

import pytest

import railmend
from lines import chain, crowded_line
from railmend import (
    Event,
    InputError,
    Operation,
    Plan,
    Problem,
    ResourceUse,
    Train,
    after_malfunctions,
    check,
)
from railmend.model.plan import by_train
from tiny_railway import tiny_railway

# a, b, then c or the longer way over x and y, then d and the end. Each takes 2.
WAYS = {"a": (1,), "b": (2, 3), "c": (5,), "x": (4,), "y": (5,), "d": (6,), "end": ()}
FORK = Train(
    tuple(
        Operation(
            name=name,
            min_duration=2,
            successors=onward,
            resources=(ResourceUse(name),) if onward else (),
        )
        for name, onward in WAYS.items()
    )
)


def planned(start=10, route=(0, 1, 2, 5, 6)):
    return Plan(tuple(Event(start + 2 * at, 0, index) for at, index in enumerate(route)))


def windows(time, duration=5, plan=None, **options):
    rest = after_malfunctions(Problem((FORK,)), plan or planned(), time, {0: duration}, **options)
    return {o.name: (o.earliest_start, o.latest_start) for o in rest.problem.trains[0].operations}


def test_earliest_times_go_forward_from_the_repair():
    """In a since 10, it would have left at 12, and stands for 5."""
    assert windows(11) == {
        "a": (10, 10),
        "b": (17, None),
        "c": (19, None),
        "x": (19, None),
        "y": (21, None),
        "d": (21, None),
        "end": (23, None),
    }


def test_latest_times_go_back_from_the_cutoff():
    """Due at 18, it must end by 27."""
    assert windows(11, cutoff=10) == {
        "a": (10, 10),
        "b": (17, 21),
        "c": (19, 23),
        "x": (19, 21),
        "y": (21, 23),
        "d": (21, 25),
        "end": (23, 27),
    }


def test_a_cap_prunes_the_way_that_is_too_long():
    assert windows(11, max_window=1) == {
        "a": (10, 10),
        "b": (17, 18),
        "c": (19, 20),
        "d": (21, 22),
        "end": (23, 24),
    }
    assert windows(11, max_window=2)["x"] == (19, 19)


def test_the_past_is_gone_and_the_next_step_is_kept():
    assert list(windows(13)) == ["b", "c", "d", "end"]
    assert windows(30) == {"end": (18, 18)}


def test_a_train_that_has_not_started_starts_no_earlier_than_planned():
    assert (windows(2)["a"], windows(8)["a"]) == ((10, None), (13, None))


def test_a_waiting_train_stands_from_now():
    waiting = Plan((Event(0, 0, 0), *planned().events[1:]))
    assert windows(9, plan=waiting)["b"] == (14, None)


def test_a_delay_past_the_cutoff_has_no_plan():
    rest = after_malfunctions(Problem((FORK,)), planned(), 11, {0: 5}, cutoff=5)
    assert railmend.solve(rest.problem).status == "infeasible"


@pytest.mark.parametrize(("duration", "cost"), [(2, 0), (3, 7), (5, 7), (6, 14)])
def test_delay_is_paid_in_whole_steps(duration, cost):
    rest = after_malfunctions(
        Problem((FORK,)), planned(), 11, {0: duration}, delay_step=3, delay_cost=7, cutoff=20
    )
    assert railmend.solve(rest.problem).objective == cost


def test_each_departure_from_the_route_is_paid_once():
    """With c closed it goes over x and y, which takes 2 longer."""
    problem = Problem((FORK,), closures=(railmend.Closure("c", 17, 99),))
    rest = after_malfunctions(problem, planned(), 11, {0: 5}, reroute_cost=30)
    result = railmend.solve(rest.problem)
    assert result.objective == 5 + 2 + 30
    assert [e.operation for e in rest.restore(result.plan).events] == [0, 1, 3, 4, 5, 6]


def test_a_way_that_another_detour_joins_is_not_paid_twice():
    onward = [(1,), (2, 3), (4, 5), (5,), (6,), (6,), ()]
    uses = [(ResourceUse(str(n)),) for n in range(6)] + [()]
    train = Train(
        tuple(
            Operation(min_duration=2, successors=s, resources=u)
            for s, u in zip(onward, uses, strict=True)
        )
    )
    for closed in ("2", "4"):
        problem = Problem((train,), closures=(railmend.Closure(closed, 19, 99),))
        rest = after_malfunctions(problem, planned(route=(0, 1, 2, 4, 6)), 11, {0: 20})
        assert railmend.solve(rest.problem).objective == 20 + 10


def test_a_release_that_still_runs_is_kept():
    first = chain({"on": "a", "min_duration": 5, "release_time": 10}, {})
    second = chain({}, {"on": "b", "min_duration": 1}, {"on": "c"}, {"on": "a"}, {})
    problem = Problem((first, second))
    rest = after_malfunctions(problem, railmend.solve(problem).plan, 6, {})
    assert check(problem, rest.restore(railmend.solve(rest.problem).plan)).valid


@pytest.mark.parametrize("seed", range(150))
def test_a_new_plan_is_one_for_the_original(seed):
    draw = random.Random(seed)
    problem = tiny_railway(seed) if seed % 10 else crowded_line(6, seed=seed)
    if (plan := railmend.solve(problem, iterations=100, threads=1).plan) is None:
        return
    now, train = draw.choice(plan.events).time, draw.randrange(len(problem.trains))
    untouched = after_malfunctions(problem, plan, now, {})
    assert check(untouched.problem, untouched.running).valid
    assert railmend.solve(untouched.problem).objective == 0
    rest = after_malfunctions(problem, plan, now, {train: 4}, max_window=draw.choice([None, 6]))
    if new := railmend.solve(rest.problem, iterations=100, threads=1).plan:
        whole = rest.restore(new)
        assert all(
            f.train == train and "at most" in f.message for f in check(problem, whole).faults
        )
        assert [e for e in whole.events if e.time <= now] == [
            e for e in plan.events if e.time <= now
        ]
        assert not any(now < e.time < now + 4 for e in by_train(problem, whole)[train])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"malfunctions": {3: 1}}, "train 3"),
        ({"malfunctions": {0: -1}}, "duration must be"),
        ({"time": 1.5}, "time must be"),
        ({"delay_step": 5}, "needs a cutoff"),
        ({"delay_step": 2, "cutoff": 10**6}, "1,000 steps"),
        ({"plan": replace(planned(), events=planned().events[1:])}, "running plan is invalid"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        after_malfunctions(
            Problem((FORK,)), **{"plan": planned(), "time": 11, "malfunctions": {}} | arguments
        )


def test_a_train_off_the_track_breaks_down_too():
    problem = Problem((chain({"on": "a", "min_duration": 5}, {"min_duration": 100}, {}),))
    rest = after_malfunctions(problem, railmend.solve(problem).plan, 10, {0: 50})
    assert railmend.solve(rest.problem).objective == 50
