"""What a solve reports, while it runs and at its end."""

from dataclasses import dataclass
from enum import StrEnum

from railmend.model.plan import Plan


class Status(StrEnum):
    """`optimal` and `infeasible` are proven; `unknown` means neither a plan nor a proof."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    """The best cost and lower bound after `seconds`; `objective` is None before the first plan."""

    seconds: float
    objective: int | None
    lower_bound: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """The outcome of a solve. Its plan, if it has one, has passed the checker."""

    status: Status
    plan: Plan | None
    objective: int | None
    lower_bound: int | None
    """No plan costs less. None for an infeasible problem."""
    method: str
    first_plan_seconds: float | None
    seconds: float

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better plan could save at most, from 0 to 1."""
        if self.objective is None or self.lower_bound is None:
            return None
        return 1 - self.lower_bound / self.objective if self.objective else 0.0
