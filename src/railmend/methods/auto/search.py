"""`search`: simulated annealing over moves that remove and reinsert a few trains.

Each thread works in rounds of growing length, every one from the best plan of all threads. A round
cools the whole plan once, and then melts and cools one period of it after another. The first rounds
are over in milliseconds, so a good plan is there whenever the search is stopped. Time that is left
after the rounds goes to challengers: plans that are melted whole and then improved on their own.
"""

import math
import random
import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from railmend.kernel import Annealer, Snapshot
from railmend.methods.auto import minimax
from railmend.methods.job import LEAST_ATTEMPTS, Job, SideWork
from railmend.model.errors import RailmendError
from railmend.model.plan import Plan
from railmend.model.problem import operation_count, train_total

# Temperatures, as multiples of what a train loses in the best plan.
_HOT = 2.0
_MOLTEN = 4.0  # for a challenger
_WARM = (0.4, 1.2)  # for a period
_COLD = 0.06
_DRIFT = 0.6  # for going on from a period that has come out dearer
_ROUND_MOVES_A_TRAIN = (10, 40, 160, 640)
_LEAST_LEFT = 5  # times its own length; with less, a round takes all the time
_WHOLE_SHARE = 0.45  # of a round
_PERIOD_SHARE = (0.09, 0.5)  # of all events
_PERIOD_MOVES_A_TRAIN = 80  # times that share
_CHALLENGER_MOVES_A_TRAIN = 300
# A challenger is given up after so many periods without a gain, or the greater number once it is
# the best plan. The count starts again when it closes that share of its gap to the best.
_PATIENCE = 6
_PATIENCE_WITH_THE_BEST = 18
_MIN_GAP_CLOSED = 0.2
# The kernel returns at least this often, for a new temperature and a look at the clock.
_SLICE_MOVES = 300
_SLICE_SECONDS = 0.05
_SLICES_A_ROUND = 10
_ATTEMPTS_ALONE = 20  # at a first plan, before anything else gets time
# Loading a plan into an annealer cannot be interrupted. This is a guess until one has been timed.
_LOAD_SECONDS_AN_OPERATION = 3e-7
_LOADS_TO_CLOSE_UP = 1.5  # kept back for the last plan, which needs a new annealer too


def run(job: Job, side_work: SideWork | None = None) -> None:
    """Search until the job is over."""
    if job.problem.objective == "max":
        minimax.run(job, minimise_sum, side_work)
    else:
        minimise_sum(job, side_work)


def minimise_sum(job: Job, side_work: SideWork | None = None) -> None:
    """Search for the least sum of the kernel's costs."""
    if job.over:
        return
    best = _Best(job)
    quota = _Quota(math.inf if job.iterations is None else job.iterations)

    def work(thread: int) -> None:
        try:
            _Worker(
                job, thread, best, quota, side_work if thread == job.threads - 1 else None
            ).run()
        except BaseException:
            quota.has_failed = True
            raise

    with ThreadPoolExecutor(job.threads, thread_name_prefix="railmend") as pool:
        list(pool.map(work, range(job.threads)))


def _event_times(plan: Snapshot) -> Sequence[int]:
    """The times of the plan's events in ascending order, without an object for each."""
    return memoryview(plan.packed_times()).cast("q")


class _Quota:
    """The moves that all threads have left."""

    def __init__(self, moves: float) -> None:
        self._lock = threading.Lock()
        self.moves = moves
        self.has_failed = False
        self.is_given_up = False
        """Whether a thread has run out of attempts at a first plan."""

    def take(self, wanted: float) -> int:
        with self._lock:
            count = math.ceil(min(wanted, self.moves))
            self.moves -= count
            return count


