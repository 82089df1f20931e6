"""A problem's operations as columns of numbers, for problems too large for one object each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.int64]

NO_LIMIT = -1


@dataclass(frozen=True, kw_only=True, eq=False)
class OperationTable:
    """Operations are numbered through all trains.

    A column that ends in `_first` has one more entry than there are owners. The rows of owner `i`
    are those from `first[i]` up to `first[i + 1]`.
    """

    train_names: Sequence[str]
    operation_first: Column
    """By train."""

    min_duration: Column
    earliest_start: Column
    latest_start: Column
    """`NO_LIMIT` where there is none."""
    fixed_cost: Column
    name: Column
    """A position in `words`, as is `place`."""
    place: Column
    words: Sequence[str]

    successor_first: Column
    successor: Column
    """Counted within the train, in ascending order."""

    use_first: Column
    resource: Column
    """A position in `resource_names`. Some of those may be unused."""
    release_time: Column
    lead_time: Column
    resource_names: Sequence[str]

    cost_first: Column
    threshold: Column
    rate: Column
