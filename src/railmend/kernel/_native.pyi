from collections.abc import Sequence

class Network:
    """A problem in flat tables; read-only, so threads can share it.

    Operations are numbered through all trains, and the rows of one operation lie together.
    Raises `ValueError` on tables that do not describe a problem.

    Args:
        trains: For each train, its number of operations.
        operations: For each operation: minimum and maximum duration, earliest and latest start,
            and its numbers of successors, uses and terms.
        successors: Later operations, counted within the train.
        uses: Resource, release time and lead time. Resources are numbered by first use, and
            ascend within an operation.
        terms: Threshold, rate and step.
        ties: For each link, its price (-1 if it must hold), then for each of its two ends: the
            least gap from it to the other, its number of operations, and those operations.
        horizon: No time in the tables or in a plan is later. As a maximum duration, or negated
            as a gap, it means no limit.
    """

    def __init__(
        self,
        trains: Sequence[int],
        operations: Sequence[int],
        successors: Sequence[int],
        uses: Sequence[int],
        terms: Sequence[int],
        ties: Sequence[int],
        horizon: int,
    ) -> None: ...
    @property
    def alone(self) -> list[int | None]:
        """A lower bound on each train's cost; None if even alone it has no route in time."""
    @property
    def time_scale(self) -> float:
        """How long an operation typically blocks a resource."""

class Snapshot:
    """A whole plan. It never changes."""

    @property
    def cost(self) -> int: ...
    def events(self) -> list[tuple[int, int]]:
        """Time and operation, in a valid event order."""
    def fuse(self, other: Snapshot) -> Snapshot:
        """The cheapest plan that runs each stretch of each train as one of the two does."""

class Annealer:
    """One search, for one thread at a time. Its long calls release the GIL."""

    def __init__(self, network: Network, seed: int) -> None: ...
    def build(self, seconds: float) -> bool:
        """Work towards a first plan until an attempt fails or the time is up; true once found."""
    def load(self, events: Sequence[tuple[int, int]]) -> bool:
        """Take the routes and orders of these events. False, leaving no plan, if they are none."""
    def resume(self, plan: Snapshot) -> bool:
        """`load` a snapshot."""
    def anneal(self, temperature: float, moves: int, seconds: float) -> int:
        """Make moves until either limit or the lower bound is reached, and count them.

        The temperature is a multiple of what the moved trains lost at the last build or load.
        """
    def serve_in_order(self, seconds: float) -> bool:
        """Work on making the plan first come, first served; true once that is done."""
    def current(self) -> Snapshot: ...
    def best(self) -> Snapshot:
        """The cheapest plan since the last build or load."""
    @property
    def failures(self) -> int:
        """Attempts at a first plan that trapped a train."""
