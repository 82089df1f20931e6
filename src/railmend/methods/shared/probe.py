"""Asking the proof's tree for any plan at all."""

import sys
from collections.abc import Callable

from railmend.kernel import Tree, TreeOutcome

_SLICE_EFFORT = 200_000
_SLICE_SECONDS = 0.02


def probe(
    tree: Tree, trains: int, is_over: Callable[[], bool], effort: int = sys.maxsize
) -> TreeOutcome:
    """Work a fresh tree on all trains. `PAUSED` means that the time or the effort has run out."""
    tree.ask(range(trains), [])
    while True:
        outcome = tree.work(min(_SLICE_EFFORT, effort - tree.effort), _SLICE_SECONDS)
        if outcome is not TreeOutcome.PAUSED or tree.effort >= effort or is_over():
            return outcome
