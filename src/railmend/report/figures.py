"""A problem's name, size, costs and delays, as people know them."""

from railmend.model.clock import shown_span
from railmend.model.problem import Problem, shown_cost, train_total


def train_count(problem: Problem) -> int:
    """A scenario's trains are those of its timetable, however its stock joins them."""
    return (problem.origin and problem.origin.train_count) or train_total(problem)


def scenario_name(problem: Problem) -> str:
    """The name in a scenario's settings; empty for any other problem."""
    return problem.origin.title if problem.origin else ""


def cost_text(problem: Problem, cost: int | None) -> str:
    """A cost for people."""
    shown = shown_cost(problem, cost)
    return (
        "no plan found"
        if shown is None
        else f"{shown:,.2f}"
        if isinstance(shown, float)
        else f"{shown:,}"
    )


def baseline_text(problem: Problem, cost: int | None) -> str:
    """A baseline's cost for people. The rule may have had no plan, or no time."""
    return "deadlock, or out of time" if cost is None else cost_text(problem, cost)


def cost_unit(problem: Problem) -> str:
    """What a scenario's costs count; other problems do not say."""
    return problem.origin.cost_unit if problem.origin else ""


def delay_text(problem: Problem, delay: float) -> str:
    """A figure of the table of delays, for people."""
    if problem.units_per_second is None:
        return f"{delay:,}"
    return shown_span(problem, round(delay * problem.units_per_second))
