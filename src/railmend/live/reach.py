"""How far a change reaches: the workings that must be planned together."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from railmend.live.choices import Choice
from railmend.live.runs import PlannedRun
from railmend.live.world import World

_APART = 2**30  # seconds
_NONE = np.zeros((0, 3), np.int64)


class Reach:
    """Among these runs, at the times that they have."""

    def __init__(
        self, world: World, runs: Mapping[str, PlannedRun], choices: Sequence[Choice]
    ) -> None:
        self._runs = runs
        names = {trip.name: name for name, run in runs.items() for trip in run.graph.working.trips}
        ties = [(c.feeder.name, c.receiver.name) for c in world.railway.connections]
        self._tied: defaultdict[str, set[str]] = defaultdict(set)
        for trips in (*ties, *(choice.trips for choice in choices)):
            own = {names[trip] for trip in trips if trip in names}
            for name in own:
                self._tied[name] |= own

    def closed(self, names: Iterable[str], known: Collection[str] = ()) -> set[str]:
        """With all that wait for them, or that they wait for, and so on."""
        found, new = set(known), {name for name in names if name in self._runs} - set(known)
        while new:
            found |= new
            tied = {other for name in new for other in self._tied[name]}
            new = (tied | self.met_by([self._runs[name] for name in new], found, margin=1)) - found
        return found

    def met_by(self, runs: Iterable[PlannedRun], but: Collection[str], margin: int = 0) -> set[str]:
        """The others that these come nearer to than the margin."""
        taken = np.concatenate([_NONE, *(run.blocks for run in runs)])
        if not len(taken) or not self._runs:
            return set()
        # On one axis, resource after resource: of the periods that begin before a block ends, does
        # any end after it begins?
        firsts, lasts = (taken[:, 0] * _APART + taken[:, column] for column in (1, 2))
        order = np.argsort(firsts)
        reach = np.maximum.accumulate(lasts[order])
        blocks, owners = self._every
        before = np.searchsorted(firsts[order], blocks[:, 0] * _APART + blocks[:, 2] + margin)
        meets = (before > 0) & (reach[before - 1] > blocks[:, 0] * _APART + blocks[:, 1] - margin)
        names = list(self._runs)
        return {names[owner] for owner in np.unique(owners[meets])}.difference(but)

    @cached_property
    def _every(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        blocks = [run.blocks for run in self._runs.values()]
        return np.concatenate(blocks), np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
