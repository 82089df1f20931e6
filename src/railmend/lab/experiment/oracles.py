"""The scopes that see a solution, to measure how much a prediction could gain at most."""

from dataclasses import replace

from msgspec import structs

from railmend.methods.nested.parts import solve_and_merge
from railmend.methods.repair.situation import Situation
from railmend.methods.shared.subproblem import Rest, Subproblem
from railmend.model.checker import check
from railmend.model.parts import Train
from railmend.model.plan import Plan, by_train
from railmend.model.problem import Problem, barred


def least_changed(situation: Situation, solution: Plan, seconds: float) -> Plan:
    """Put back the trains that a solver has moved without need, as far as that costs nothing.

    Each attempt fixes some of those trains to their old plan, and gives the method `auto` `seconds`
    to find a plan that is as cheap.
    """
    problem, best = situation.problem, solution
    costs, scope = check(problem, solution).train_costs, changed_trains(situation, solution)
    idle = [t for t in sorted(scope - situation.broken) if not costs[t]]
    groups = [idle] if idle else []
    for group in groups:
        part = Subproblem(problem, scope.difference(group), Rest.FIXED, situation.running)
        _, plan = solve_and_merge(part, time_limit=seconds, threads=1)
        if plan and (plan.objective or 0) <= (best.objective or 0):
            best, scope = plan, scope.difference(group)
        elif len(group) > 1:
            groups += group[: len(group) // 2], group[len(group) // 2 :]
    return best


def changed_trains(situation: Situation, solution: Plan) -> set[int]:
    """Find the trains whose route or times the solution changes (the paper's algorithm 8)."""
    routes = by_train(situation.problem, solution)
    return {train for train, route in enumerate(routes) if route != situation.routes[train]}


def perfect_problem(situation: Situation, solution: Plan) -> Problem:
    """Narrow the problem to what the old plan and the solution use (the paper's algorithm 6).

    A changed train may take only the routes of the two plans. Where both have the same time, that
    time is fixed.
    """
    problem = situation.problem
    trains, routes = list(problem.trains), by_train(problem, solution)
    for train in changed_trains(situation, solution):
        old, new = (
            {e.operation: e.time for e in plan_routes[train]}
            for plan_routes in (situation.routes, routes)
        )
        operations = []
        for index, operation in enumerate(trains[train].operations):
            if index in old and old[index] == new.get(index):
                operation = structs.replace(
                    operation, earliest_start=old[index], latest_start=old[index]
                )
            operations.append(operation if index in old or index in new else barred(operation))
        trains[train] = Train(tuple(operations), trains[train].name)
    return replace(problem, trains=tuple(trains))
