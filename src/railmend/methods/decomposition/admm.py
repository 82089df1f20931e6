"""`admm`: couplings become penalties, which rise until the parts agree."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from railmend.methods.decomposition.coordination import CoordinationRun
from railmend.methods.decomposition.penalties import Limit, PartTask, Penalty, Rival, solve_task
from railmend.methods.shared.windows import start_windows
from railmend.model.parts import Link
from railmend.model.problem import ends_of

MOST_ITERATIONS = 50

_LEAST_RHO, _MOST_RHO = 1, 10
_UNITS_AN_OPERATION = 100  # stand in for seconds, where a problem does not say what those are
_MOST_UNITS = 10_000  # caps the violation that counts, as a train may stay for ever
_REACH = 3  # margins around a leg's last solution, within which it sees the other parts


def rho(schedule: str, iteration: int, last: int) -> float:
    """The penalty factor in this iteration, by one of the schedules of the paper's section 6.1."""
    progress = (iteration - 1) / max(1, last - 1)
    return {
        "small": _LEAST_RHO,
        "large": _MOST_RHO,
        "linear": _LEAST_RHO + (_MOST_RHO - _LEAST_RHO) * progress,
        "exponential": _LEAST_RHO * math.pow(_MOST_RHO / _LEAST_RHO, progress),
    }[schedule]


def run(coordination: CoordinationRun) -> None:
    """Coordinate the parts as in the paper's section 4.1, with every coupling in the form (8)."""
    if coordination.job.problem.objective == "max":
        coordination.job.findings.notes.append("ADMM minimises the sum of delays, not the largest")
    _Multipliers(coordination).run()


class _Multipliers:
    def __init__(self, coordination: CoordinationRun) -> None:
        self._coordination, self._cut, self._job = coordination, coordination.cut, coordination.job
        network = coordination.job.native.network
        per_second = self._cut.problem.units_per_second
        self._unit = per_second or max(1, round(network.time_scale / _UNITS_AN_OPERATION))
        self._worth = network.cost_rate * self._unit
        self._multipliers: defaultdict[Hashable, float] = defaultdict(float)
        self._rho = 1.0
        self._links: defaultdict[int, list[tuple[int, Link]]] = defaultdict(list)
        for number, link in enumerate(self._cut.problem.links):
            ends = {self._cut.legs[leg].part for leg in (link.from_train, link.to_train)}
            if len(ends) > 1:
                for part in ends:
                    self._links[part].append((number, link))
        self._done: dict[int, PartTask] = {}
        self._windows = start_windows(self._cut.problem)
        self._known_periods: dict[int, dict[str, tuple[int, int]]] = {}

    def run(self) -> None:
        coordination, job = self._coordination, self._job
        order = list(range(len(self._cut.parts)))
        last = MOST_ITERATIONS if job.iterations is None else job.iterations
        for iteration in coordination.job.numbered(last):
            self._rho = rho(job.options["penalty"], iteration, last)
            coordination.draw.shuffle(order)
            if job.options["mode"] == "parallel":
                # Two parts that both give way would both come back, again and again.
                resting = job.options["damping"] if iteration > 1 else 0
                self._solve([part for part in order if coordination.draw.random() >= resting])
            else:
                for part in order:
                    self._solve([part])
            if coordination.end_iteration(job.options["tolerance"] * self._unit):
                return
            for legs, overlap in coordination.overlaps.items():
                self._raise(frozenset(legs), overlap)
            for number, is_too_long, amount in coordination.broken_links:
                self._raise((number, is_too_long), amount)

    def _raise(self, coupling: Hashable, violation: int) -> None:
        self._multipliers[coupling] += self._rho * min(violation / self._unit, _MOST_UNITS)

    def _solve(self, parts: Sequence[int]) -> None:
        """Solve these parts, all from the same draft, and put their solutions into it."""
        coordination, job = self._coordination, self._job
        tasks = {part: task for part in parts if not job.over and (task := self._task(part))}
        work = [(task, coordination.seconds) for task in tasks.values()]
        answers = (solve_task(self._cut.problem, each) for each in work)
        if job.options["mode"] == "parallel":
            answers = (routes for routes in job.executor.map(solve_task, self._cut.problem, work))
        for (part, task), routes in zip(tasks.items(), answers, strict=True):
            if routes is not None:
                coordination.draft.update(routes)
                self._done[part] = task
            if job.over:
                return

    def _task(self, part: int) -> PartTask | None:
        """The part's subproblem under the present penalties.

        None if its solution is already known.
        """
        coordination, legs = self._coordination, self._cut.parts[part]
        if self._job.options["mode"] == "serial" and coordination.let_run(
            legs, coordination.draft.routes
        ):
            self._done.pop(part, None)
            return None
        task = PartTask(
            legs=tuple(legs),
            limits=tuple(self._limits(part)),
            rivals=tuple(self._rivals(legs)),
            costs_to_go=coordination.costs_to_go(set(legs))
            if self._job.options.get("cost_to_go") == "yes"
            else {},
            backend=self._job.options["backend"],
            seed=self._job.seed,
        )
        return None if task == self._done.get(part) else task

    def _penalty(self, multiplier: float) -> Penalty:
        return Penalty(multiplier, self._rho, self._unit, self._worth)

    def _limits(self, part: int) -> Iterator[Limit]:
        for number, link in self._links[part]:
            ends = ends_of(link)
            is_first = self._cut.legs[link.from_train].part == part
            near_end, other = ends if is_first else ends[::-1]
            if (time := self._coordination.draft.time_of(*other)) is None:
                continue
            for is_too_long, gap in ((False, link.min_gap), (True, link.max_gap)):
                if gap is not None:
                    penalty = self._penalty(self._multipliers.get((number, is_too_long), 0))
                    yield Limit(
                        *near_end,
                        time=time - gap if is_first else time + gap,
                        is_latest=is_first != is_too_long,
                        penalty=penalty if link.drop_cost is None else link.drop_cost,
                    )

    def _periods(self, leg: int) -> dict[str, tuple[int, int]]:
        """When the leg would need each resource, on any route, if nothing held it up."""
        if leg not in self._known_periods:
            found: dict[str, tuple[int, int]] = {}
            for index, operation in enumerate(self._cut.problem.trains[leg].operations):
                if window := self._windows.get((leg, index)):
                    for use in operation.resources:
                        start = window.first - use.lead_time
                        end = window.first + operation.min_duration + use.release_time
                        known = found.get(use.resource, (start, end))
                        found[use.resource] = min(start, known[0]), max(end, known[1])
            self._known_periods[leg] = found
        return self._known_periods[leg]

    def _rivals(self, legs: Sequence[int]) -> Iterator[Rival]:
        """The other parts' uses that lie near where the legs are, or would like to be."""
        draft, in_part = self._coordination.draft, set(legs)
        reach, horizon = _REACH * self._coordination.margin, self._cut.problem.horizon
        multipliers: dict[tuple[str, int, int], float] = {}
        for leg in legs:
            end_event = (draft.routes.get(leg) or self._cut.forecast[leg])[-1]
            soonest = self._windows.get((leg, end_event.operation))
            delay = end_event.time - soonest.first if soonest else 0
            for resource, (start, end) in self._periods(leg).items():
                for first, last, other in draft.around(resource, start, end + delay + reach):
                    if other not in in_part and not draft.may_share(leg, other, resource):
                        key = resource, first, min(last, max(first, horizon))
                        known = self._multipliers.get(frozenset((leg, other)), 0)
                        multipliers[key] = max(known, multipliers.get(key, 0))
        return (Rival(*key, self._penalty(value)) for key, value in multipliers.items())
