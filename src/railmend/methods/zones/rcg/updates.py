"""From the two zones' values at a portal to their next tolls: the Lagrangian multipliers."""

from collections.abc import Collection
from dataclasses import dataclass

from railmend.methods.zones.rcg.model import TimeGrid, Toll
from railmend.methods.zones.rcg.zones import Handover, PortalValue

Tolls = tuple[Toll, Toll]
"""The toll in the zone that the train leaves, and the toll in the zone that it enters."""

_FIXING = 1e3  # times a typical cost of delay


@dataclass(frozen=True)
class Scales:
    """The factors that turn differences in time, speed and passing into one cost of delay.

    A step of speed counts as a slot, and a run that is not made as the whole grid.
    """

    grid: TimeGrid
    rate: float
    minute: int
    beginning: int

    @property
    def span(self) -> int:
        """The length of the whole grid, which is the paper's Δ."""
        return self.grid.step * self.grid.slots


def subgradient(
    scales: Scales, step: float, last: Tolls, leaves: PortalValue, enters: PortalValue
) -> Tolls:
    """The next tolls by the paper's (25) to (30), with a constant step."""
    factor, old = 2 * step * scales.rate / scales.minute, last[0]
    missed = factor * scales.minute * scales.span
    late = slow = 0
    if leaves.time is not None and enters.time is not None:
        late, slow = leaves.time - enters.time, (leaves.speed - enters.speed) * scales.grid.step
    passing = old.passing + missed * ((leaves.time is not None) - (enters.time is not None))
    cancelling = old.cancelling + missed * (leaves.is_cancelled - enters.is_cancelled)
    time_price = old.time_price + factor * late
    speed_price = old.speed_price + factor * slow * scales.grid.step
    # Times count from the portal's first one, or a price would mostly be on passing at all.
    origin = old.time or min((v.time for v in (leaves, enters) if v.time is not None), default=0)
    first, second = (
        Toll(sign * passing, sign * cancelling, origin, 0, sign * time_price, sign * speed_price)
        for sign in (1, -1)
    )
    return first, second


def weight_of_leaving(weights: str, handover: Handover, condensation: Collection[str]) -> float:
    """The say that the zone which a train leaves has in the compromise: the paper's table 2.

    Between zones of the same rank, the hierarchy goes by direction.
    """
    if weights == "uniform":
        return 0.5
    is_outranked = handover.to_zone in condensation and handover.from_zone not in condensation
    return 0 if weights == "hierarchy" and is_outranked else 1


def negotiation(
    scales: Scales, urgency: float | None, weight: float, leaves: PortalValue, enters: PortalValue
) -> Tolls:
    """The next tolls by the paper's (31) to (35), which draw both zones towards a compromise.

    Without an urgency, the portal is fixed: no delay outweighs a difference.
    """
    there = [
        (v.time, v.speed, w)
        for v, w in ((leaves, weight), (enters, 1 - weight))
        if v.time is not None
    ]
    soonest = min((time for time, _, _ in there), default=scales.beginning + scales.span)
    ahead = max(soonest - scales.beginning, scales.grid.step)
    price = scales.rate * (_FIXING if urgency is None else urgency * 60 * scales.minute / ahead)
    if len(there) == 1:
        there = [(*there[0][:2], 1)]
    time, speed = (sum(value[at] * value[2] for value in there) for at in (0, 1))
    if urgency is None and there:  # to a slot, which both zones have
        time = soonest + (time - soonest) // scales.grid.step * scales.grid.step
        speed = int(speed)
    pull = price if there else 0.0
    first, second = (
        Toll(
            passing=price * scales.span * (1 if leader.time is None else -(urgency is None)),
            cancelling=0.0 if leader.is_cancelled else price * scales.span,
            time=time,
            speed=speed,
            time_price=pull,
            speed_price=pull * scales.grid.step,
            is_absolute=True,
        )
        for leader in (leaves if weight >= 0.5 else enters, enters if weight <= 0.5 else leaves)
    )
    return first, second
