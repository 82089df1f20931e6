"""What the railway knows of a problem beyond its rules, for the methods that can use it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum


class Role(IntEnum):
    """What an operation is to a train's run. The kernel knows the numbers."""

    RUN = 0
    PASS = 1
    """An operation point that the train runs through."""
    STAND = 2
    """One where it may wait."""
    FREIGHT_CANCELLATION = 3


@dataclass(frozen=True)
class Zones:
    """`by_place` has the zone of each place that an operation can name, but for the `portals`."""

    by_place: Mapping[str, str]
    portals: frozenset[str]
    condensation: frozenset[str] | None
    """None if the planner has not said which zones are the dense ones."""


@dataclass(frozen=True)
class Guide:
    """`roles` are by train and operation."""

    roles: Sequence[Sequence[Role]]
    zones: Zones | None
