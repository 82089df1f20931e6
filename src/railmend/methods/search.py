"""`search`: simulated annealing over moves that remove and reinsert a few trains.

Each thread anneals in rounds of growing length, every one from the best plan of all threads.
The first rounds are over in milliseconds, so a good plan is there whenever the search is stopped.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from railmend.kernel import Annealer, Snapshot
from railmend.methods import minimax
from railmend.methods.job import LEAST_ATTEMPTS, Job
from railmend.model.errors import RailmendError
from railmend.model.plan import Plan

# Temperatures, as multiples of what the moved trains lose in the best plan.
_HOT = 3.0
_COLD = 0.04
_FIRST_ROUND_MOVES_A_TRAIN = 5
_GROWTH = 3
_LONGEST_ROUND_MOVES_A_TRAIN = 20_000
# The kernel returns at least this often, for a new temperature and a look at the clock.
_SLICE_MOVES = 300
_SLICE_SECONDS = 0.05
_SLICES_A_ROUND = 10

_Events = list[tuple[int, int]]


def run(job: Job, *, give_up: Callable[[int], bool] = lambda _: False) -> None:
    """Search until the job is over, or `give_up(failed attempts)` holds before a first plan."""
    if job.problem.objective == "max":
        minimax.run(job, _minimise_sum, give_up)
    else:
        _minimise_sum(job, give_up)


def _minimise_sum(job: Job, give_up: Callable[[int], bool]) -> None:
    if job.over:
        return
    best = _Best(job)
    known = job.findings.plan()
    start = job.native.events(known) if known else None
    failed = threading.Event()

    def work(thread: int) -> None:
        try:
            _Worker(job, thread, best, failed).run(start, give_up)
        except BaseException:
            failed.set()
            raise

    with ThreadPoolExecutor(job.threads, thread_name_prefix="railmend") as pool:
        list(pool.map(work, range(job.threads)))


class _Best:
    """The best plan of all threads. Each part of it comes from the thread that did it best."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._lock = threading.Lock()
        self.plan: Snapshot | None = None

    def merge(self, plan: Snapshot) -> Snapshot:
        with self._lock:
            self.plan = plan if self.plan is None else plan.fuse(self.plan)
            self._job.findings.offer(self.plan.cost, partial(self._closed_up, self.plan))
            return self.plan

    def _closed_up(self, plan: Snapshot) -> Plan:
        """After a fusion, a train may still wait for one that is no longer in its way."""
        annealer = Annealer(self._job.native.network, 0)
        return self._job.native.plan(annealer.current() if annealer.resume(plan) else plan)


class _Worker:
    def __init__(self, job: Job, thread: int, best: _Best, failed: threading.Event) -> None:
        self._job, self._best, self._failed = job, best, failed
        self._annealer = Annealer(job.native.network, (job.seed * 1009 + thread) % 2**64)
        self._trains = len(job.problem.trains)
        self._moves_left = math.inf
        if job.iterations is not None:
            self._moves_left = (job.iterations + thread) // job.threads
        self._moves = 0
        self._started = time.monotonic()

    @property
    def _over(self) -> bool:
        return self._job.over or self._failed.is_set()

    def run(self, start: _Events | None, give_up: Callable[[int], bool]) -> None:
        if not self._find_first_plan(start, give_up):
            return
        best = self._best.merge(self._annealer.current())
        length = _FIRST_ROUND_MOVES_A_TRAIN * self._trains
        heat = 0.0  # the first round only descends
        while self._moves_left and not self._over:
            best = self._best.merge(self._round(best, length, heat))
            heat = self._job.options["heat"]
            length = min(length * _GROWTH, _LONGEST_ROUND_MOVES_A_TRAIN * self._trains)

    def _find_first_plan(self, start: _Events | None, give_up: Callable[[int], bool]) -> bool:
        annealer, iterations = self._annealer, self._job.iterations
        if start is not None and annealer.load(start):
            return True
        attempts = math.inf if iterations is None else max(iterations, LEAST_ATTEMPTS)
        while not annealer.build(_SLICE_SECONDS):
            if (shared := self._best.plan) is not None and annealer.resume(shared):
                return True
            if self._over or annealer.failures >= attempts or give_up(annealer.failures):
                return False
        return True

    def _round(self, best: Snapshot, length: float, heat: float) -> Snapshot:
        """Cool once from `best`, and return the fusion of all the plans on the way."""
        job, annealer = self._job, self._annealer
        if not annealer.resume(best):
            raise RailmendError("the search has a bug: it cannot load its own plan")
        begun, seconds = time.monotonic(), math.inf
        # A round that would leave too little for a longer one takes all that is left.
        if job.iterations is not None:
            if self._moves_left < (1 + _GROWTH) * length and heat:
                length = self._moves_left
        elif heat:
            pace = (begun - self._started) / max(1, self._moves)
            seconds = job.remaining
            if seconds < (1 + _GROWTH) * length * pace:
                length = math.inf
        moves = 0
        while self._moves_left and not self._over:
            progress = max(moves / length, (time.monotonic() - begun) / max(seconds, 1e-9))
            if progress >= 1:
                break
            temperature = heat * _HOT * (_COLD / _HOT) ** progress
            count = math.ceil(min(_SLICE_MOVES, length / _SLICES_A_ROUND, self._moves_left))
            made = annealer.anneal(
                temperature, count, _SLICE_SECONDS if job.iterations is None else math.inf
            )
            moves += made
            self._moves += made
            self._moves_left -= made
            cost = best.cost
            best = annealer.current().fuse(best)
            if (seen := annealer.best()).cost < best.cost:
                best = seen.fuse(best)
            if best.cost < cost:
                self._best.merge(best)
        return best
