"""Yi et al. (2022): a coordinator above the dispatchers of several control areas."""

from collections.abc import Collection, Sequence
from graphlib import CycleError
from itertools import combinations

from railmend.methods.decomposition.changes import Changes
from railmend.methods.decomposition.draft import Draft
from railmend.methods.job import Job
from railmend.methods.nested.forecast import Forecast, forecast
from railmend.methods.repair.complete_plan import complete_plan
from railmend.methods.shared.windows import Key
from railmend.methods.zones.coordinator.borders import (
    BorderChoice,
    Borders,
    CrossingOrder,
    NoGoodCut,
)
from railmend.methods.zones.coordinator.dispatching import AreaSolution, AreaTask, dispatch
from railmend.methods.zones.coordinator.estimates import Feedback
from railmend.methods.zones.coordinator.program import CoordinatorProgram
from railmend.methods.zones.coordinator.timing import OverallProgram, Timing
from railmend.methods.zones.zoning import with_clean_passes, zoning_of
from railmend.model.checker import check

_STEPS_AN_OPERATION = 3  # in the time for which one typically blocks a resource
_FIRST_SHARE = 0.02  # of the time, for the program or an area; it grows while that is too little
_MOST_SECONDS = 2
_REPAIR_SHARE = 0.25  # of the time, if there is no plan by then


def run(job: Job) -> None:
    """Coordinate the areas until the time is up, or the cuts leave no choice."""
    if (alone := forecast(job)) is None:
        return
    zoning = zoning_of(with_clean_passes(job.problem), alone, job.options["zones"], one_track=False)
    coordinator = Coordinator(job, Borders(job.problem, alone, zoning.zones), alone)
    turn = job.within((1 - _REPAIR_SHARE) * job.remaining)
    for _ in job.numbered():
        if not coordinator.iterate() or (turn.over and job.findings.objective is None):
            break
    if job.findings.objective is None and not job.over:
        job.findings.is_repaired = True
        complete_plan(job, (event for route in alone for event in route))


class Coordinator:
    """The loop of choosing at the borders, solving the areas and timing the result.

    A choice is kept for as long as the areas gain from the LP's feedback, and is then cut off.
    """

    def __init__(self, job: Job, borders: Borders, alone: Forecast) -> None:
        self._job, self._borders = job, borders
        self._rate = job.native.network.cost_rate
        self._areas = sorted(
            {area for train_areas in borders.areas for area in train_areas.values()}
        )
        self._seconds = min(_FIRST_SHARE * job.remaining, _MOST_SECONDS)
        self.cuts: list[NoGoodCut] = []
        self.choice: BorderChoice | None = None
        self._needs_new_choice = True
        self._watched: set[CrossingOrder] = set()
        self._losses: dict[CrossingOrder, float] = {}
        self._best = self._latest = Feedback(alone)
        self._last_routes = alone
        self._best_cost: int | None = None
        self._latest_cost: int | None = None  # under the present choice
        self._changes = Changes(Draft(job.problem, dict(enumerate(alone))))

    def iterate(self) -> bool:
        """One round of coordinator, dispatchers and LP. False if no choice is left."""
        job = self._job
        if self._needs_new_choice:
            while (choice := self._choose()) is False and not job.over:
                self._seconds *= 2
            if isinstance(choice, bool):
                return not choice
            self.choice, self._needs_new_choice = choice, False
            self._latest, self._latest_cost = self._best, None
        assert self.choice is not None
        settings = job.options["backend"], min(self._seconds, job.remaining), job.seed, job.stop
        tasks = [AreaTask(area, self.choice, self._latest, *settings) for area in self._areas]
        answers = list(job.executor.map(dispatch, self._borders, tasks))
        solutions = [answer for answer in answers if isinstance(answer, AreaSolution)]
        cost = None
        if cuts := [answer for answer in answers if isinstance(answer, NoGoodCut)]:
            self._cut_off(*cuts)
        elif len(solutions) < len(answers):
            self._seconds *= 2
        elif timing := self._time(self.choice, solutions):
            cost = self._learn(self.choice, timing)
        job.findings.record(
            cost=cost or 0,
            violation=0,
            unsolved_parts=len(answers) - len(solutions),
            is_plan=cost is not None,
            **self._changes.up_to(Draft(job.problem, dict(enumerate(self._last_routes)))),
        )
        return True

    def _choose(self) -> BorderChoice | bool:
        job, borders = self._job, self._borders
        if any(not cut.orders and not cut.sections for cut in self.cuts):
            return True
        step = max(1, round(job.native.network.time_scale / _STEPS_AN_OPERATION))
        estimates = list(self._best.estimates(borders))
        program = CoordinatorProgram(borders, estimates, self._losses, self.cuts, step, self._rate)
        return program.choose(min(3 * self._seconds, job.remaining), job.seed, self._watched)

    def _cut_off(self, *cuts: NoGoodCut) -> None:
        self.cuts += cuts
        self._needs_new_choice = True

    def _time(self, choice: BorderChoice, solutions: Sequence[AreaSolution]) -> Timing | None:
        """Join the areas' routes and orders into one timed plan.

        If they give no valid plan, this asks for a new choice and returns None.
        """
        problem = self._job.problem
        routes: list[list[int]] = [[] for _ in problem.trains]
        users: dict[str, list[Key]] = {}
        for solution in solutions:
            users |= solution.users
            for train, index in solution.operations:
                routes[train].append(index)
        dropped = {number for solution in solutions for number in solution.dropped_links}
        try:
            program = OverallProgram(problem, list(map(sorted, routes)), users, dropped)
        except CycleError as error:
            self._break_deadlock(choice, {train for train, _ in error.args[1]})
            return None
        timing = program.solve(self._job.remaining, self._rate)
        if timing and check(problem, timing.plan).valid:
            return timing
        self._cut_off(self._borders.cut(choice, list(choice.orders), range(len(routes))))
        return None

    def _break_deadlock(self, choice: BorderChoice, trains: Collection[int]) -> None:
        """Handle areas that wait for each other: from now on they are told who crosses first."""
        borders = self._borders
        crossings = sorted(number for train in trains for number in borders.of_train[train])
        new = {
            (one, other)
            for one, other in combinations(crossings, 2)
            if set(borders.crossings[one].areas) & set(borders.crossings[other].areas)
            and borders.crossings[one].train != borders.crossings[other].train
            and choice.orders.isdisjoint({(one, other), (other, one)})
        }
        self._watched |= new
        self._needs_new_choice = True
        if not new:
            orders = [order for order in choice.orders if set(order) <= set(crossings)]
            self._cut_off(borders.cut(choice, orders, list(trains)))

    def _learn(self, choice: BorderChoice, timing: Timing) -> int:
        borders = self._borders
        cost = self._job.offer(timing.plan).objective or 0
        feedback = Feedback.of(borders, choice, timing, self._rate)
        self._last_routes = feedback.routes
        if self._best_cost is None or cost < self._best_cost:
            self._best, self._best_cost = feedback, cost
        if self._latest_cost is None or cost < self._latest_cost:
            self._latest, self._latest_cost = feedback, cost
        else:
            losses = self._latest.losses(borders)
            self._losses |= {order: loss / 2 for order, loss in losses.items()}
            self._cut_off(
                borders.cut(
                    choice,
                    list(losses or choice.orders),
                    () if losses else range(len(borders.areas)),
                )
            )
        return cost
