"""What a train is like."""

from msgspec import Struct


class Vehicle(Struct, frozen=True, kw_only=True, cache_hash=True, gc=False):
    """Times are in seconds, lengths in metres, and prices in the problem's unit of cost."""

    rate: int
    """What a second of its delay costs."""
    length: float
    max_speed: float | None
    acceleration: float
    braking: float
    passenger: bool
    min_dwell: int
    reversal_time: int
    cancel_cost: int | None
