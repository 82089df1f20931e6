"""A national day: python benchmarks/national.py DATA [OTHER_COMMAND].

It imports Belgium's timetable of 4 June 2019, checks it, and solves it with that day's trip
updates in 10 and in 60 seconds. DATA is the data folder, which has `running/nmbs.zip`.
OTHER_COMMAND is another `railmend` to compare with, such as that of an older release. The two take
turns, so that both meet the machine at about the same speed. Each row is the median of five runs,
but for the long solve, which runs once.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

DATE = "2019-06-04"
RUNS = 5
RUNS_BY_TIME_LIMIT = {10: RUNS, 60: 1}


class Command(NamedTuple):
    """A `railmend` to measure."""

    name: str
    words: list[str]
    environment: dict[str, str]


class Measurement(NamedTuple):
    """One run of a command."""

    seconds: float
    megabytes: float
    output: bytes


def run(command: Command, *arguments: object) -> Measurement:
    """Run a command to its end. Exit code 1, for conflicts or no plan, is a result too."""
    words, started = [*command.words, *map(str, arguments)], time.monotonic()
    with subprocess.Popen(words, stdout=subprocess.PIPE, env=command.environment) as process:
        output = process.stdout.read() if process.stdout else b""
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        sys.exit(f"{shlex.join(words)} has failed")
    return Measurement(time.monotonic() - started, usage.ru_maxrss * 1024 / 1e6, output)


def show(step: str, command: Command, runs: list[Measurement]) -> None:
    """Print a row."""
    first, cost = "", ""
    if step.startswith("solve"):
        facts = [json.loads(each.output) for each in runs]
        first = f"{median(each['first_plan_seconds'] for each in facts):.1f}"
        cost = f"{median(each['objective'] for each in facts):,.0f}"
    end = f"{median(each.seconds for each in runs):.1f}"
    memory = f"{median(each.megabytes for each in runs):,.0f}"
    print(step, command.name, first, end, cost, memory, sep=" | ", flush=True)


def main(data: str, other: str | None = None) -> None:
    """Print the table."""
    timetable, feed = Path(data, "running", "nmbs.zip"), Path(data, "running", f"nmbs-{DATE}.pb")
    commands = [Command("this", [sys.executable, "-m", "railmend"], dict(os.environ))]
    if other:  # PYTHONPATH could make it load this source tree in place of its own
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        commands.append(Command("other", shlex.split(other), environment))
    print("step | command | first plan, s | end, s | cost | MB")
    with tempfile.TemporaryDirectory() as folder:

        def measure(step: str, count: int, verb: str, *flags: object) -> None:
            runs: dict[str, list[Measurement]] = {command.name: [] for command in commands}
            for command in commands * count:
                path = Path(folder, command.name)
                if verb == "import":
                    shutil.rmtree(path, ignore_errors=True)
                runs[command.name].append(run(command, verb, *flags, path))
            for command in commands:
                show(step, command, runs[command.name])

        measure("import", RUNS, "import", timetable, "--date", DATE, "-o")
        measure("check", RUNS, "check")
        for limit, count in RUNS_BY_TIME_LIMIT.items():
            flags = ["--realtime", feed, "--time-limit", limit, "--json"]
            measure(f"solve in {limit} s", count, "solve", *flags)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(*sys.argv[1:])
