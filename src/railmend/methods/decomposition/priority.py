"""`pr`: each part in turn takes what the earlier ones have left, the most delayed first."""

import math
from collections.abc import Sequence

from railmend.methods.decomposition.coordination import CoordinationRun
from railmend.methods.decomposition.draft import Draft
from railmend.model.problem import cost_at


def run(coordination: CoordinationRun) -> None:
    """Coordinate the parts as in the paper's section 4.2.

    A part without a solution ends its iteration, and comes first in the next.
    """
    cut = coordination.cut
    order = list(range(len(cut.parts)))
    for _ in coordination.job.numbered():
        coordination.draft, stuck = Draft(cut.problem), None
        for part in order:
            if coordination.solve(cut.parts[part], coordination.draft.routes) is None:
                stuck = part
                break
        coordination.end_iteration()
        if coordination.has_stalled:
            return
        delays = [_delay_cost(coordination, legs) for legs in cut.parts]
        order.sort(key=lambda part: -math.inf if part == stuck else -delays[part])


def _delay_cost(coordination: CoordinationRun, legs: Sequence[int]) -> int:
    """The cost of these legs, plus the cost-to-go of the trains that leave the part late."""
    total = sum(coordination.costs[leg] for leg in legs)
    for (leg, _), (cost,) in coordination.costs_to_go(set(legs)).items():
        for event in coordination.draft.routes.get(leg, [])[-1:]:
            total += cost_at(cost, event.time)
    return total
