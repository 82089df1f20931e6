"""The whole model, for other solvers."""

from railmend.methods.milp.conflicts import Conflicts
from railmend.methods.milp.model import MilpModel
from railmend.methods.shared.claims import overlapping_claims
from railmend.methods.shared.kernel_tables import NativeProblem, closures_as_trains
from railmend.methods.shared.windows import budgets_under, start_windows
from railmend.methods.solve import solve
from railmend.model.errors import InputError
from railmend.model.problem import Problem

MAX_PAIRS = 500_000

_MOVES = 3000  # of search, for a plan that narrows the windows
_SECONDS = 10


def to_mps(problem: Problem) -> str:
    """The problem's MILP as the text of an MPS file.

    It holds every plan that is as good as one found in a short search, and so the optimum.
    """
    known = solve(problem, method="search", iterations=_MOVES, threads=1, time_limit=_SECONDS)
    whole = closures_as_trains(problem)
    budgets = budgets_under(whole, NativeProblem(problem).costs_alone, known.objective)
    windows = start_windows(whole, budgets=budgets)
    pairs = []
    for one, other in overlapping_claims(whole, windows):
        pairs.append((one.key, other.key))
        if len(pairs) > MAX_PAIRS:
            raise InputError(
                f"its MILP would order more than the limit of {MAX_PAIRS:,} pairs of resource "
                "uses; `solve --method milp` adds only those that it needs"
            )
    model, conflicts = MilpModel(whole, windows, lambda: False), Conflicts(whole, windows)
    for pair in pairs:
        if conflicts.add(*pair):
            model.add_conflict(*pair, conflicts.known[pair])
    model.order_instants()
    model.program.objective[model.program.variable(1, 1, name="constant")] = model.constant
    return model.program.to_mps()