class _Best:
    """The best plan of all threads. Each part of it comes from the thread that did it best."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._lock = threading.Lock()
        self._refused: int | None = None  # the cost of a plan that could not be loaded
        self.plan: Snapshot | None = None
        self.load_seconds = _LOAD_SECONDS_AN_OPERATION * operation_count(job.problem)
        """How long it last took to load a plan into an annealer."""

    def offer_built(self, plan: Snapshot) -> Snapshot:
        """Take a thread's first plan, which has no needless waits until it is fused."""
        job = self._job
        with self._lock:
            if self.plan is None:
                self.plan = plan
                job.findings.offer(plan.cost, partial(job.native.plan, plan))
            if self.plan is plan or job.iterations == 0:
                return self.plan
        return self.merge(plan)

    def merge(self, plan: Snapshot) -> Snapshot:
        with self._lock:
            self.plan = plan if self.plan is None else plan.fuse(self.plan)
            self._job.findings.offer(self.plan.cost, partial(self._closed_up, self.plan))
            return self.plan

    def adopt(self, annealer: Annealer) -> Snapshot | None:
        """The best plan, which may be one that the job was given or found in another way."""
        findings = self._job.findings
        with self._lock:
            if (cost := findings.objective) in (self.plan and self.plan.cost, self._refused):
                return self.plan
        plan = findings.plan()
        if plan is not None and annealer.load(self._job.native.events(plan)):
            return self.merge(annealer.current())
        self._refused = cost
        return self.plan

    def _closed_up(self, plan: Snapshot) -> Plan:
        """The plan with every event as early as its orders allow.

        After a fusion, a train may still wait for one that is no longer in its way. The plan
        stays as it is if closing it up would overrun the time limit.
        """
        if not self._job.has_time_for(self.load_seconds):
            return self._job.native.plan(plan)
        annealer = Annealer(self._job.native.network, 0)
        return self._job.native.plan(annealer.current() if annealer.resume(plan) else plan)


class _Stage:
    """A part of the search that ends after a number of moves or of seconds."""

    def __init__(self, first_move: int, moves: float, seconds: float) -> None:
        self._first_move, self._begun = first_move, time.monotonic()
        self.moves, self._seconds = moves, max(seconds, 1e-9)

    def progress(self, move: int) -> float:
        elapsed = time.monotonic() - self._begun
        return max((move - self._first_move) / self.moves, elapsed / self._seconds)


