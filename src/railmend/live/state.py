"""All that a dispatcher knows at one moment. An event gives a new state, and leaves the old one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from railmend.live.events import Event
from railmend.live.runs import Run
from railmend.model.plan import Plan
from railmend.model.problem import Problem
from railmend.railway.timetable.trips import Trip


class TimedEvent(NamedTuple):
    """An event that still matters, and when it came."""

    event: Event
    time: int


class Seen(NamedTuple):
    """A report that the working's graph had no step for."""

    call: int
    track: str
    has_stopped: bool


class Gain(NamedTuple):
    """What a change of advice saved, and the trains that changed with it."""

    cost: int
    trains: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class State:
    """Workings go by the names of their first trips."""

    now: int
    waiting: Sequence[str]
    """The timetable's workings beyond the horizon, by their start."""
    runs: Mapping[str, Run] = field(default_factory=dict)
    train_disturbances: Mapping[str, Sequence[TimedEvent]] = field(default_factory=dict)
    """By trip, as is `seen`."""
    seen: Mapping[str, Sequence[Seen]] = field(default_factory=dict)
    added: Mapping[str, tuple[Event, Trip]] = field(default_factory=dict)
    track_disturbances: Mapping[str, TimedEvent] = field(default_factory=dict)
    """Closures and speed restrictions by their events' ids, as are `choices`."""
    choices: Mapping[str, TimedEvent] = field(default_factory=dict)
    dropped: frozenset[str] = frozenset()
    """The names of the connections that the plan drops."""
    gains: Mapping[tuple[str, ...], Gain] = field(default_factory=dict)
    """By the two workings of an order, or the one of a route."""
    notes: Sequence[tuple[int, str]] = ()

    touched: frozenset[str] = frozenset()
    """The workings that cannot keep to the plan, or might do better. "" only asks for a plan."""
    unadvised: frozenset[str] = frozenset()
    """Those whose advice changes for free: new ones, and those that a choice has just named."""
    unreviewed: frozenset[str] = frozenset()
    """Those for which a search ran out of time, and is made again with the next plan."""
    planned: Mapping[str, Run] = field(default_factory=dict)
    """The runs as `plan` has them, before the events since."""
    problem: Problem | None = None
    plan: Plan | None = None
    ranks: int = 0
    """How many moves have been planned so far."""
    version: int = 0
    advice_changes: int = 0
