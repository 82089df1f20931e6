"""What the checker says of a plan."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Fault:
    """One rule that a plan breaks. A field that does not apply to the rule is None.

    Attributes:
        message: The whole fault in words.
        train: The position in `Problem.trains` of the train that breaks the rule.
        operation: The position of the operation in that train's `operations`.
        time: When the rule is broken, in the problem's time units.
        resource: The name of the resource concerned.
        other_train: The position of the second train, where the rule is about two.
    """

    message: str
    train: int | None = None
    operation: int | None = None
    time: int | None = None
    resource: str | None = None
    other_train: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """What `check` has found: a plan's faults, and what its events cost.

    Attributes:
        faults: The rules that the plan breaks. A valid plan has none.
        objective: The cost of the plan. It can be relied on only if the plan is valid.
        train_costs: The cost of each train. A dropped link counts for its `to_train`.
        dropped_links: The positions in `Problem.links` of the links that are broken at their price.
    """

    faults: tuple[Fault, ...]
    objective: int
    train_costs: tuple[int, ...]
    dropped_links: tuple[int, ...] = ()

    @property
    def valid(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.faults
