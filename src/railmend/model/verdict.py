"""What the checker says of a plan."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Fault:
    """One broken rule. `message` says it in full; the rest is None where it does not apply."""

    message: str
    train: int | None = None
    operation: int | None = None
    time: int | None = None
    resource: str | None = None
    other_train: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """The plan's faults, and what its events cost: in all, and for each train."""

    faults: tuple[Fault, ...]
    objective: int
    train_costs: tuple[int, ...]
    """A dropped link counts for its `to_train`."""
    dropped_links: tuple[int, ...] = ()
    """The positions in `Problem.links` of those that are broken at their price."""

    @property
    def valid(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.faults
