"""The plan: when each train starts each operation on its route."""

from dataclasses import KW_ONLY, dataclass

from railmend.model.errors import InputError, quote
from railmend.model.parts import Part
from railmend.model.problem import Problem, train_name
from railmend.model.validation import MAX_HORIZON


class Event(Part, frozen=True):
    """A train starts an operation, and so ends its previous one.

    Attributes:
        time: When the operation starts, in the problem's time units.
        train: The train's position in `Problem.trains`.
        operation: The operation's position in the train's `operations`.
    """

    time: int
    train: int
    operation: int


@dataclass(frozen=True, slots=True, repr=False)
class Plan:
    """The route of every train, and the time at which it starts each operation on it.

    Making a plan does not check it. Use `railmend.check` for that.

    Attributes:
        events: The events of all trains, in time order. Among events at the same time, one that
            frees a resource comes before one that takes it.
        objective: The cost that the plan claims to have, or None. The checker compares it with the
            true cost.
    """

    events: tuple[Event, ...]
    _: KW_ONLY
    objective: int | None = None

    def __repr__(self) -> str:
        return f"<Plan of {len(self.events)} events, objective {self.objective}>"


def by_train(problem: Problem, plan: Plan) -> list[list[Event]]:
    """Return a list of events for each train, in the order of the plan."""
    routes: list[list[Event]] = [[] for _ in problem.trains]
    for event in plan.events:
        routes[event.train].append(event)
    return routes


def routes_of(problem: Problem, plan: Plan) -> list[list[int]]:
    """Return the route of each train, as the positions of the operations that it starts."""
    return [[event.operation for event in events] for events in by_train(problem, plan)]


def require_routes(problem: Problem, plan: Plan, name: str) -> None:
    """Raise `InputError` unless the events, in time order, take each train from end to end."""
    reached: dict[int, int] = {}
    clock = 0
    for number, event in enumerate(plan.events):
        is_known = type(event.time) is type(event.train) is type(event.operation) is int
        if not (is_known and 0 <= event.train < len(problem.trains)):
            raise InputError(f"{name} is of another problem: event {number} has no train here")
        operations = problem.trains[event.train].operations
        onward = operations[reached[event.train]].successors if event.train in reached else (0,)
        if event.operation not in onward:
            raise InputError(
                f"{name} is of another problem: event {number} leaves its train's routes"
            )
        if not clock <= event.time <= MAX_HORIZON:
            raise InputError(
                f"{name} is invalid: the time of event {number} is out of order or range"
            )
        reached[event.train], clock = event.operation, event.time
    for train, definition in enumerate(problem.trains):
        if reached.get(train) != len(definition.operations) - 1:
            raise InputError(f"{name} does not take {quote(train_name(problem, train))} to its end")
