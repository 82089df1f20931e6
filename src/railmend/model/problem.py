"""The problem: trains as graphs of operations that need resources."""

from dataclasses import dataclass, field

from railmend.model.validation import validated_horizon


@dataclass(frozen=True, slots=True)
class ResourceUse:
    """An operation holds `resource`, and keeps other trains out for `release_time` after it."""

    resource: str
    release_time: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class DelayCost:
    """Starting at `time >= threshold` costs `rate * (time - threshold) + step`."""

    threshold: int = 0
    rate: int = 0
    step: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Operation:
    """One step of a train, such as running over a section. It ends when the next one starts.

    `successors` are the operations that may come next, by their later positions in the train.
    """

    min_duration: int = 0
    successors: tuple[int, ...] = ()
    earliest_start: int = 0
    latest_start: int | None = None
    resources: tuple[ResourceUse, ...] = ()
    costs: tuple[DelayCost, ...] = ()


@dataclass(frozen=True, slots=True)
class Train:
    """A train takes one route from its first operation to its last, which never ends."""

    operations: tuple[Operation, ...]


@dataclass(frozen=True, slots=True, repr=False)
class Problem:
    """Trains to be planned at the least total cost. Raises `InputError` if it is malformed."""

    trains: tuple[Train, ...]
    horizon: int = field(init=False, compare=False)
    """No operation need start later: if the problem has a plan, a best one ends by this time."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "horizon", validated_horizon(self.trains))

    def __repr__(self) -> str:
        operations = sum(len(train.operations) for train in self.trains)
        return f"<Problem of {len(self.trains)} trains and {operations} operations>"
