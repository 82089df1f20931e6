"""`auto`: the search, with the proof beside it for as long as that gets anywhere."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

from railmend.methods.auto import conflict_clusters, minimax, proof, search
from railmend.methods.job import Job, set_up_seconds
from railmend.methods.shared.executors import LocalExecutor
from railmend.model.problem import operation_count

_FIRST_SHARE = 0.1  # of the time limit, for the proof to show what it can do
_MOST_FIRST_SECONDS = 3.0
_FIRST_SET_UPS = 8  # or so many times its set-up, in a large network
# Each time the bound closes this share of the gap, the proof may take so many times as long again.
_MIN_GAP_CLOSED = 0.2
_PATIENCE = 3
_LEAST_SHARE = 0.1  # of its thread, once it has stalled
_SHARED_THREAD_SHARE = 0.5
_EFFORT_A_MOVE = 1000  # so much effort of the proof takes about as long as one move
# The proof's tree takes about 650 bytes an operation before it has learnt anything. In a larger
# problem than this, the proof gets a turn only while the search finds no plan at all.
_MOST_OPERATIONS_TO_PROVE = 500_000


def run(job: Job) -> None:
    """Search and prove until the gap is closed or the job is over."""
    if job.iterations is not None or not (job.options["knots"] == "yes" or job.executor.is_cluster):
        _search_and_prove(job)
        return
    search_job = job
    if not job.executor.is_cluster:
        search_job = replace(job, threads=(job.threads + 1) // 2)
        job = replace(job, executor=LocalExecutor(max(1, job.threads // 2)))
    pool = ThreadPoolExecutor(1, thread_name_prefix="railmend")
    apart = pool.submit(conflict_clusters.run, job)
    try:
        _search_and_prove(search_job)
    finally:
        job.cancelled.set()
        pool.shutdown(wait=False)  # a proof does not wait for the conflict clusters' round to end
    if apart.done():
        apart.result()


def _search_and_prove(job: Job) -> None:
    _search_with_proof(job)
    if job.findings.objective is None and not job.over:  # the search has run out of attempts
        proof.run(job, first_plan_only=True)
        _search_with_proof(job)
    if job.problem.objective == "max" and job.findings.proven:
        minimax.reduce_total_delay(job, search.minimise_sum)


def _search_with_proof(job: Job) -> None:
    with closing(_ProofTurns(job)) as turns:
        search.run(job, turns)


class _ProofTurns:
    """Decides when the proof gets a turn on the search's last thread, and gives it that turn."""

    def __init__(self, job: Job) -> None:
        self._job, self._begun = job, time.monotonic()
        self._proof: proof.Proof | None = None
        self._set_up = set_up_seconds(job.problem)
        self._is_too_large = operation_count(job.problem) > _MOST_OPERATIONS_TO_PROVE
        self._credit = 0
        self._spent = 0.0
        self._allowed = max(
            min(_FIRST_SHARE * job.remaining, _MOST_FIRST_SECONDS),
            min(_SHARED_THREAD_SHARE * job.remaining, _FIRST_SET_UPS * self._set_up),
        )
        self._bound = job.findings.lower_bound

    def __call__(self, moves: int, has_ended: Callable[[], bool]) -> None:
        self._credit += _EFFORT_A_MOVE * moves
        while not self._job.over and self._is_due():
            begun = time.monotonic()
            self._proof = self._proof or proof.Proof(self._job)
            self._credit -= self._proof.step()
            self._spent += time.monotonic() - begun
            if has_ended():
                return

    def close(self) -> None:
        """End the proof, and free its tree."""
        if self._proof:
            self._proof.close()
            self._proof = None

    def _is_due(self) -> bool:
        job, findings = self._job, self._job.findings
        if self._is_too_large and findings.objective is not None:
            self.close()
            return False
        if job.iterations is not None:  # with a count of moves, the clock must decide nothing
            return self._credit > 0
        if self._proof is None and job.remaining < 2 * self._set_up:
            return False
        elapsed = time.monotonic() - self._begun
        if findings.objective is None:
            return self._spent + self._set_up < _SHARED_THREAD_SHARE * elapsed
        if findings.lower_bound - self._bound >= _MIN_GAP_CLOSED * (
            findings.objective - self._bound
        ):
            self._bound = findings.lower_bound
            self._allowed = max(self._allowed, (1 + _PATIENCE) * self._spent)
        if job.threads == 1 and self._spent >= _SHARED_THREAD_SHARE * elapsed:
            return False
        return self._spent < max(self._allowed, _LEAST_SHARE * elapsed)
