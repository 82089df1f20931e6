"""`search`: simulated annealing over moves that remove and reinsert a few trains.

Each thread anneals in rounds of growing length, every one from the best plan of all threads.
The first rounds are over in milliseconds, so a good plan is there whenever the search is stopped.
"""

import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from railmend.kernel import Annealer, Snapshot
from railmend.methods.job import Job

K = lambda k, d: float(os.environ.get("K_" + k, d))

# Temperatures, as multiples of what a train loses on average in the best plan.
_HOT = K("hot", 3.0)
_COLD = K("cold", 0.04)
_FIRST_ROUND_MOVES_A_TRAIN = 5
_GROWTH = K("growth", 3)
_LONGEST_ROUND_MOVES_A_TRAIN = K("longest", 20_000)
# The kernel returns at least this often, for a new temperature and a look at the clock.
_SLICE_MOVES = 300
_SLICE_SECONDS = 0.05
_SLICES_A_ROUND = 10
# A failed attempt at a first plan counts as a move, but a small count still allows this many.
_LEAST_ATTEMPTS = 300


def run(job: Job, *, give_up: Callable[[int], bool] = lambda _: False) -> None:
    """Search until the job is over, or `give_up(failed attempts)` holds before a first plan."""
    if job.over:
        return
    best = _Best(job)
    known = job.findings.plan()
    start = job.native.operations(known) if known else None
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
            self._job.findings.offer(self.plan.cost, partial(self._job.native.plan, self.plan))
            return self.plan


class _Worker:
    def __init__(self, job: Job, thread: int, best: _Best, failed: threading.Event) -> None:
        self._job, self._best, self._failed = job, best, failed
        self._annealer = Annealer(job.native.network, (job.seed * 1009 + thread) % 2**64)
        self._trains = len(job.problem.trains)
        self._alone = sum(cost or 0 for cost in job.native.network.alone)
        self._moves_left = math.inf
        if job.iterations is not None:
            self._moves_left = (job.iterations + thread) // job.threads
        self._moves = 0
        self._started = time.monotonic()

    @property
    def _over(self) -> bool:
        return self._job.over or self._failed.is_set()

    def run(self, start: list[int] | None, give_up: Callable[[int], bool]) -> None:
        if not self._find_first_plan(start, give_up):
            return
        best = self._best.merge(self._annealer.current())
        length = _FIRST_ROUND_MOVES_A_TRAIN * self._trains
        heat = 0.0  # the first round only descends
        while self._moves_left and not self._over:
            before = best.cost
            own = self._round(best, length, heat)
            best = self._best.merge(own)
            growth = _GROWTH
            if heat and self._stuck(before, own):
                growth = K("stall", 3)
                self._boost = self._boost * K("boost", 1) if self._boost < K("maxboost", 30) else 1
            heat = self._job.options["heat"]
            length = min(length * growth, _LONGEST_ROUND_MOVES_A_TRAIN * self._trains)

    _boost = 1.0

    def _stuck(self, before, own):
        return own.cost >= before and self._annealer.current().cost - before < K("near", 1e9) * (before - self._alone)

    def _find_first_plan(self, start: list[int] | None, give_up: Callable[[int], bool]) -> bool:
        annealer, iterations = self._annealer, self._job.iterations
        if start is not None and annealer.load(start):
            return True
        attempts = math.inf if iterations is None else max(iterations, _LEAST_ATTEMPTS)
        while not annealer.build(_SLICE_SECONDS):
            if (shared := self._best.plan) is not None and annealer.resume(shared):
                return True
            if self._over or annealer.failures >= attempts or give_up(annealer.failures):
                return False
        return True

    def _round(self, best: Snapshot, length: float, heat: float) -> Snapshot:
        """Cool once from `best`, and return the fusion of all the plans on the way."""
        job, annealer = self._job, self._annealer
        annealer.resume(best)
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
        syncs = 1
        while self._moves_left and not self._over:
            progress = max(moves / length, (time.monotonic() - begun) / max(seconds, 1e-9))
            if progress >= 1:
                break
            if progress * K("syncs", 0) > syncs:
                syncs += 1
                if self._best.plan.cost < best.cost and progress > K("syncfrom", 0):
                    best = self._best.merge(best); annealer.resume(best)
            hot = _HOT * self._boost
            temperature = heat * hot * (_COLD / hot) ** progress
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