class _Worker:
    """The search of one thread."""

    def __init__(
        self, job: Job, thread: int, best: _Best, quota: _Quota, side_work: SideWork | None
    ) -> None:
        self._job, self._best, self._quota, self._side_work = job, best, quota, side_work
        self._annealer = Annealer(
            job.native.network, (job.seed * 1009 + thread) % 2**64, is_thrifty=True
        )
        self._draw = random.Random(f"{job.seed} {thread}")
        self._annealer.focus(job.focus)
        self._trains = train_total(job.problem)
        self._least = sum(job.native.costs_alone)
        self._heat = job.options["heat"]
        self._moves = 0
        self._is_out_of_time = False
        self._started = time.monotonic()

    @property
    def _over(self) -> bool:
        return self._job.over or self._quota.has_failed

    def _has_ended(self) -> bool:
        return self._over or not self._quota.moves or self._is_out_of_time or not self._can_load(0)

    def _can_load(self, loads: int) -> bool:
        """Whether there is time to load so many plans, and then to close up the best one."""
        return self._job.has_time_for((loads + _LOADS_TO_CLOSE_UP) * self._best.load_seconds)

    def run(self) -> None:
        if (best := self._first_plan()) is None:
            return
        descent, *rounds = (moves * self._trains for moves in _ROUND_MOVES_A_TRAIN)
        self._cool(best, _Stage(0, descent, math.inf), heat=0, does_side_work=False)
        for moves in rounds:
            if not self._has_ended():
                self._round(*self._fitted(moves))
        if not self._has_ended():
            self._improve(self._latest(), math.inf)
        while not self._has_ended():
            self._challenge()

    def _first_plan(self) -> Snapshot | None:
        annealer, iterations = self._annealer, self._job.iterations
        attempts = math.inf if iterations is None else max(iterations, LEAST_ATTEMPTS)
        if iterations is not None and self._side_work:  # which then looks for a plan itself
            attempts = LEAST_ATTEMPTS
        while (best := self._best.adopt(annealer)) is None:
            if annealer.build(_SLICE_SECONDS):
                return self._best.offer_built(annealer.current())
            if self._over or annealer.failures >= attempts or self._quota.is_given_up:
                self._quota.is_given_up = True
                return None
            if iterations is None and annealer.failures >= _ATTEMPTS_ALONE:
                self._do_side_work(0)
        return best

    def _do_side_work(self, moves: int) -> None:
        if self._side_work:
            begun = time.monotonic()
            self._side_work(moves, self._has_ended)
            self._started += time.monotonic() - begun

    def _fitted(self, moves: float) -> tuple[float, float]:
        """The moves and seconds for the next stage.

        A stage that would leave too little for the stages after it takes all that is left.
        """
        job = self._job
        if job.iterations is not None:
            left = self._quota.moves / job.threads
            return max(1, left) if left < _LEAST_LEFT * moves else moves, math.inf
        pace = (time.monotonic() - self._started) / max(1, self._moves)
        return math.inf if job.remaining < _LEAST_LEFT * moves * pace else moves, job.remaining

    def _round(self, moves: float, seconds: float) -> None:
        has_periods = moves > _PERIOD_MOVES_A_TRAIN * self._trains
        share = _WHOLE_SHARE if has_periods else 1
        self._cool(self._latest(), _Stage(self._moves, share * moves, share * seconds), _HOT)
        if has_periods and not self._has_ended():
            self._by_periods(_Stage(self._moves, (1 - share) * moves, (1 - share) * seconds))

    def _by_periods(self, stage: _Stage) -> None:
        """Heat and cool one period of the plan after another, until the stage ends.

        What happens in one period hardly depends on later ones, so each can be tried often.
        """
        best = current = self._latest()
        times = _event_times(best)
        while not self._has_ended() and (progress := stage.progress(self._moves)) < 1:
            found = self._cool_period(current, times)
            if self._has_ended():
                return
            last = self._annealer.current()
            loss = (best.cost - self._least) / self._trains
            leeway = self._heat * _DRIFT * (1 - progress) * loss * self._draw.expovariate(1)
            current = last if current.cost == found.cost > last.cost - leeway else found
            if (latest := self._latest()).cost < best.cost:
                best = current = latest

    def _challenge(self) -> None:
        """Melt the whole best plan, cool it, and improve the result on its own.

        A plan fresh from cooling seldom beats a polished one, even if its orders are better.
        """
        moves, seconds = self._fitted(wanted := _CHALLENGER_MOVES_A_TRAIN * self._trains)
        stage = _Stage(self._moves, moves, seconds)
        if moves != wanted:
            self._by_periods(stage)
            return
        best = self._latest()
        self._cool(best, stage, _MOLTEN)
        if not self._has_ended():
            self._improve(self._annealer.current(), best.cost)

    def _improve(self, plan: Snapshot, to_beat: float) -> None:
        """Improve the plan period by period, for as long as its cost keeps falling."""
        times, idle = _event_times(plan), 0.0
        while not self._has_ended():
            if idle >= (_PATIENCE_WITH_THE_BEST if plan.cost < to_beat else _PATIENCE):
                return
            cost, plan = plan.cost, self._cool_period(plan, times)
            needed = max(
                1, _MIN_GAP_CLOSED * (plan.cost - to_beat), (plan.cost - self._least) / 1000
            )
            idle = max(0, idle - _PATIENCE * (cost - plan.cost) / needed) + (cost == plan.cost)

    def _cool_period(self, plan: Snapshot, times: Sequence[int]) -> Snapshot:
        share, heat = (
            low * (high / low) ** self._draw.random() for low, high in (_PERIOD_SHARE, _WARM)
        )
        middle = self._draw.random()
        ends = (min(1, max(0, middle + side * share / 2)) for side in (-1, 1))
        self._annealer.confine(*(times[round(end * (len(times) - 1))] for end in ends))
        moves = share * _PERIOD_MOVES_A_TRAIN * self._trains
        found = self._cool(plan, _Stage(self._moves, moves, math.inf), heat)
        self._annealer.confine()
        return found

    def _latest(self) -> Snapshot:
        best = self._best.adopt(self._annealer)
        assert best is not None
        return best

    def _cool(
        self, best: Snapshot, stage: _Stage, heat: float, *, does_side_work: bool = True
    ) -> Snapshot:
        """Cool once from `best`, and return the fusion of all the plans on the way."""
        job, annealer = self._job, self._annealer
        self._is_out_of_time |= not self._can_load(1)
        if self._has_ended():
            return best
        begun = time.monotonic()
        if not annealer.resume(best):
            raise RailmendError("the search has a bug: it cannot load its own plan")
        self._best.load_seconds = time.monotonic() - begun
        coldest = min(heat, _COLD)
        while not self._has_ended() and (progress := stage.progress(self._moves)) < 1:
            temperature = self._heat * heat ** (1 - progress) * coldest**progress
            count = self._quota.take(min(_SLICE_MOVES, stage.moves / _SLICES_A_ROUND))
            is_timed = job.iterations is None or job.is_round
            made = annealer.anneal(temperature, count, _SLICE_SECONDS if is_timed else math.inf)
            self._moves += made
            cost = best.cost
            best = annealer.current().fuse(best)
            if (seen := annealer.best()).cost < best.cost:
                best = seen.fuse(best)
            if best.cost < cost:
                self._best.merge(best)
            if does_side_work:
                self._do_side_work(made)
        self._best.merge(best)
        return best
