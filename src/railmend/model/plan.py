"""The plan: when each train starts each operation on its route."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, NamedTuple, Protocol

from railmend.model.errors import InputError, quote
from railmend.model.parts import Part
from railmend.model.problem import Problem, train_name, train_total
from railmend.model.validation import MAX_HORIZON

if TYPE_CHECKING:
    from railmend.model.columns import Column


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


class EventColumns(NamedTuple):
    """The fields of a plan's events, each as a column in the order of the plan."""

    times: "Column"
    trains: "Column"
    operations: "Column"


@dataclass(frozen=True, slots=True, repr=False)
class Plan:
    """The route of every train, and the time at which it starts each operation on it.

    Making a plan does not check it. Use `railmend.check` for that.

    Attributes:
        events: The events of all trains, in time order. Among events at the same time, one that
            frees a resource comes before one that takes it.
        objective: The cost that the plan claims to have, or None. The checker compares it with the
            true cost.
        columns: What `plan_from_columns` made the plan from, or None. Its inside is not public.
    """

    events: tuple[Event, ...]
    _: KW_ONLY
    objective: int | None = None
    columns: EventColumns | None = field(init=False, compare=False, default=None)
    _naming: "Naming | None" = field(compare=False, default=None)

    def __repr__(self) -> str:
        count = len(self.events if self.columns is None else self.columns.times)
        return f"<Plan of {count} events, objective {self.objective}>"

    if not TYPE_CHECKING:  # a type checker would take this to allow any attribute

        def __getattr__(self, name: str) -> tuple[Event, ...]:
            """Build the events from the columns when they are first asked for."""
            if name != "events" or self.columns is None:
                raise AttributeError(f"'Plan' object has no attribute {name!r}")
            fields = (values.tolist() for values in self.columns)
            object.__setattr__(self, "events", tuple(map(Event, *fields)))
            return self.events


class Naming(Protocol):
    """What the file of a scenario's plan says about its events, other than by their numbers."""

    def problem(self, given: Problem, plan: Plan) -> Problem:
        """Return the given problem, or the one of the same facts that has the plan's past."""

    def numbered(self, problem: Problem, plan: Plan) -> Plan:
        """Return the plan in the problem's numbers. Raises `InvalidPlanError` if it has none."""


def plan_from_columns(
    times: "Column", trains: "Column", operations: "Column", objective: int | None = None
) -> Plan:
    """A plan whose `events` are built only if they are asked for.

    Operations are counted within their train. The columns must not be changed afterwards.
    """
    columns = EventColumns(times, trains, operations)
    if any(values.dtype != "int64" or values.shape != (len(times),) for values in columns):
        raise InputError("a plan's columns must be equally long, and hold integers of 64 bits")
    return _plan_of(columns, objective)


def _plan_of(columns: EventColumns, objective: int | None) -> Plan:
    plan = object.__new__(Plan)
    object.__setattr__(plan, "columns", columns)
    object.__setattr__(plan, "objective", objective)
    object.__setattr__(plan, "_naming", None)
    return plan


def columns_of(plan: Plan) -> EventColumns:
    """The events of any plan as columns."""
    from railmend.model.columns import column  # numpy is slow to load

    return plan.columns or EventColumns(
        column(event.time for event in plan.events),
        column(event.train for event in plan.events),
        column(event.operation for event in plan.events),
    )


def with_objective(plan: Plan, cost: int | None) -> Plan:
    """The same plan with another claim of its cost. This does not build its events."""
    return _plan_of(plan.columns, cost) if plan.columns else Plan(plan.events, objective=cost)


def with_its_past(problem: Problem, plan: Plan) -> tuple[Problem, Plan]:
    """Return the problem with the past that a stored plan assumed, and the plan in its numbers.

    Raises:
        InvalidPlanError: The problem has no trains or tracks of the plan's names.
    """
    if plan._naming is None:
        return problem, plan
    problem = plan._naming.problem(problem, plan)
    return problem, plan._naming.numbered(problem, plan)


def with_other_past(plan: Plan, given: Problem, own: Problem) -> Plan:
    """Return a plan of `own` that passes for one of `given`, which differs only in its past."""
    return Plan(plan.events, objective=plan.objective, _naming=_OtherPast(given, own))


class _OtherPast(NamedTuple):
    given: Problem
    own: Problem

    def problem(self, given: Problem, plan: Plan) -> Problem:
        return self.own if given is self.given else given

    def numbered(self, problem: Problem, plan: Plan) -> Plan:
        return with_objective(plan, plan.objective)


def end_of(plan: Plan) -> int:
    """The time of the plan's last event, or 0 if it has none."""
    if plan.columns is None:
        return plan.events[-1].time if plan.events else 0
    return int(plan.columns.times[-1]) if len(plan.columns.times) else 0


def by_train(problem: Problem, plan: Plan) -> list[list[Event]]:
    """Return a list of events for each train, in the order of the plan."""
    routes: list[list[Event]] = [[] for _ in range(train_total(problem))]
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
