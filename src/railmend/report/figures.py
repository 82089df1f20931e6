"""A problem's name, size, costs and delays, as people know them."""

from railmend.model.clock import shown_span
from railmend.model.problem import Problem, shown_cost, train_total


def train_count(problem: Problem) -> int:
    """Return the number of trains. In a scenario each trip counts, whichever unit runs it."""
    return (problem.origin and problem.origin.train_count) or train_total(problem)


def scenario_name(problem: Problem) -> str:
    """Return the name in a scenario's settings. It is empty for any other problem."""
    return problem.origin.title if problem.origin else ""


def cost_text(problem: Problem, cost: int | None) -> str:
    """Return a cost as people are shown it."""
    shown = shown_cost(problem, cost)
    if shown is None:
        return "no plan found"
    return f"{shown:,.2f}" if isinstance(shown, float) else f"{shown:,}"


def baseline_text(problem: Problem, cost: int | None) -> str:
    """Return a baseline's cost as people are shown it, or why it may have none."""
    return "deadlock, or no time for it" if cost is None else cost_text(problem, cost)


def cost_unit(problem: Problem) -> str:
    """Return the unit of a scenario's costs. It is empty for any other problem."""
    return problem.origin.cost_unit if problem.origin else ""


def delay_text(problem: Problem, delay: float) -> str:
    """Return a figure from the table of delays as people are shown it."""
    if problem.units_per_second is None:
        return f"{delay:,}"
    return shown_span(problem, round(delay * problem.units_per_second))
