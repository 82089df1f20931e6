"""The parts of a problem: trains, their operations, and the links and closures between them.

They are frozen msgspec structs, as a day's traffic has them by the million. Copy one with changes
by `msgspec.structs.replace`.
"""

from msgspec import Struct

CANCELLATION = "cancellation"
"""An operation with this name and a fixed cost cancels its train, even if it holds a resource."""


class Part(Struct, frozen=True, gc=False, omit_defaults=True, forbid_unknown_fields=True):
    """The base of the parts of a problem. Field names are also the keys in Railmend's files."""


class ResourceUse(Part, frozen=True, cache_hash=True):
    """An operation's exclusive use of a resource, such as a block section or a platform.

    Attributes:
        resource: The name of the resource. Uses with the same name exclude each other.
        release_time: How long other trains are still kept off after the operation has ended.
        lead_time: How long other trains are already kept off before the operation starts.
    """

    resource: str
    release_time: int = 0
    lead_time: int = 0


class DelayCost(Part, frozen=True, kw_only=True):
    """The cost of starting an operation late.

    Starting at `time >= threshold` costs `rate * (time - threshold) + step`. An earlier start costs
    nothing.

    Attributes:
        threshold: The time from which the cost applies.
        rate: The cost of each time unit after the threshold.
        step: A cost that is paid once, for a start at or after the threshold.
    """

    threshold: int = 0
    rate: int = 0
    step: int = 0


class Operation(Part, frozen=True, kw_only=True):
    """One step of a train, such as running over a section or standing at a platform.

    An operation ends when the train starts its next one. All times are whole numbers, in the
    problem's time units.

    Attributes:
        min_duration: The least time that the train spends in the operation.
        successors: The operations that may come next, by their positions in the train. Each must be
            later in the train than this one. Only the last operation has none.
        earliest_start: The operation may not start before this time.
        latest_start: The operation may not start after this time. None sets no limit.
        resources: The resources that the train blocks during the operation.
        costs: What a late start costs. Each of them applies.
        max_duration: The most time that the train may spend in the operation. None sets no limit.
        fixed_cost: A cost that is paid if the operation is on the train's route. On a branch that
            leads straight to the last operation, it is the price of cancelling the train.
        name: What messages call the operation.
        place: Where the operation happens, for messages and diagrams.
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
    """A train, with all the routes that it may take.

    Attributes:
        operations: The steps that the train can make. It takes one route from the first operation
            to the last one, which never ends.
        name: What messages and reports call the train.
    """

    operations: tuple[Operation, ...]
    name: str = ""


class Link(Part, frozen=True, kw_only=True):
    """A rule about the time between the events of two trains, such as a connection.

    Each of the two events is the start of whichever listed operation is on the train's route, so
    the operations in one list must be alternatives. If either train takes none of its listed
    operations, the gaps do not apply.

    Attributes:
        from_train: The position in `Problem.trains` of the train that has the first event.
        from_operations: The operations of `from_train` whose start is the first event.
        to_train: The position of the train that has the second event.
        to_operations: The operations of `to_train` whose start is the second event.
        min_gap: The least time from the first event to the second. It may be negative. None sets no
            limit.
        max_gap: The most time from the first event to the second. None sets no limit.
        drop_cost: The price at which a plan may break the gaps. With None, it may not.
        shared_resources: Resources on which the two trains never exclude each other.
        name: What messages call the link.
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
    """A period in which no train may block a resource, not even by a lead or release time.

    Attributes:
        resource: The name of the closed resource.
        start: The time at which it closes.
        end: The time at which it opens again.
        name: What messages call the closure.
    """

    resource: str
    start: int
    end: int
    name: str = ""
