"""`fcfs`: first come, first served, wherever that leads to no deadlock."""

from railmend.kernel import Annealer
from railmend.methods.job import Job

_SLICE_SECONDS = 0.05


def run(job: Job) -> None:
    """Report one plan. A sweep that the time cuts short follows no rule, so it is not reported."""
    annealer = Annealer(job.native.network, job.seed % 2**64)
    for stage in (annealer.build, annealer.serve_in_order):
        while not stage(_SLICE_SECONDS):
            if job.over:
                return
    job.offer(job.native.plan(annealer.current()))
