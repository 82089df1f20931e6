"""How far a change reaches: the workings that must be planned together."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from railmend.live.choices import Choice
from railmend.live.runs import PlannedRun
from railmend.live.world import World

_APART = 2**30  # seconds between two resources, when all are laid out on one time axis
_NO_BLOCKS = np.zeros((0, 3), np.int64)


class Reach:
    """Finds which runs depend on each other, at the times that they have in the plan."""

    def __init__(
        self, world: World, runs: Mapping[str, PlannedRun], choices: Sequence[Choice]
    ) -> None:
        self._runs = runs
        names = {trip.name: name for name, run in runs.items() for trip in run.graph.working.trips}
        ties = [(c.feeder.name, c.receiver.name) for c in world.railway.connections]
        self._tied: defaultdict[str, set[str]] = defaultdict(set)
        for trips in (*ties, *(choice.trips for choice in choices)):
            together = {names[trip] for trip in trips if trip in names}
            for name in together:
                self._tied[name] |= together

    def closed(self, names: Iterable[str], known: Collection[str] = ()) -> set[str]:
        """Return these workings, and all that are linked to them directly or through others.

        Two workings are linked if one waits for the other, or if a connection or a choice names
        both. Those in `known` are part of the result, and their links are not followed again.
        """
        found, new = set(known), {name for name in names if name in self._runs} - set(known)
        while new:
            found |= new
            tied = {other for name in new for other in self._tied[name]}
            new = (tied | self.met_by([self._runs[name] for name in new], found, margin=1)) - found
        return found

    def met_by(
        self, runs: Iterable[PlannedRun], excluded: Collection[str], margin: int = 0
    ) -> set[str]:
        """Return the workings whose blocking times come within `margin` seconds of these runs'."""
        taken = np.concatenate([_NO_BLOCKS, *(run.blocks for run in runs)])
        if not len(taken) or not self._runs:
            return set()
        # The resources are laid out one after another on a single time axis. A block is met if,
        # of the periods that begin before it ends, any ends after it begins.
        firsts, lasts = (taken[:, 0] * _APART + taken[:, column] for column in (1, 2))
        order = np.argsort(firsts)
        reach = np.maximum.accumulate(lasts[order])
        blocks, owners = self._all_blocks
        before = np.searchsorted(firsts[order], blocks[:, 0] * _APART + blocks[:, 2] + margin)
        meets = (before > 0) & (reach[before - 1] > blocks[:, 0] * _APART + blocks[:, 1] - margin)
        names = list(self._runs)
        return {names[owner] for owner in np.unique(owners[meets])}.difference(excluded)

    @cached_property
    def _all_blocks(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The blocking times of all runs as resource, start and end, and the run of each."""
        blocks = [run.blocks for run in self._runs.values()]
        return np.concatenate(blocks), np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
