"""The plan: when each train starts each operation on its route."""

from dataclasses import KW_ONLY, dataclass

from railmend.model.problem import Part, Problem


class Event(Part, frozen=True):
    """`train` starts `operation` at `time`, and so ends the one before."""

    time: int
    train: int
    operation: int


@dataclass(frozen=True, slots=True, repr=False)
class Plan:
    """Events in time order. Within an instant, freeing a resource comes before taking it."""

    events: tuple[Event, ...]
    _: KW_ONLY
    objective: int | None = None
    """The cost that the plan claims, if any. The checker compares it with the true one."""

    def __repr__(self) -> str:
        return f"<Plan of {len(self.events)} events, objective {self.objective}>"


def by_train(problem: Problem, plan: Plan) -> list[list[Event]]:
    """Each train's events."""
    routes: list[list[Event]] = [[] for _ in problem.trains]
    for event in plan.events:
        routes[event.train].append(event)
    return routes


def routes_of(problem: Problem, plan: Plan) -> list[list[int]]:
    """Each train's operations."""
    return [[event.operation for event in own] for own in by_train(problem, plan)]
