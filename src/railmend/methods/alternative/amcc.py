"""`amcc`: again and again, select the alternative of the arc that would do the most harm."""

from railmend.methods.alternative.ordering import conclude, improve, ordering
from railmend.methods.alternative.routes import default_routes
from railmend.methods.job import Job


def run(job: Job) -> None:
    """Report the first complete selection. At a dead end, the last choices are taken back."""
    routes, _ = default_routes(job)
    if all(routes) and not improve(job, tree := ordering(job, routes)):
        conclude(job, tree)
