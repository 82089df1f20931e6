"""Solving a subproblem with any method."""

from typing import Any

from railmend.methods.shared.subproblem import Subproblem
from railmend.methods.solve import solve_unexplained
from railmend.model.checker import check
from railmend.model.plan import Plan
from railmend.model.result import Result


def solve_part(part: Subproblem, **settings: Any) -> Result:
    """Solve the part, from its start plan if that is valid. `settings` are those of `solve`."""
    is_valid = part.start is not None and check(part.problem, part.start).valid
    return solve_unexplained(part.problem, start=part.start if is_valid else None, **settings)


def solve_and_merge(part: Subproblem, **settings: Any) -> tuple[Result, Plan | None]:
    """Solve the part. Return its result, and the plan for the whole problem if there is one."""
    result = solve_part(part, **settings)
    return result, result.plan and part.whole_plan(result.plan)
