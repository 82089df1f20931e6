"""One working in the rolling plan: its route with a time for each step, and how far it has come."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from railmend.model.parts import Train
from railmend.railway.compile.steps import (
    CANCEL,
    DEPART,
    EXIT,
    HOLD,
    OUTSIDE,
    PASS,
    RUN,
    STOP,
    Step,
    Steps,
)
from railmend.railway.timetable.workings import Working

Progress = tuple[int, int, int, float]
"""The trip's departure, the call, the phase and the share of the line. It grows along any route."""
Signature = tuple[Progress, str, str]
"""Tells a step from its alternatives, in any graph of its working."""

_PHASES = {
    OUTSIDE: -1,
    CANCEL: -1,
    STOP: 0,
    HOLD: 0,
    DEPART: 1,
    PASS: 1,
    RUN: 2,
    EXIT: 3,
}
_RECENT_MOVES = 8
# What it weighs against a way that it has such a step.
_UNWISHED, _UNLIKE_THE_PAST, _TOO_LATE, FORBIDDEN, _CANCELLED = 2, 50, 10**4, 10**6, 10**8


class Move(Struct, frozen=True, gc=False):
    """The start of a step. `due` is when the last plan had it, and `rank` breaks ties."""

    step: int
    time: int
    due: int
    rank: int


class Wish(NamedTuple):
    """A move, apart from its graph."""

    signature: Signature
    time: int
    due: int
    rank: int


def progress(step: Step) -> Progress:
    """See `Progress`."""
    return step.trip.calls[0].departure, step.call, _PHASES[step.kind], round(step.share, 6)


@dataclass(eq=False)
class Graph:
    """All that a working can do. `cut` remembers what lay ahead of the step that it was last in."""

    working: Working
    steps: Steps
    cut: tuple[list[int], Steps, Train] | None = field(default=None, repr=False)

    @cached_property
    def signatures(self) -> list[Signature]:
        """By step."""
        return [
            (progress(s), f"{s.kind.value} {len(s.cancels)}", "|".join(u.resource for u in s.uses))
            for s in self.steps
        ]

    @cached_property
    def uses(self) -> NDArray[np.int64]:
        """Rows of a step, its resource's hash, and the lead and release times.

        Two resources with one hash would only be planned together without need.
        """
        rows = [
            (
                index,
                zlib.crc32(use.resource.encode(errors="replace")),
                use.lead_time,
                use.release_time,
            )
            for index, step in enumerate(self.steps)
            for use in step.uses
        ]
        return np.array(rows, np.int64).reshape(-1, 4)

    @cached_property
    def resources(self) -> frozenset[str]:
        """On any route."""
        return frozenset(use.resource for step in self.steps for use in step.uses)


@dataclass(frozen=True)
class Run:
    """The first `count` moves have been made, and the routes for `locked` more are set."""

    graph: Graph
    moves: Sequence[Move]
    count: int = 1
    reported: Progress | None = None
    """Of its furthest report. Beyond that its place is assumed."""
    locked: int = 0

    @property
    def name(self) -> str:
        """That of its first trip."""
        return self.graph.working.trips[0].name

    def step(self, position: int) -> Step:
        """Of a move."""
        return self.graph.steps[self.moves[position].step]

    @property
    def current(self) -> Step:
        """The step that it is in."""
        return self.step(self.count - 1)

    @property
    def has_ended(self) -> bool:
        """Whether it has left the network."""
        return self.count == len(self.moves)

    @cached_property
    def blocks(self) -> NDArray[np.int64]:
        """From its last few moves on: rows of a resource's hash, and when that is blocked."""
        moves = self.moves[max(0, self.count - _RECENT_MOVES) :]
        places = np.full(len(self.graph.steps), -1)
        places[[move.step for move in moves[:-1]]] = range(len(moves) - 1)
        times, uses = np.array([move.time for move in moves], np.int64), self.graph.uses
        uses = uses[places[uses[:, 0]] >= 0]
        at = places[uses[:, 0]]
        return np.column_stack([uses[:, 1], times[at] - uses[:, 2], times[at + 1] + uses[:, 3]])

    def wishes(self) -> list[Wish]:
        """Its moves."""
        return [
            Wish(self.graph.signatures[move.step], move.time, move.due, move.rank)
            for move in self.moves
        ]


def follow(
    graph: Graph,
    wishes: Sequence[Wish] = (),
    made: int = 0,
    misfit: Callable[[Step], int] | None = None,
) -> list[Move]:
    """The way nearest to the wishes, above all those that are made, or else to the timetable.

    A step that was not wished for takes its time and rank from the one that it replaces.
    """
    steps, signatures = graph.steps, graph.signatures
    exact = {wish.signature: wish for wish in wishes}
    alike = {wish.signature[0]: wish for wish in wishes}
    reached = wishes[made - 1].signature[0] if made else None
    best: dict[int, tuple[int, int, int]] = {0: (0, wishes[0].time if made else 0, -1)}
    for index, step in enumerate(steps):
        weight, time, _ = best.get(index, (-1, 0, 0))
        for successor in step.successors if weight >= 0 else ():
            onward, signature = steps[successor], signatures[successor]
            wish = exact.get(signature) or alike.get(signature[0])
            begins = max(time + step.duration, onward.earliest, wish.time if wish else 0)
            own = misfit(onward) if misfit else 0
            if signature not in exact:
                own += (
                    _CANCELLED
                    if onward.kind is CANCEL
                    else _UNWISHED * bool(wishes) + onward.is_off_plan
                )
                own += _UNLIKE_THE_PAST * (reached is not None and signature[0] <= reached)
            if onward.latest is not None and (wish.time if wish else begins) > onward.latest:
                own += _TOO_LATE
            if successor not in best or (weight + own, begins, index) < best[successor]:
                best[successor] = weight + own, begins, index
    route = [len(steps) - 1]
    while route[-1]:
        route.append(best[route[-1]][2])
    return list(_timed(graph, reversed(route), exact, alike))


def _timed(
    graph: Graph, route: Iterable[int], exact: dict[Signature, Wish], alike: dict[Progress, Wish]
) -> Iterable[Move]:
    last, ready = Move(0, 0, 0, 0), 0
    for index in route:
        step, signature = graph.steps[index], graph.signatures[index]
        if wish := exact.get(signature) or alike.get(signature[0]):
            last = Move(
                index, max(wish.time, last.time), max(wish.due, last.due), max(wish.rank, last.rank)
            )
        else:
            time = max(ready, step.earliest)
            last = Move(index, time, max(time, last.due), last.rank)
        ready = last.time + step.duration
        yield last


def carried_over(graph: Graph, wishes: Sequence[Wish], made: int, reported: Progress | None) -> Run:
    """A run in a new graph, as far on as it was."""
    moves = follow(graph, wishes, made)
    if not made:
        return Run(graph, moves)
    here, own = wishes[made - 1].signature, [graph.signatures[move.step] for move in moves]
    count = own.index(here) + 1 if here in own else sum(each[0] <= here[0] for each in own)
    return Run(graph, moves, max(1, count), reported)
