from dataclasses import replace

import pytest

from lines import chain
from railmend import DelayCost, Event, Plan, Problem, check

LATE = (DelayCost(threshold=10, rate=2, step=100),)
# Two trains cross one bridge, which stays blocked for 3 after each.
BRIDGE = Problem(
    (
        chain({}, {"on": "bridge", "min_duration": 5, "release_time": 3}, {"costs": LATE}),
        chain(
            {"earliest_start": 1},
            {"on": "bridge", "min_duration": 5, "release_time": 3, "latest_start": 20},
            {"costs": LATE},
        ),
    )
)
GOOD = [(0, 0, 0), (0, 0, 1), (1, 1, 0), (5, 0, 2), (8, 1, 1), (13, 1, 2)]


def plan(events, objective=None):
    return Plan(tuple(Event(*event) for event in events), objective=objective)


def messages(problem, events):
    return [fault.message for fault in check(problem, plan(events)).faults]


def test_a_valid_plan_and_its_costs():
    verdict = check(BRIDGE, plan(GOOD, 106))
    assert (verdict.valid, verdict.objective, verdict.train_costs) == (True, 106, (0, 106))


def test_a_wrong_claim_is_a_fault():
    (fault,) = check(BRIDGE, plan(GOOD, 105)).faults
    assert fault.message == "the plan claims to cost 105 but costs 106"


def test_a_conflict_is_named_by_train_resource_and_time():
    events = [(0, 0, 0), (0, 0, 1), (1, 1, 0), (2, 1, 1), (5, 0, 2), (7, 1, 2)]
    (fault,) = check(BRIDGE, plan(events)).faults
    assert (fault.train, fault.other_train, fault.resource, fault.time) == (1, 0, "bridge", 2)
    assert fault.message == "time 2: train 1 takes 'bridge' while train 0 holds it"


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([*GOOD[:4], (7, 1, 1), (13, 1, 2)], "which train 0 releases only at 8"),
        ([*GOOD[:5], (12, 1, 2)], "ends operation 1 after 4, but it takes 5"),
        ([*GOOD[:2], (0, 1, 0), *GOOD[3:]], "before its earliest start 1"),
        ([*GOOD[:4], (21, 1, 1), (26, 1, 2)], "after its latest start 20"),
        ([*GOOD[:2], GOOD[3], GOOD[2], *GOOD[4:]], "is listed after an event at time 5"),
        ([*GOOD[:4], GOOD[5]], "cannot go from operation 0 to 2"),
        (GOOD[1:], "begins with operation 1"),
        (GOOD[:5], "short of its exit"),
        ([event for event in GOOD if event[1] == 0], "train 1 has no events"),
        ([*GOOD, (13, 2, 0)], "train 2 does not exist"),
        ([*GOOD, (13, -1, 0)], "train -1 does not exist"),
        ([*GOOD, (13, 1, 3)], "has no operation 3"),
        ([*GOOD, (13.5, 1, 2)], "does not consist of integers"),
    ],
)
def test_each_rule(events, message):
    (found,) = messages(BRIDGE, events)
    assert message in found


def test_within_an_instant_freeing_comes_before_taking():
    train = chain({}, {"on": "a", "min_duration": 1}, {})
    problem = Problem((train, train))
    start, frees, takes, end = [(0, 0, 0), (0, 1, 0), (0, 0, 1)], (1, 0, 2), (1, 1, 1), (2, 1, 2)
    assert not messages(problem, [*start, frees, takes, end])
    assert messages(problem, [*start, takes, frees, end])


def test_two_trains_cannot_swap_places():
    problem = Problem((chain({"on": "a"}, {"on": "b"}, {}), chain({"on": "b"}, {"on": "a"}, {})))
    events = [(0, 0, 0), (0, 1, 0), (1, 0, 1), (1, 1, 1), (2, 0, 2), (2, 1, 2)]
    assert messages(problem, events) == ["time 1: train 0 takes 'b' while train 1 holds it"]


def test_an_exit_never_frees_its_resources():
    problem = Problem((chain({"on": "a"}), chain({"on": "a"}, {})))
    assert messages(problem, [(0, 0, 0), (99, 1, 0), (99, 1, 1)])
    assert not messages(problem, [(0, 1, 0), (0, 1, 1), (0, 0, 0)])


def test_an_earlier_longer_release_time_outlasts_a_later_short_one():
    first = chain({"on": "a", "release_time": 9}, {"on": "a", "min_duration": 1}, {})
    problem = Problem((first, chain({"on": "a"}, {})))
    events = [(0, 0, 0), (0, 0, 1), (1, 0, 2)]
    assert messages(problem, [*events, (8, 1, 0), (8, 1, 1)])
    assert not messages(problem, [*events, (9, 1, 0), (9, 1, 1)])


@pytest.mark.parametrize(("time", "cost"), [(9, 0), (10, 100), (11, 102)])
def test_a_step_is_due_from_the_threshold_on(time, cost):
    problem = replace(BRIDGE, trains=BRIDGE.trains[:1])
    assert check(problem, plan([(0, 0, 0), (0, 0, 1), (time, 0, 2)])).objective == cost
