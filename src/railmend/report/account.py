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
    """A train's delay at the place where it is largest.

    The figures are in seconds, or in the problem's own unit if its length is not known.
    """

    train: str
    place: str
    delay: float
    own_delay: float
    knock_on_delay: float
    caused_by: str


@dataclass(frozen=True, kw_only=True)
class Account:
    """The tables of a plan. Instructions are in time order, and the largest delay is first."""

    timetable: list[dict[str, str | int | None]]
    instructions: list[Instruction]
    delays: list[Delay]


def split_delay(
    train: str, place: str, delay: float, delay_alone: float, causes: Counter[str]
) -> Delay:
    """Split a delay into what the train would have had alone, and the knock-on delay.

    `causes` has the time that it waits for each other train. The knock-on delay is put down to the
    train that it waits for longest.
    """
    own_delay = min(delay, max(0, delay_alone))
    culprit = max(causes, key=causes.__getitem__, default="") if own_delay < delay else ""
    return Delay(
        train=train,
        place=place,
        delay=delay,
        own_delay=own_delay,
        knock_on_delay=delay - own_delay,
        caused_by=culprit,
    )


def in_order(instructions: Iterable[tuple[int, Instruction]]) -> list[Instruction]:
    """Return the instructions sorted by the times that they are paired with."""
    return [instruction for _, instruction in sorted(instructions, key=lambda pair: pair[0])]
