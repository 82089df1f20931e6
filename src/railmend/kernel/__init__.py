"""The inner loops of the search, in C++: flat arrays in and out. `_native.pyi` documents them."""

from railmend.kernel._native import (
    Annealer,
    BranchAndBound,
    Network,
    Pricing,
    Snapshot,
    Tree,
    TreeOutcome,
)

__all__ = ["Annealer", "BranchAndBound", "Network", "Pricing", "Snapshot", "Tree", "TreeOutcome"]
