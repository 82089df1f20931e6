"""Which solves the proof's groups faster: the native tree, or CP-SAT?

Each problem is first proven, which gives its groups. Every group of two trains or more is then
solved afresh by both, on one thread, from the optimal plan's part for it.
"""

import argparse
import time
from pathlib import Path

import railmend
from railmend.methods import cpsat
from railmend.methods.auto import proof
from railmend.methods.job import Findings, Job
from railmend.methods.shared.kernel_tables import NativeProblem
from railmend.methods.shared.subproblem import Rest, Subproblem


def job_for(problem: railmend.Problem, start: railmend.Plan | None, seconds: float) -> Job:
    """One thread, and so many seconds from now."""
    job = Job(
        problem=problem,
        native=NativeProblem(problem),
        findings=Findings(time.monotonic()),
        deadline=time.monotonic() + seconds,
        iterations=None,
        threads=1,
        seed=0,
        options={},
    )
    if start is not None:
        job.offer(start)
    return job


def main() -> None:
    """Print a row for each problem."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=5, help="for each group")
    arguments = parser.parse_args()
    print("problem, groups, largest, solved by the tree, seconds, solved by CP-SAT, seconds")
    for path in arguments.problems:
        problem = railmend.read(path)
        plan = railmend.solve(problem).plan
        whole = proof.Proof(job := job_for(problem, plan, 60))
        while not job.over:
            whole.step()
        groups = [group.trains for group in whole.groups if len(group.trains) > 1]
        parts = [Subproblem(problem, trains, Rest.IGNORED, plan) for trains in groups]
        cells = [path.name.split(".")[0], len(groups), max(map(len, groups), default=0)]
        for run in (proof.run, cpsat.run):
            solved, begun = 0, time.monotonic()
            for part in parts:
                run(job := job_for(part.problem, part.start, arguments.seconds))
                solved += job.findings.proven
            cells += [solved, f"{time.monotonic() - begun:.2f}"]
        print(*cells, sep=", ", flush=True)


if __name__ == "__main__":
    main()
