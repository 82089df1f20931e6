"""The problem: trains as graphs of operations that need resources.

Its parts are frozen msgspec structs, as a day's traffic has them by the million. Copy one with
changes by `msgspec.structs.replace`.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from msgspec import Struct, structs

from railmend.model.validation import validated_horizon


class Part(Struct, frozen=True, gc=False, omit_defaults=True, forbid_unknown_fields=True):
    """The field names of every part are also the keys of Railmend's own files."""


class ResourceUse(Part, frozen=True, cache_hash=True):
    """Other trains are kept off from `lead_time` before an operation to `release_time` after it."""

    resource: str
    release_time: int = 0
    lead_time: int = 0


class DelayCost(Part, frozen=True, kw_only=True):
    """Starting at `time >= threshold` costs `rate * (time - threshold) + step`."""

    threshold: int = 0
    rate: int = 0
    step: int = 0


class Operation(Part, frozen=True, kw_only=True):
    """One step of a train, such as running over a section. It ends when the next one starts.

    `successors` are the operations that may come next, by their later positions in the train.
    `fixed_cost` is paid if the operation is on the route: on a branch straight to the exit, it is
    the price of cancelling. `name` and `place` serve messages and diagrams.
    """

    min_duration: int = 0
    successors: tuple[int, ...] = ()
    earliest_start: int = 0
    latest_start: int | None = None
    resources: tuple[ResourceUse, ...] = ()
    costs: tuple[DelayCost, ...] = ()
    max_duration: int | None = None
    fixed_cost: int = 0
    name: str = ""
    place: str = ""


class Train(Part, frozen=True):
    """A train takes one route from its first operation to its last, which never ends."""

    operations: tuple[Operation, ...]
    name: str = ""


class Link(Part, frozen=True, kw_only=True):
    """`to_train`'s event comes from `min_gap` to `max_gap` after `from_train`'s.

    An event is the start of whichever of the listed operations is on the route; they must be
    alternatives. If either train takes none, the gaps do not apply. With a `drop_cost`, they may
    be broken at that price. The two trains never exclude each other on `shared_resources`.
    """

    from_train: int
    from_operations: tuple[int, ...]
    to_train: int
    to_operations: tuple[int, ...]
    min_gap: int | None = 0
    max_gap: int | None = None
    drop_cost: int | None = None
    shared_resources: tuple[str, ...] = ()
    name: str = ""


class Closure(Part, frozen=True):
    """No train may block `resource`, lead and release times included, between `start` and `end`."""

    resource: str
    start: int
    end: int
    name: str = ""


@dataclass(frozen=True, slots=True, repr=False, weakref_slot=True)
class Problem:
    """Trains to be planned at the least cost. Raises `InputError` if it is malformed."""

    trains: tuple[Train, ...]
    _: KW_ONLY
    links: tuple[Link, ...] = ()
    closures: tuple[Closure, ...] = ()
    objective: Literal["sum", "max"] = "sum"
    """All delay costs, or the largest one. Fixed costs and dropped links are added either way."""
    cost_scale: int = 1
    """Costs are integers. People are shown them divided by this."""
    units_per_second: int | None = None
    """If known, times count from midnight in these units and are shown as clock times."""
    horizon: int = field(init=False, compare=False)
    """No operation need start later: if the problem has a plan, a best one ends by this time."""
    origin: object = field(init=False, compare=False, default=None)
    """Opaque: what the problem was made from, so that plans can be written in its terms."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "horizon", validated_horizon(self))

    def __repr__(self) -> str:
        return f"<Problem of {len(self.trains)} trains and {operation_count(self)} operations>"


def operation_count(problem: Problem) -> int:
    """The size of a problem."""
    return sum(len(train.operations) for train in problem.trains)


def cancels(operation: Operation) -> bool:
    """Whether it is a priced way that keeps off the track."""
    return bool(operation.fixed_cost) and not operation.resources


def barred(operation: Operation) -> Operation:
    """The same, with no time left to start it in."""
    return structs.replace(operation, earliest_start=1, latest_start=0)


def cost_at(cost: DelayCost, time: int) -> int:
    """What a start at this time costs."""
    return cost.rate * (time - cost.threshold) + cost.step if time >= cost.threshold else 0


def with_origin(problem: Problem, origin: object) -> Problem:
    """Mark a new problem with its origin. A copy with changes loses the mark, as it should."""
    object.__setattr__(problem, "origin", origin)
    return problem


def shown_cost(problem: Problem, cost: int | None) -> int | float | None:
    """A cost in the units that people know."""
    if cost is None:
        return None
    whole, rest = divmod(cost, problem.cost_scale)
    return cost / problem.cost_scale if rest else whole


def train_name(problem: Problem, train: int) -> str:
    """The train's name, or its number if it has none."""
    return problem.trains[train].name or f"train {train}"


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
