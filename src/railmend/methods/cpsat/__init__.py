"""`cpsat`: the exact model, solved by CP-SAT.

The whole model of a large problem has millions of orders. So waiting is capped at first, which
leaves few. Once there is a plan, a model gets a short turn and is built again around the best one,
with a wider cap if it was solved or brought nothing. Only a model that no cap cuts gives a bound.
"""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import islice

from ortools.sat.python import cp_model

from railmend.methods.cpsat.model import CpSatModel
from railmend.methods.job import AbandonedError, Job
from railmend.methods.shared.claims import overlapping_claims
from railmend.methods.shared.windows import Windows, budgets_under, start_windows
from railmend.model.checker import check
from railmend.model.errors import InputError
from railmend.model.problem import operation_count

_EASY_PAIRS = 3_000  # a model up to this size needs no cap
_MAX_PAIRS = 2_000_000
_FIRST_CAP = 8  # in typical operations
_WIDENING = 3
# The first turn, and its growth each time it runs out.
_FIRST_SECONDS = 1.0
_SECONDS_AN_OPERATION = 5e-4
_LONGER = 1.5
_FEW_THREADS = 4  # with more, CP-SAT's own portfolio has a search without the LP


def run(job: Job) -> None:
    """Solve ever wider models until one is the whole problem."""
    cap = math.ceil(_FIRST_CAP * job.native.network.time_scale)
    pace = _SECONDS_AN_OPERATION * operation_count(job.problem)
    seconds = max(_FIRST_SECONDS, pace)
    while not job.over:
        budgets = budgets_under(job.problem, job.native.costs_alone, job.findings.objective)
        whole = start_windows(job.problem, budgets=budgets)
        windows = whole
        if _has_more_pairs(job, whole, _EASY_PAIRS):
            windows = start_windows(job.problem, budgets=budgets, max_wait=cap)
        if _has_more_pairs(job, windows, _MAX_PAIRS):
            return
        try:
            model = CpSatModel(job.problem, windows, lambda: job.over)
        except AbandonedError:
            return
        is_whole, before = windows == whole, job.findings.objective
        is_solved = _solve(job, model, seconds, is_whole=is_whole)
        if is_whole and is_solved:
            return
        is_stuck = before == job.findings.objective
        if is_solved or is_stuck:
            cap *= _WIDENING
        if not is_solved:
            seconds = math.inf if is_whole and is_stuck else seconds * _LONGER


def _has_more_pairs(job: Job, windows: Windows, count: int) -> bool:
    return any(islice(overlapping_claims(job.problem, windows), count, None))


class _Reporter(cp_model.CpSolverSolutionCallback):
    def __init__(self, job: Job, model: CpSatModel) -> None:
        super().__init__()
        self._job, self._model = job, model

    def on_solution_callback(self) -> None:
        self._job.offer_closed_up(self._model.plan(self.value))


def _solve(job: Job, model: CpSatModel, seconds: float, *, is_whole: bool) -> bool:
    """Work until `seconds` after there is a plan, and return whether the model is solved."""
    findings = job.findings
    if (known := findings.plan()) is not None:
        model.hint(known)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = job.threads
    solver.parameters.random_seed = job.seed % 2**31
    solver.parameters.catch_sigint_signal = False
    solver.parameters.absolute_gap_limit = 0  # it compares floats, which large costs outgrow
    # A capped model gives no bound, so it has no use for the LP. Long presolving eats the limit.
    if job.threads <= _FEW_THREADS and not is_whole:
        solver.parameters.subsolvers.append("no_lp")
    solver.parameters.symmetry_level = solver.parameters.cp_model_probing_level = 0
    solver.parameters.max_presolve_iterations = 1
    if is_whole:
        solver.best_bound_callback = lambda bound: findings.raise_bound(_surely_below(bound))
    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(solver.solve, model.cp, _Reporter(job, model))
        turn = job.within(seconds)
        while not wait([work], 0.02).done:
            if findings.objective is None:
                turn = job.within(seconds)
            if turn.over:
                solver.stop_search()
    status = work.result()
    if status == cp_model.MODEL_INVALID:
        raise InputError("cpsat cannot take this problem: its times or costs are too large")
    if is_whole and status == cp_model.INFEASIBLE:
        findings.prove_infeasible()
    elif is_whole and status == cp_model.OPTIMAL:
        findings.raise_bound(check(job.problem, model.plan(solver.value)).objective)
    return status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)


def _surely_below(bound: float) -> int:
    """CP-SAT hands its integer bound over as a float, which above 2^53 may be rounded up."""
    if not math.isfinite(bound):
        return 0
    return math.floor(bound if bound < 2**53 else bound - 4 * math.ulp(bound))
