"""Who waits in a plan, and for whom."""

from msgspec import Struct

from railmend.model.parts import Closure
from railmend.model.plan import Event, Plan
from railmend.model.problem import Problem


class Wait(Struct, frozen=True, gc=False):
    """The train stays in operation `before` from `since` until it can start `event`."""

    event: Event
    before: int | None
    since: int
    ahead: tuple[int, int] | None = None
    """The train and operation that it waits for."""
    is_linked: bool = False
    """Whether a link ties it to those, and not a resource."""
    closure: Closure | None = None

    @property
    def length(self) -> int:
        """The time lost."""
        return self.event.time - self.since


def find_waits(problem: Problem, plan: Plan) -> list[Wait]:
    """The waits of a valid plan, by their ends."""
    from railmend.report.wait_table import WaitTable  # numpy is slow to load

    return [Wait(*fields) for fields in WaitTable(problem, plan).rows()]
