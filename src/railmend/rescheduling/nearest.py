"""Of equally cheap plans for a scenario, the one nearest the timetable."""

import time

from railmend.model.plan import Plan
from railmend.model.problem import Problem
from railmend.railway.compile.as_planned import planned_time
from railmend.railway.compile.compiled_scenario import require_scenario
from railmend.railway.timetable.steps import DEPART, PASS, STOP
from railmend.report.waits import find_waits

_SECONDS_A_WEIGHT = 10


def nearest_to_timetable(problem: Problem, plan: Plan, seconds: float) -> Plan:
    """Return the plan with those changes of order undone that gain nothing.

    A short search adds a tiny cost for every late arrival and departure, which is higher for what
    the timetable has earlier. So of two trains, the one that is planned first goes first.
    """
    import numpy as np  # slow to load

    from railmend.methods.repair.tie_break import break_ties
    from railmend.model.columns import column, rows_of

    started = time.monotonic()
    if not (swaps := _out_of_turn(problem, plan)):
        return plan
    stamped = require_scenario(problem).stamped
    trains = sorted({train for swap in swaps for train in swap})
    operations = rows_of(stamped.table.operation_first, column(trains))[0]
    operations = operations[stamped.is_of_kind((STOP, DEPART, PASS))[operations]]
    placements = map(stamped.placements.__getitem__, stamped.placement_of[operations].tolist())
    planned = column(each.trip.calls[each.call].departure for each in placements)
    weights = 1 + (np.max(planned) - planned) // _SECONDS_A_WEIGHT
    seconds -= 2 * (time.monotonic() - started)  # the new plan's waits must be found too
    found = break_ties(problem, plan, operations, weights, trains, seconds)
    if found is plan or (found.objective or 0) < (plan.objective or 0):
        return found
    return found if _is_nearer(_out_of_turn(problem, found), swaps) else plan


def _is_nearer(new: dict[tuple[int, int], float], old: dict[tuple[int, int], float]) -> bool:
    return (sum(new.values()), len(new)) < (sum(old.values()), len(old))


def _out_of_turn(problem: Problem, plan: Plan) -> dict[tuple[int, int], float]:
    """Return each train that waits for one planned after it, with that one, and by how much."""
    compiled, swaps = require_scenario(problem), dict[tuple[int, int], float]()
    for wait in find_waits(problem, plan):
        if wait.ahead and not wait.is_linked:
            waiting = compiled.step(wait.event.train, wait.event.operation)
            if (lead := planned_time(compiled.step(*wait.ahead)) - planned_time(waiting)) > 0:
                swaps.setdefault((wait.event.train, wait.ahead[0]), lead)
    return swaps
