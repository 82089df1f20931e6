"""What a solve reports, while it runs and at its end."""

from dataclasses import dataclass
from enum import StrEnum

from railmend.model.plan import Plan


class Status(StrEnum):
    """What a solve has found or proven. Each member equals its name in lower case.

    Attributes:
        OPTIMAL: There is a plan, and it is proven that no plan costs less.
        FEASIBLE: There is a valid plan, but a cheaper one may exist.
        INFEASIBLE: It is proven that the problem has no valid plan.
        UNKNOWN: No plan was found, and there is no proof that none exists.
    """

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    """The state of a running solve, as it is passed to `on_progress`.

    Attributes:
        seconds: The time since the solve started.
        objective: The cost of the best plan so far, or None before the first plan.
        lower_bound: It is proven that no plan costs less than this.
    """

    seconds: float
    objective: int | None
    lower_bound: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Iteration:
    """The state after one round of a method that solves a problem in parts or zones.

    Attributes:
        seconds: The time since the solve started.
        cost: The cost of the parts that have a solution, whether or not they agree.
        violation: The total time by which the parts overlap on resources, or differ at borders and
            links.
        unsolved_parts: How many parts have no solution.
        times_changed: How many times differ from those of the previous round. The first round is
            compared with the forecast in which no train hinders another.
        orders_changed: How many orders of trains differ, in the same comparison.
        is_plan: Whether the parts' solutions together are a valid plan.
    """

    seconds: float
    cost: int
    violation: int
    unsolved_parts: int
    times_changed: int
    orders_changed: int
    is_plan: bool


Times = tuple[int | None, int | None]


@dataclass(frozen=True, slots=True, kw_only=True)
class Passing:
    """The times at which two zones planned a train to cross their common border.

    These are the times before the zones' plans were joined into one. Each pair has the time in the
    zone that the train leaves, and then the time in the zone that it enters. None stands for a run
    that the zone deferred or cancelled.

    Attributes:
        train: The train's position in `Problem.trains`.
        portal: The name of the place where the train crosses the border.
        from_zone: The zone that the train leaves.
        to_zone: The zone that the train enters.
        uncoordinated: The two times in the first iteration.
        negotiated: The two times in the last iteration.
        final: The two times after the times at the portals were fixed, if they were.
    """

    train: int
    portal: str
    from_zone: str
    to_zone: str
    uncoordinated: Times
    negotiated: Times
    final: Times


def disagreement(times: Times) -> int | None:
    """Return how far two zones' times are apart, or None if only one zone has a time."""
    leaves, enters = times
    if leaves is None or enters is None:
        return 0 if leaves is enters else None
    return abs(leaves - enters)


@dataclass(frozen=True, slots=True, kw_only=True)
class Clash:
    """The reason why a problem has no plan: a few trains, and the rules that they cannot keep.

    These trains have no plan even without the other trains, and with no other rules than those
    listed. Routes, earliest starts and minimum durations always apply. If the search had enough
    time, nothing that is listed can be left out.

    Attributes:
        trains: The positions of the trains in `Problem.trains`.
        resources: The resources that the trains compete for.
        latest_starts: The operations whose latest start matters, each as a train and an operation.
        max_durations: The operations whose maximum duration matters, in the same form.
        links: Positions in `Problem.links`.
        closures: Positions in `Problem.closures`.
        is_deadlock: Whether the trains are already on the line, and no waiting would get them past
            each other.
    """

    trains: tuple[int, ...]
    resources: tuple[str, ...]
    latest_starts: tuple[tuple[int, int], ...]
    max_durations: tuple[tuple[int, int], ...]
    links: tuple[int, ...]
    closures: tuple[int, ...]
    is_deadlock: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """The outcome of a solve. Its plan, if it has one, has passed the checker.

    Costs are whole numbers. Divide them by `Problem.cost_scale` for the unit that the command line
    prints.

    Attributes:
        status: Whether there is a plan, and what is proven.
        plan: The best plan that was found, or None.
        objective: The cost of the plan, or None without a plan.
        lower_bound: No plan costs less than this. None for an infeasible problem.
        method: The name of the method that was used.
        first_plan_seconds: How long it took to find the first plan, or None without a plan.
        seconds: How long the whole solve took.
        clash: Why an infeasible problem has no plan, if that is known.
        iterations: The rounds of a method that solves the problem in parts.
        is_repaired: Whether the parts never agreed, so that the plan was made by repairing their
            last state.
        notes: Anything else that happened, such as the loss of a cluster.
        passings: The trains' times at the borders, from a method whose zones negotiate.
    """

    status: Status
    plan: Plan | None
    objective: int | None
    lower_bound: int | None
    method: str
    first_plan_seconds: float | None
    seconds: float
    clash: Clash | None = None
    iterations: tuple[Iteration, ...] = ()
    is_repaired: bool = False
    notes: tuple[str, ...] = ()
    passings: tuple[Passing, ...] = ()

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better plan could save at most, from 0 to 1."""
        if self.objective is None or self.lower_bound is None:
            return None
        return 1 - self.lower_bound / self.objective if self.objective else 0.0
