"""A problem made of columns must behave exactly as the same problem made of objects."""

import math
import pickle
import random
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from lines import chain, crowded_line
from railmend import (
    DelayCost,
    Event,
    InputError,
    Operation,
    Plan,
    Problem,
    ResourceUse,
    Train,
    check,
    solve,
)
from railmend.kernel import Annealer
from railmend.methods.repair.fcfs import without_cancelling
from railmend.methods.shared import kernel_tables
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.model.operation_table import OperationTable, table_of
from railmend.model.plan import columns_of, plan_from_columns, with_objective
from railmend.model.problem import cancels, problem_from_table, train_name
from railmend.model.table_checker import verdict_if_valid
from railmend.report.waits import find_waits
from replayed_waits import replayed_waits
from tiny_railway import tiny_railway

pytestmark = pytest.mark.kernel


def tabled(problem):
    return problem_from_table(
        table_of(problem),
        links=problem.links,
        closures=problem.closures,
        objective=problem.objective,
    )


def awkward_problem(seed):
    """A tiny railway in which some operations list a resource twice, with other times."""
    draw, problem = random.Random(seed), tiny_railway(seed, most_trains=5, most_operations=8)

    def doubled(operation):
        if not operation.resources or draw.random() < 0.8:
            return operation
        use = ResourceUse(operation.resources[0].resource, draw.choice([0, 4]), draw.choice([0, 2]))
        return structs.replace(operation, resources=(*operation.resources, use))

    trains = (Train(tuple(map(doubled, train.operations))) for train in problem.trains)
    return replace(problem, trains=tuple(trains))


def solved_problems(count):
    for problem in (*map(awkward_problem, range(count)), crowded_line(8, 3, release_time=0)):
        native = NativeProblem(problem)
        if None not in native.network.alone:
            annealer = Annealer(native.network, 0)
            if any(annealer.build(math.inf) for _ in range(20)):
                yield problem, with_objective(native.plan(annealer.current()), None)


def mutated(plan, draw):
    events = list(plan.events)
    at, kind = draw.randrange(len(events)), draw.randrange(8)
    event, shift = events[at], draw.choice([-3, -1, 1, 1, 2, 5])
    if kind == 0:
        events.insert(max(0, at + shift), events.pop(at))
    elif kind == 1:
        events[at : at + 1] = [event] * draw.choice([0, 2])
    elif kind == 2:
        field = draw.choice(["time", "train", "operation"])
        events[at] = structs.replace(event, **{field: getattr(event, field) + shift})
    elif kind == 3:
        events.sort(key=lambda e: (e.time, e.train == event.train))
    else:
        for number in range(at, at + 1 if kind == 4 else len(events)):
            if kind == 5 or events[number].train == event.train:
                events[number] = structs.replace(events[number], time=events[number].time + shift)
        events.sort(key=lambda e: e.time)
    return Plan(tuple(events))


def test_a_problem_from_a_table_equals_the_one_of_objects():
    for problem in (*map(awkward_problem, range(200)), Problem(())):
        twin = tabled(problem)
        assert (twin.horizon, repr(twin)) == (problem.horizon, repr(problem))
        but = {(train, len(t.operations) // 2) for train, t in enumerate(problem.trains)}
        assert without_cancelling(twin, but) == without_cancelling(problem, but)
        assert pickle.loads(pickle.dumps(twin)) == twin == problem
        assert replace(twin, closures=()).table is None


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("min_duration", [-1, 0], "operation 0: the minimum duration"),
        ("min_duration", [2**62, 2**62], "times overflow"),
        ("fixed_cost", [2**61, 1], "costs overflow"),
        ("successor", [0], "points back"),
        ("successor", [2], "does not exist"),
        ("max_duration", [-1, 3], "an exit never ends"),
        ("place", [0], "must hold 2 integers"),
        ("name", [0, 7], "outside its list"),
    ],
)
def test_a_malformed_table_is_refused(name, values, message):
    table = table_of(Problem((chain({}, {}),)))
    with pytest.raises(InputError, match=message):
        problem_from_table(replace(table, **{name: np.array(values)}))


def test_vector_operations_pass_what_the_replay_passes_and_find_the_same_waits():
    draw, valid, invalid = random.Random(0), 0, 0
    for problem, first in solved_problems(400):
        twin, plan = tabled(problem), first
        shares = any(link.shared_resources for link in problem.links)
        for changes in range(30):
            tried = mutated(plan, draw) if changes else plan
            expected = check(problem, tried)
            found = verdict_if_valid(twin, twin.table, plan_from_columns(*columns_of(tried)))
            if expected.valid:
                assert found == expected or (shares and found is None)
                assert find_waits(twin, tried) == replayed_waits(problem, tried)
                plan, valid = tried, valid + 1
            else:
                assert found is None
                assert check(twin, tried) == expected
                invalid += 1
    assert min(valid, invalid) > 1000


@pytest.mark.parametrize("time", [1.0, True, 2**60, 2**70])
def test_odd_times_are_left_to_the_replay(time):
    problem = Problem((chain({}, {"costs": (DelayCost(rate=99),)}),))
    plan = Plan((Event(0, 0, 0), Event(time, 0, 1)))
    assert check(tabled(problem), plan) == check(problem, plan)


def test_the_kernel_gets_the_same_tables(monkeypatch):
    def flat_tables(*arguments):
        *tables, horizon, first_rows = arguments
        for number, columns in enumerate(first_rows or ()):
            tables[number] = np.column_stack(columns).ravel().tolist() + tables[number]
        return tables, horizon

    monkeypatch.setattr(kernel_tables, "Network", flat_tables)
    for problem in (*map(awkward_problem, range(200)), Problem(())):
        for arguments in ((), (lambda costs: [*costs, DelayCost(threshold=9, step=2)], 3, 50)):
            expected = NativeProblem(problem, *arguments).network
            assert NativeProblem(tabled(problem), *arguments).network == expected


def test_the_kernel_gets_the_same_events():
    for problem, plan in solved_problems(100):
        events = NativeProblem(tabled(problem)).events(plan)
        assert list(map(tuple, events.tolist())) == NativeProblem(problem).events(plan)


@pytest.mark.parametrize(
    ("method", "iterations"), [("auto", 3000), ("search", 3000), ("fcfs", None)]
)
def test_solving_builds_no_objects_and_gives_the_same_plan(method, iterations, monkeypatch):
    problem = crowded_line(8, 3)
    arguments = {"method": method, "iterations": iterations, "threads": 1}
    expected, twin = solve(problem, **arguments).plan, tabled(problem)
    with monkeypatch.context() as patch:
        patch.delattr(OperationTable, "trains")
        patch.delattr(Plan, "__getattr__")
        plan = solve(twin, **arguments).plan
        assert solve(twin, start=plan, **arguments).objective <= plan.objective
        assert (repr(plan), train_name(twin, 0)) == (repr(expected), train_name(problem, 0))
    assert pickle.loads(pickle.dumps(plan)) == plan == expected


def test_a_cancellation_may_hold_a_platform():
    held = {"resources": (ResourceUse("platform"),), "successors": (3,)}
    operations = (
        Operation(successors=(1, 2)),
        Operation(fixed_cost=5, name="cancellation", **held),
        Operation(fixed_cost=5, name="diversion", **held),
        Operation(),
    )
    found = table_of(Problem((Train(operations),))).cancellations().tolist()
    assert found == list(map(cancels, operations)) == [False, True, False, False]
