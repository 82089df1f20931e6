"""`milp`: the continuous-time model, with rows only for the conflicts that its solutions show.

Each program is a relaxation, so its bound holds. Each solution is turned into exact routes and
orders, and the conflicts that it still has are settled greedily, which gives the plans.
"""

import math

from railmend.methods.alternative.ordering import improve, ordering
from railmend.methods.job import AbandonedError, Job
from railmend.methods.milp.conflicts import Conflicts
from railmend.methods.milp.model import Model, Order
from railmend.methods.milp.selection import Selection
from railmend.methods.native import closures_as_trains
from railmend.methods.windows import budgets_under, start_windows
from railmend.model.checker import check
from railmend.model.plan import routes_of
from railmend.model.problem import operation_count

_FIRST_SECONDS = 2.0  # for one program; they double each time that they run out
_REPAIR_NODES = 1000
# Kept back for each operation, as the solver's time limit does not cover handing the program over.
_HANDING_SECONDS = 1e-4
# Beyond this, double precision with the solvers' tolerances proves nothing.
_LARGEST_TRUSTED = 1e8
_GAP = 0.9  # costs are integers


def run(job: Job) -> None:
    """Add rows until the bound meets the best plan."""
    try:
        _Rounds(job).run()
    except AbandonedError:
        return


class _Rounds:
    def __init__(self, job: Job) -> None:
        self._job, self._problem = job, closures_as_trains(job.problem)
        self._conflicts = Conflicts(self._problem, start_windows(self._problem))
        self._rings: list[list[Order]] = []
        self._handing = _HANDING_SECONDS * operation_count(job.problem)

    def run(self) -> None:
        job, seconds = self._job, _FIRST_SECONDS
        to_beat = job.findings.objective
        model = self._build(to_beat)
        while not job.over and job.remaining > self._handing:
            solution = model.program.solve(
                min(seconds, 0.95 * job.remaining - self._handing / 2),
                solver=job.options["solver"],
                seed=job.seed,
                gap=_GAP,
            )
            self._report(model, solution.bound, to_beat)
            if solution.bound == math.inf:
                return
            seconds *= 1 if solution.is_solved else 2
            if solution.values is not None:
                self._refine(model, Selection(model, solution.values))
            elif solution.bound == -math.inf and seconds > 2**20:
                return
            if to_beat != job.findings.objective and not job.over:
                model = self._build(to_beat := job.findings.objective)

    def _build(self, to_beat: int | None) -> Model:
        """The model of all plans that are cheaper."""
        job, problem = self._job, self._problem
        most = None if to_beat is None else to_beat - 1
        windows = start_windows(
            problem, budgets=budgets_under(problem, job.native.costs_alone, most)
        )
        model = Model(problem, windows, lambda: job.over)
        for pair, gaps in self._conflicts.known.items():
            model.add_conflict(*pair, gaps)
        for ring in self._rings:
            if all(order in model.orders for order in ring):
                model.forbid(model.orders[order] for order in ring)
        if most is not None:
            model.program.row(model.program.objective.items(), most=most + 0.5)
        return model

    def _report(self, model: Model, bound: float, to_beat: int | None) -> None:
        """Tolerances widen a program, which keeps its bound valid; a margin covers the rounding."""
        findings, program = self._job.findings, model.program
        sizes = program.largest_number, *program.objective.values(), to_beat or 0
        if max(sizes) > _LARGEST_TRUSTED or not bound > 0:
            return
        if bound < math.inf:
            bound = math.ceil(bound - 0.01 - abs(bound) / _LARGEST_TRUSTED / 100)
        if findings.objective is not None:
            findings.raise_bound(int(min(bound, findings.objective)))
        elif bound == math.inf:
            findings.prove_infeasible()
        else:
            findings.raise_bound(int(bound))

    def _refine(self, model: Model, selection: Selection) -> None:
        """Take a plan from the selection, and add rows that cut the selection off."""
        if selection.ring:
            self._rings.append(selection.ring)
            model.forbid(model.orders[order] for order in selection.ring)
            return
        found = [
            pair for c in list(selection.conflicts()) for pair in self._conflicts.add_around(*c)
        ]
        for pair in found:
            model.add_conflict(*pair, self._conflicts.known[pair])
        if not found:
            # It is a plan, unless it owes its existence to a tolerance. Its cost may owe something
            # to one too, but the true cost is known now, so nothing is lost by forbidding it.
            plan = selection.plan(len(self._job.problem.trains))
            if check(self._job.problem, plan).valid:
                self._job.offer(plan)
            model.forbid(selection.variables)
        self._repair(selection)

    def _repair(self, selection: Selection) -> None:
        """Settle its conflicts, with a short search for orders on its routes."""
        job = self._job
        plan = selection.plan(len(job.problem.trains))
        tree = ordering(job, routes_of(job.problem, plan))
        if job.findings.objective is not None:
            tree.beat(job.findings.objective)
        while improve(job, tree, _REPAIR_NODES + len(plan.events)):
            pass
