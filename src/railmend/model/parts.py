"""The parts of a problem: trains, their operations, and the links and closures between them.

They are frozen msgspec structs, as a day's traffic has them by the million. Copy one with changes
by `msgspec.structs.replace`.
"""

from msgspec import Struct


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
