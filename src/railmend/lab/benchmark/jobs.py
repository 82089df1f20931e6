"""Processes for runs that are timed. Threads would spoil each other's times."""

import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager

from railmend.model.errors import RailmendError


@contextmanager
def workers(jobs: int) -> Iterator[ProcessPoolExecutor]:
    """Start a pool of processes. They ignore Ctrl-C, and are ended when the block is left."""
    context, before = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, context, signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    except BrokenExecutor:
        raise RailmendError(
            "a job has died, perhaps for lack of memory; run the rest with fewer"
        ) from None
    finally:
        for child in set(multiprocessing.active_children()) - before:
            child.kill()
        pool.shutdown(cancel_futures=True)
