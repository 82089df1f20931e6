"""Time and memory against size: python benchmarks/scale.py PROBLEM [SECONDS].

It solves 1, 3 and 10 copies of a problem on separate resources, and generated networks of 200, 600,
2,000 and 10,000 trains, each by the command. The 10 copies and the 2,000 trains are also solved on
one thread. The time of the first plan is the median of that run and six short ones.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from msgspec.structs import replace

import railmend
from railmend import Operation, Problem, Train

COMMAND = [sys.executable, "-m", "railmend"]
RUNS = ((1, 2), (3, 2), (10, 2), (10, 1))  # size and threads
NETWORK_RUNS = (*RUNS, (50, 2))
TRAINS_A_SIZE = 200


def copies(problem: Problem, count: int) -> Problem:
    """Its optimum is so many times the problem's."""

    def moved(operation: Operation, copy: int) -> Operation:
        uses = (replace(use, resource=f"{use.resource}/{copy}") for use in operation.resources)
        return replace(operation, resources=tuple(uses))

    return Problem(
        tuple(
            Train(tuple(moved(operation, copy) for operation in train.operations))
            for copy in range(count)
            for train in problem.trains
        )
    )


def solve(path: Path, threads: int, seconds: str) -> dict[str, float]:
    """The command's facts, and its megabytes."""
    flags = ["--json", "--threads", str(threads), "--time-limit", seconds]
    with subprocess.Popen([*COMMAND, "solve", str(path), *flags], stdout=subprocess.PIPE) as run:
        facts = json.loads(run.stdout.read() if run.stdout else "")
        return {**facts, "megabytes": os.wait4(run.pid, 0)[2].ru_maxrss * 1024 / 1e6}


def measure(name: str, path: Path, threads: int, seconds: str) -> None:
    """Print a row."""
    facts = solve(path, threads, seconds)
    short = str(1 + 2 * facts["first_plan_seconds"])
    runs = [facts, *(solve(path, threads, short) for _ in range(6))]
    firsts = sorted(run["first_plan_seconds"] for run in runs)
    times = f"{median(firsts):.1f} ({firsts[0]:.1f} to {firsts[-1]:.1f})", f"{facts['seconds']:.1f}"
    figures = (f"{facts[key]:,.0f}" for key in ("objective", "lower_bound", "megabytes"))
    print(name, f"{facts['trains']:,}", threads, *times, *figures, sep=" | ", flush=True)


def main(source: str, seconds: str = "60") -> None:
    """Print the table."""
    print("problem | trains | threads | first plan, s | end, s | cost | bound | MB")
    with tempfile.TemporaryDirectory() as folder:
        for size, threads in RUNS:
            path = Path(folder, f"{size}.json")
            railmend.write(path, copies(railmend.read(source), size))
            measure(f"{size} copies", path, threads, seconds)
        for size, threads in NETWORK_RUNS:
            if not (path := Path(folder, str(size))).exists():
                flags = ["--trains", str(TRAINS_A_SIZE * size), "-o", str(path)]
                subprocess.run(
                    [*COMMAND, "generate", "network", *flags], check=True, capture_output=True
                )
            measure("network", path, threads, seconds)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
