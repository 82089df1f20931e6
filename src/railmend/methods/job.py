"""What a method is given, and where it reports what it finds."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from railmend.kernel import Annealer
from railmend.methods.shared.executors import Executor, LocalExecutor
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.model.checker import check
from railmend.model.plan import Plan, with_objective
from railmend.model.problem import Problem, operation_count
from railmend.model.result import Iteration, Passing, Progress

# A failed attempt at a first plan counts as a move, but a small count still allows this many.
LEAST_ATTEMPTS = 300
# For a solve or a proof. Setting up cannot be interrupted, so none is begun with less time.
SET_UP_SECONDS_AN_OPERATION = 5e-6
_SET_UP_SECONDS_A_TABLE_ROW = 1.2e-6
# By so much, a step that cannot be interrupted may pass the deadline.
_LEEWAY_SECONDS = 0.08

SideWork = Callable[[int, Callable[[], bool]], None]
"""Other work for the search's last thread, which calls it after each batch of moves. Its arguments
are the number of moves made, and a function that says whether the search has ended."""


def set_up_seconds(problem: Problem) -> float:
    """About how long `solve` takes for a first checked plan, or the proof to build its tree."""
    each = SET_UP_SECONDS_AN_OPERATION if problem.table is None else _SET_UP_SECONDS_A_TABLE_ROW
    return each * operation_count(problem)


class AbandonedError(Exception):
    """The time ran out while a model was being built."""


class Findings:
    """The best plan and bound so far. Any thread may report to it."""

    def __init__(self, started: float) -> None:
        self._started = started
        self._lock = threading.Lock()
        self._make_plan: Callable[[], Plan] | None = None
        self._news: list[Progress] = []
        self.objective: int | None = None
        self.lower_bound = 0
        self.infeasible = False
        self.first_plan_seconds: float | None = None
        self.iterations: list[Iteration] = []
        self.is_repaired = False
        self.passings: tuple[Passing, ...] = ()
        self.notes: list[str] = []

    @property
    def proven(self) -> bool:
        """Whether the best plan is proven optimal, or the problem is proven to have no plan."""
        return self.infeasible or (
            self.objective is not None and self.objective <= self.lower_bound
        )

    def offer(self, objective: int, make_plan: Callable[[], Plan]) -> None:
        """Report a plan. It is made only when asked for, as most are soon bettered.

        It replaces one of the same cost.
        """
        with self._lock:
            if objective == self.objective:
                self._make_plan = make_plan
            if self.objective is None or objective < self.objective:
                self.objective, self._make_plan = objective, make_plan
                self._announce()
                if self.first_plan_seconds is None:
                    self.first_plan_seconds = self._news[-1].seconds

    def raise_bound(self, bound: int) -> None:
        """Report that no plan of the whole problem costs less."""
        with self._lock:
            if bound > self.lower_bound:
                self.lower_bound = bound
                self._announce()

    def prove_infeasible(self) -> None:
        """Report that the whole problem has no plan."""
        self.infeasible = True

    def record(self, **figures: Any) -> None:
        """Report the end of an iteration, with the fields of `Iteration`."""
        self.iterations.append(Iteration(seconds=time.monotonic() - self._started, **figures))

    def plan(self) -> Plan | None:
        """The best plan so far, not yet checked."""
        if (make_plan := self._make_plan) is None:
            return None
        plan = make_plan()
        with self._lock:  # so it is made only once, and the memory that made it can be freed
            if self._make_plan is make_plan:
                self._make_plan = lambda: plan
        return plan

    def take_news(self) -> list[Progress]:
        """The improvements since the last call."""
        with self._lock:
            news, self._news = self._news, []
        return news

    def _announce(self) -> None:
        seconds = time.monotonic() - self._started
        self._news.append(
            Progress(seconds=seconds, objective=self.objective, lower_bound=self.lower_bound)
        )


@dataclass(frozen=True, kw_only=True)
class Job:
    """One solve. A method works until `over`, and starts from the findings' plan, if any."""

    problem: Problem
    native: NativeProblem
    findings: Findings
    deadline: float
    """When the method must stop, on the clock of `time.monotonic`. It may be infinite."""
    iterations: int | None
    threads: int
    seed: int
    options: Mapping[str, Any]
    executor: Executor = field(default_factory=lambda: LocalExecutor(1))
    running: Plan | None = None
    """The start plan, for a method that takes one which is no longer valid."""
    focus: Sequence[int] = ()
    """The trains at which most of the search's moves begin."""
    is_round: bool = False
    """Whether `iterations` only ends a round of a timed solve, which need not repeat."""
    cancelled: threading.Event = field(default_factory=threading.Event)

    @property
    def remaining(self) -> float:
        """Seconds until the deadline."""
        return max(0.0, self.deadline - time.monotonic())

    @property
    def over(self) -> bool:
        """Whether the method should return now."""
        return self.cancelled.is_set() or self.findings.proven or self.remaining == 0

    def has_time_for(self, seconds: float) -> bool:
        """Whether a step of this length, which cannot be interrupted, may still begin."""
        return seconds <= self.remaining + _LEEWAY_SECONDS

    def offer(self, plan: Plan) -> Plan:
        """Report a plan whose cost the method does not know, and return it priced."""
        priced = with_objective(plan, check(self.problem, plan).objective)
        self.findings.offer(priced.objective or 0, lambda: priced)
        return priced

    def offer_closed_up(self, plan: Plan) -> Plan:
        """Report a plan with every event moved as early as its orders allow, and return it priced.

        This is for a solver's plan, in which trains may wait wherever that costs nothing.
        """
        priced = self.offer(plan)
        annealer = Annealer(self.native.network, 0)
        if annealer.load(self.native.events(plan)):
            return self.offer(self.native.plan(annealer.current()))
        return priced

    def numbered(self, most: float = math.inf) -> Iterator[int]:
        """Count a coordinator's iterations from 1, until the job is over.

        The count ends at `most`, unless the user has given a number of iterations.
        """
        number, most = 0, most if self.iterations is None else self.iterations
        while number < most and not self.over:
            yield (number := number + 1)

    @property
    def stop(self) -> threading.Event | None:
        """The event that stops work on an executor.

        None on a cluster, which an event cannot reach.
        """
        return None if self.executor.is_cluster else self.cancelled

    def within(self, seconds: float) -> Self:
        """The same job, for a method that gets only a part of the time."""
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))
