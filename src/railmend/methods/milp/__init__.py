"""`milp`: the continuous-time model, with rows only for the conflicts that its solutions show.

What a train may lose is capped, which keeps the windows and so the big-M values small. Each program
relaxes all plans within the cap, and any other plan costs more than the cap: so there is always a
bound. Each solution is turned into exact routes and orders, and the conflicts that it still has are
resolved greedily, which gives the plans.
"""

import math

from railmend.methods.alternative.ordering import improve, ordering
from railmend.methods.job import AbandonedError, Job
from railmend.methods.milp.conflicts import Conflicts
from railmend.methods.milp.model import MilpModel, PointOrder
from railmend.methods.milp.selection import Selection
from railmend.methods.shared.kernel_tables import closures_as_trains
from railmend.methods.shared.windows import budgets_under, start_windows
from railmend.model.checker import check
from railmend.model.plan import routes_of
from railmend.model.problem import operation_count
from railmend.model.validation import worst_cost

_FIRST_CAP = 3  # on what a train may lose, in typical operations
_WIDENING = 3
_MOST_SECONDS = 1e6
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
        self._conflicts.add_all_with(range(len(job.problem.trains), len(self._problem.trains)))
        self._rings: list[list[PointOrder]] = []
        self._handing = _HANDING_SECONDS * operation_count(job.problem)
        network = job.native.network
        self._cap = math.ceil(_FIRST_CAP * network.time_scale * network.cost_rate)
        self._least = job.findings.lower_bound
        if job.problem.objective == "sum":
            self._least = sum(job.native.costs_alone)

    def run(self) -> None:
        job, seconds = self._job, _FIRST_SECONDS
        built, model = None, None
        while not job.over and job.remaining > self._handing:
            if model is None or built != self._limits():
                model = self._build(*(built := self._limits()))
            budget, most = built
            solution = model.program.solve(
                max(0, min(seconds, 0.95 * job.remaining - self._handing / 2)),
                solver=job.options["solver"],
                seed=job.seed,
                gap=_GAP,
            )
            self._report(model, solution.bound, budget)
            seconds *= 1 if solution.is_solved else 2
            if solution.values is not None:
                self._refine(model, Selection(model, solution.values))
            elif solution.is_solved and budget != most:
                # The best plan within a cap is nearly always the best, and then needs only a proof.
                self._cap = self._cap * _WIDENING if most is None else most
            elif solution.is_solved or seconds > _MOST_SECONDS:
                return

    def _limits(self) -> tuple[int | None, int | None]:
        """The cost that the windows leave room for, and the most that a better plan can cost."""
        objective, capped = self._job.findings.objective, self._least + self._cap
        if objective is not None:
            return min(capped, objective - 1), objective - 1
        return capped if capped < worst_cost(
            self._problem.trains, self._problem.links, self._problem.horizon
        ) else None, None

    def _build(self, budget: int | None, most: int | None) -> MilpModel:
        job, problem = self._job, self._problem
        budgets = budgets_under(problem, job.native.costs_alone, budget)
        model = MilpModel(problem, start_windows(problem, budgets=budgets), lambda: job.over)
        for pair, gaps in self._conflicts.known.items():
            model.add_conflict(*pair, gaps)
        for ring in self._rings:
            if all(order in model.orders for order in ring):
                model.forbid(model.orders[order] for order in ring)
        if most is not None:
            model.program.row(model.program.objective.items(), most=most - model.constant + 0.5)
        return model

    def _report(self, model: MilpModel, bound: float, budget: int | None) -> None:
        """Report the solver's bound as a bound for the problem, if its numbers can be trusted.

        Tolerances only widen a program, which keeps its bound valid. A margin covers the rounding.
        """
        findings, program = self._job.findings, model.program
        sizes = program.largest_number, *program.objective.values(), (budget or 0) - model.constant
        if max(sizes) > _LARGEST_TRUSTED or not bound > 0:
            return
        if bound < math.inf:
            bound = model.constant + math.ceil(bound - 0.01 - bound / _LARGEST_TRUSTED / 100)
        outside = (None if budget is None else budget + 1), findings.objective
        bound = min([bound, *(cost for cost in outside if cost is not None)])
        if bound == math.inf:
            findings.prove_infeasible()
        else:
            findings.raise_bound(int(bound))

    def _refine(self, model: MilpModel, selection: Selection) -> None:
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
        """Resolve the selection's conflicts by a short search for orders on its routes."""
        job = self._job
        plan = selection.plan(len(job.problem.trains))
        tree = ordering(job, routes_of(job.problem, plan))
        if job.findings.objective is not None:
            tree.beat(job.findings.objective)
        while improve(job, tree, _REPAIR_NODES + len(plan.events)):
            pass
