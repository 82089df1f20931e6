"""The account of a plan: its timetable, delays and instructions, as rows of tables."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypedDict


class Instruction(TypedDict):
    """Something for a dispatcher to do."""

    time: str
    train: str
    place: str
    kind: str
    text: str


class Delay(TypedDict):
    """A late train where it is latest. In seconds, or the problem's own unit if that is unknown."""

    train: str
    place: str
    delay: float
    own_delay: float
    knock_on_delay: float
    caused_by: str


@dataclass(frozen=True, kw_only=True)
class Account:
    """Instructions are in time order, and delays from the largest down."""

    timetable: list[dict[str, str | int | None]]
    instructions: list[Instruction]
    delays: list[Delay]


def split_delay(train: str, place: str, delay: float, own: float, causes: Counter[str]) -> Delay:
    """Whatever the train would not have lost alone is put down to the one it waits longest for."""
    own = min(delay, max(0, own))
    culprit = max(causes, key=causes.__getitem__, default="") if own < delay else ""
    return Delay(
        train=train,
        place=place,
        delay=delay,
        own_delay=own,
        knock_on_delay=delay - own,
        caused_by=culprit,
    )


def in_order(instructions: Iterable[tuple[int, Instruction]]) -> list[Instruction]:
    """By their times."""
    return [instruction for _, instruction in sorted(instructions, key=lambda pair: pair[0])]
