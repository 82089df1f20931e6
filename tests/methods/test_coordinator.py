"""The coordinator's cuts and choices, and the overall LP."""

import time
from collections import defaultdict

import pytest
from msgspec import structs

import railmend
from lines import chain, crowded_line
from railmend import DelayCost, Operation, Problem, ResourceUse, Train
from railmend.methods.job import Findings, Job
from railmend.methods.nested.forecast import forecast
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.zones.coordinator import Coordinator
from railmend.methods.zones.coordinator.borders import Borders
from railmend.methods.zones.coordinator.timing import OverallProgram
from railmend.model.plan import routes_of


def coordinator_of(problem, areas):
    job = Job(
        problem=problem,
        native=NativeProblem(problem),
        findings=Findings(time.monotonic()),
        deadline=time.monotonic() + 1000,
        iterations=None,
        threads=1,
        seed=0,
        options={"backend": "auto"},
    )
    alone = forecast(job)
    return Coordinator(job, Borders(problem, alone, areas), alone), job.findings


def run(*sections, rate=1):
    """It stands on the first section at time 0. Each is a name and a running time."""
    steps = [{"on": name, "min_duration": length} for name, length in sections]
    steps[0]["latest_start"] = 0
    return chain(*steps, {"costs": (DelayCost(rate=rate),)})


def test_a_feasibility_cut_changes_the_choice():
    """The fast train is at the border first, if one forgets that it cannot pass the slow one."""
    slow = run(("b", 100), ("c", 10), ("d", 10))
    fast = run(("a", 5), ("b", 5), ("c", 5), ("d", 5), rate=9)
    coordinator, findings = coordinator_of(
        Problem((slow, fast)), dict(zip("abcd", "WWWE", strict=True))
    )
    coordinator.iterate()
    assert (coordinator.choice.orders, findings.objective) == ({(1, 0)}, None)
    assert [cut.orders for cut in coordinator.cuts] == [{(1, 0)}]
    coordinator.iterate()
    assert (coordinator.choice.orders, findings.objective) == ({(0, 1)}, 120 + 9 * 125)


def test_it_chooses_border_sections():
    """Both trains would like the first of two bridges."""

    def train(origin):
        steps = [(origin, 0, (1, 2)), ("bridge 1", 100, (3,)), ("bridge 2", 110, (3,))]
        on_track = (
            Operation(resources=(ResourceUse(n),), min_duration=d, successors=s)
            for n, d, s in steps
        )
        return Train((*on_track, Operation(costs=(DelayCost(rate=1),))))

    areas = {"a": "W", "b": "W", "bridge 1": "E", "bridge 2": "E"}
    coordinator, findings = coordinator_of(Problem((train("a"), train("b"))), areas)
    coordinator.iterate()
    assert ({s.after for s in coordinator.choice.sections}, findings.objective) == ({1, 2}, 210)


def test_it_ends_when_the_cuts_leave_no_choice():
    trains = run(("a", 10), ("c", 10), ("d", 10)), run(("b", 10), ("c", 10), ("d", 10), rate=2)
    coordinator, findings = coordinator_of(Problem(trains), dict(zip("abcd", "WWWE", strict=True)))
    assert not all(coordinator.iterate() for _ in range(20))
    assert (findings.objective, len(coordinator.cuts)) == (2 * 30 + 40, 2)


@pytest.mark.parametrize("objective", ["sum", "max"])
@pytest.mark.parametrize("seed", range(3))
def test_shadow_prices_match_finite_differences(seed, objective):
    """At a kink, a shadow price may be anywhere between the two slopes."""
    problem = Problem(crowded_line(6, 2, seed=seed, headway=200).trains, objective=objective)
    plan = railmend.solve(problem, method="fcfs").plan
    users = defaultdict(list)
    for _, train, index in map(structs.astuple, plan.events):
        for use in problem.trains[train].operations[index].resources:
            users[use.resource].append((train, index))
    program = OverallProgram(problem, routes_of(problem, plan), users)

    def cost():
        return railmend.check(problem, program.solve(100, 1).plan).objective

    timing = program.solve(100, 1)
    assert (cost(), railmend.check(problem, timing.plan).valid) == (plan.objective, True)
    exact = 0
    for at, headway in enumerate(list(program.headways)):
        slopes = []
        for change in (-1, 1):
            program.headways[at] = headway._replace(gap=headway.gap + change)
            slopes.append(change * (cost() - plan.objective))
        program.headways[at] = headway
        assert slopes[0] - 0.01 <= timing.prices[headway] <= slopes[1] + 0.01
        exact += slopes[0] == slopes[1] > 0
    assert exact
