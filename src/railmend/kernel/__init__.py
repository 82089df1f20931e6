"""The inner loops of the search and of the railway, in C++. `_native.pyi` documents them."""

from railmend.kernel._native import (
    Agenda,
    Annealer,
    BranchAndBound,
    Network,
    Occupancy,
    Pricing,
    Snapshot,
    StepPacker,
    Tree,
    TreeOutcome,
    choose_line_tracks,
    choose_tracks,
    follow_plan,
    split_columns,
    stamp_out,
)

__all__ = [
    "Agenda",
    "Annealer",
    "BranchAndBound",
    "Network",
    "Occupancy",
    "Pricing",
    "Snapshot",
    "StepPacker",
    "Tree",
    "TreeOutcome",
    "choose_line_tracks",
    "choose_tracks",
    "follow_plan",
    "split_columns",
    "stamp_out",
]
