"""Luan et al. (2020): three ways to split a problem, and three to coordinate its parts.

A decomposition only says which part each stretch of each train belongs to. A coordinator sees parts
as sets of legs, and nothing of how they came about.
"""

from railmend.methods.decomposition import admm, cdrsbk, priority
from railmend.methods.decomposition.coordination import CoordinationRun
from railmend.methods.decomposition.splitting import raise_bound, split
from railmend.methods.job import Job
from railmend.methods.nested.forecast import forecast

_COORDINATORS = {"admm": admm.run, "pr": priority.run, "cdrsbk": cdrsbk.run}


def run(job: Job) -> None:
    """Split the problem, report the bound of its parts, and coordinate them."""
    if (alone := forecast(job)) is None:
        return
    cut = split(job, alone)
    raise_bound(job, cut)
    coordination = CoordinationRun(job, cut)
    _COORDINATORS[job.options["coordinator"]](coordination)
    coordination.finish()
