"""The problem: trains as graphs of operations that need resources."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Literal, TypeVar

from msgspec import structs

from railmend.model.guide import Guide, Role
from railmend.model.origin import Origin
from railmend.model.parts import CANCELLATION, Closure, DelayCost, Link, Operation, Train
from railmend.model.validation import check_units, validated_horizon

if TYPE_CHECKING:
    from railmend.model.operation_table import OperationTable

OriginKind = TypeVar("OriginKind", bound=Origin)


@dataclass(frozen=True, slots=True, repr=False, weakref_slot=True)
class Problem:
    """Trains to be planned at the least cost.

    Attributes:
        trains: The trains, each with all the routes that it may take.
        links: Rules about the time between the events of two trains, such as connections.
        closures: Periods in which a resource may not be used.
        objective: With `sum` all delay costs count, and with `max` only the largest. Fixed costs
            and the prices of dropped links are added either way.
        cost_scale: Costs are whole numbers. People are shown them divided by this.
        units_per_second: How many time units make a second. If it is given, times count from
            midnight and are shown as clock times.
        horizon: No operation need start later than this. If the problem has a plan, a best one has
            ended by then. It is computed, and is not an argument.
        origin: What the problem was made from, so that plans can be written in its terms. Its
            inside is not public.
        table: The columns that `problem_from_table` made it from, or None. A copy with changes has
            none. Its inside is not public.

    Raises:
        InputError: The problem is malformed. The message names the place and the cause.
    """

    trains: tuple[Train, ...]
    _: KW_ONLY
    links: tuple[Link, ...] = ()
    closures: tuple[Closure, ...] = ()
    objective: Literal["sum", "max"] = "sum"
    cost_scale: int = 1
    units_per_second: int | None = None
    horizon: int = field(init=False, compare=False)
    origin: Origin | None = field(init=False, compare=False, default=None)
    table: "OperationTable | None" = field(init=False, compare=False, default=None)

    def __post_init__(self) -> None:
        check_units(self.objective, self.cost_scale, self.units_per_second)
        object.__setattr__(
            self, "horizon", validated_horizon(self.trains, self.links, self.closures)
        )

    def __repr__(self) -> str:
        return f"<Problem of {train_total(self)} trains and {operation_count(self)} operations>"

    if not TYPE_CHECKING:  # a type checker would take this to allow any attribute

        def __getattr__(self, name: str) -> tuple[Train, ...]:
            """Build the trains from the table when they are first asked for."""
            if name != "trains" or self.table is None:
                raise AttributeError(f"'Problem' object has no attribute {name!r}")
            object.__setattr__(self, "trains", self.table.trains())
            return self.trains


def problem_from_table(
    table: "OperationTable",
    *,
    links: tuple[Link, ...] = (),
    closures: tuple[Closure, ...] = (),
    objective: Literal["sum", "max"] = "sum",
    cost_scale: int = 1,
    units_per_second: int | None = None,
) -> Problem:
    """A problem whose `trains` are built only if they are asked for.

    The table must not be changed afterwards. Raises `InputError` if the problem is malformed.
    """
    from railmend.model.table_validation import validated_table_horizon  # numpy is slow to load

    check_units(objective, cost_scale, units_per_second)
    problem = object.__new__(Problem)
    for name, value in {
        "links": links,
        "closures": closures,
        "objective": objective,
        "cost_scale": cost_scale,
        "units_per_second": units_per_second,
        "horizon": validated_table_horizon(table, links, closures),
        "origin": None,
        "table": table,
    }.items():
        object.__setattr__(problem, name, value)
    return problem


def train_total(problem: Problem) -> int:
    """The number of trains."""
    return len(problem.trains if problem.table is None else problem.table.train_names)


def operation_count(problem: Problem) -> int:
    """The size of a problem."""
    if problem.table is not None:
        return len(problem.table.min_duration)
    return sum(len(train.operations) for train in problem.trains)


def cancels(operation: Operation) -> bool:
    """Whether it has a fixed cost, and either keeps off the track or is named a cancellation."""
    return bool(operation.fixed_cost) and (
        not operation.resources or operation.name == CANCELLATION
    )


def barred(operation: Operation) -> Operation:
    """The same, with no time left to start it in."""
    return structs.replace(operation, earliest_start=1, latest_start=0)


def cost_at(cost: DelayCost, time: int) -> int:
    """What a start at this time costs."""
    return cost.rate * (time - cost.threshold) + cost.step if time >= cost.threshold else 0


def with_origin(problem: Problem, origin: Origin | None) -> Problem:
    """Mark a new problem with its origin. A copy with changes loses the mark, as it should."""
    object.__setattr__(problem, "origin", origin)
    return problem


def origin_of(problem: Problem, kind: type[OriginKind]) -> OriginKind | None:
    """Return the problem's origin if it is of this kind, and otherwise None."""
    return problem.origin if isinstance(problem.origin, kind) else None


def guide_to(problem: Problem) -> Guide:
    """Return its origin's guide. Without one, a train may wait in every operation."""
    if problem.origin and (guide := problem.origin.guide):
        return guide
    return Guide([[Role.STAND] * len(train.operations) for train in problem.trains], None)


def shown_cost(problem: Problem, cost: int | None) -> int | float | None:
    """A cost in the units that people know."""
    if cost is None:
        return None
    whole, rest = divmod(cost, problem.cost_scale)
    return cost / problem.cost_scale if rest else whole


def train_name(problem: Problem, train: int) -> str:
    """The train's name, or its number if it has none."""
    table = problem.table
    name = problem.trains[train].name if table is None else table.train_names[train]
    return name or f"train {train}"


def ends_of(link: Link) -> tuple[tuple[int, tuple[int, ...]], tuple[int, tuple[int, ...]]]:
    """The train and operations of its first event, and of its second."""
    return (link.from_train, link.from_operations), (link.to_train, link.to_operations)


def closures_by_resource(problem: Problem) -> dict[str, list[Closure]]:
    """Those of each resource by their start."""
    found: dict[str, list[Closure]] = {}
    for closure in sorted(problem.closures, key=lambda closure: closure.start):
        found.setdefault(closure.resource, []).append(closure)
    return found


def reopenings(
    closures: Mapping[str, Iterable[Closure]], operation: Operation, start: int, end: float
) -> Iterator[int]:
    """For each closure that the operation would run into, the start that is clear of it."""
    for use in operation.resources:
        for closure in closures.get(use.resource, ()):
            if start - use.lead_time < closure.end and closure.start < end + use.release_time:
                yield closure.end + use.lead_time


def sharing_trains(problem: Problem) -> dict[str, set[tuple[int, int]]]:
    """For each resource, the pairs of trains that may be on it together, in both orders."""
    pairs: dict[str, set[tuple[int, int]]] = {}
    for link in problem.links:
        for resource in link.shared_resources:
            both = (link.from_train, link.to_train), (link.to_train, link.from_train)
            pairs.setdefault(resource, set()).update(both)
    return pairs


def sharing_link(one: int, other: int, resources: Iterable[str]) -> Link:
    """A link that only lets two trains share these resources."""
    return Link(
        from_train=one,
        from_operations=(0,),
        to_train=other,
        to_operations=(0,),
        min_gap=None,
        shared_resources=tuple(resources),
    )
