"""What a train is like: its own row, else its class's, else the default."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from railmend.railway.tables.cells import Row
from railmend.railway.tables.settings import COST_SCALE, given, read_cost, read_speed

T = TypeVar("T")


@dataclass(frozen=True, slots=True, kw_only=True)
class Vehicle:
    """In seconds, metres and the problem's unit of cost."""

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


def read_vehicle(rows: Sequence[Row]) -> Vehicle:
    """Each property from the first row that has it."""

    def first(read: Callable[[Row], T | None]) -> T | None:
        return next((value for value in [read(row) for row in rows] if value is not None), None)

    return Vehicle(
        rate=round(given(first(lambda row: row.number("weight", 0, 10_000)), 1) * COST_SCALE / 60),
        length=given(first(lambda row: row.number("length_m", 1, 10_000)), 100),
        max_speed=first(lambda row: read_speed(row, "max_speed_kmh")),
        acceleration=given(first(lambda row: row.number("acceleration", 0.01, 10)), 0.6),
        braking=given(first(lambda row: row.number("braking", 0.01, 10)), 0.6),
        passenger=given(first(lambda row: row.flag("passenger")), True),
        min_dwell=given(first(lambda row: row.seconds("min_dwell_s")), 30),
        reversal_time=given(first(lambda row: row.seconds("reversal_s")), 180),
        cancel_cost=first(lambda row: read_cost(row, "cancel_cost")),
    )
