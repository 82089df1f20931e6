"""The inner loops of the search and of the past, in C++. `_native.pyi` documents them."""

from railmend.kernel._native import (
    Agenda,
    Annealer,
    BranchAndBound,
    Network,
    Occupancy,
    Pricing,
    Snapshot,
    Tree,
    TreeOutcome,
)

__all__ = [
    "Agenda",
    "Annealer",
    "BranchAndBound",
    "Network",
    "Occupancy",
    "Pricing",
    "Snapshot",
    "Tree",
    "TreeOutcome",
]
