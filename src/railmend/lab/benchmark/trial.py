"""One measured solve, in a separate process so that nothing else adds to its time or memory."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from railmend.formats import read
from railmend.methods.shared.executors import Executor
from railmend.methods.solve import solve
from railmend.model.errors import RailmendError, in_file
from railmend.model.result import Progress
from railmend.rescheduling.outputs import write_plan

# A process that is still running this long after its time limit is killed.
_OVERRUN_SECONDS = 60


@dataclass(frozen=True)
class TrialSettings:
    """The method and the limits with which a problem is solved."""

    method: str
    time_limit: float
    threads: int
    seed: int


@dataclass(frozen=True)
class TrialOutcome:
    """What one solve achieved. Times count from the launch of its process.

    `status` is that of the result, or `error` if the solve failed.
    """

    status: str
    objective: int | None = None
    objective_at_1s: int | None = None
    lower_bound: int | None = None
    first_plan_seconds: float | None = None
    seconds: float | None = None
    peak_mb: float | None = None
    error: str = ""


def run_trials(
    executor: Executor, trials: Sequence[tuple[Path, TrialSettings]], plans: Path | None = None
) -> Iterator[TrialOutcome]:
    """Run the trials, and give their outcomes in the same order.

    The files are sent to a cluster's workers, which therefore need not see them. Runs on this
    machine write their plans into the folder `plans`, each under its problem's name.
    """
    if not executor.is_cluster:
        return executor.map(_run_here, plans, trials)
    sent = []
    for path, settings in trials:
        with in_file(path):
            sent.append((path.name, path.read_bytes(), settings))
    return executor.map(_run_sent, None, sent)


def _run_here(plans: Path | None, trial: tuple[Path, TrialSettings]) -> TrialOutcome:
    return run_trial(*trial, plans and plans / trial[0].name)


def _run_sent(_: None, trial: tuple[str, bytes, TrialSettings]) -> TrialOutcome:
    name, content, settings = trial
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / name).write_bytes(content)
        return run_trial(path, settings)


def run_trial(path: Path, settings: TrialSettings, output: Path | None = None) -> TrialOutcome:
    """Solve the problem in a new process. `solve` checks the plan; a failure is an `error`."""
    files = {"path": str(path), "output": output and str(output)}
    request = json.dumps({**files, "launched": time.time(), **asdict(settings)})
    try:
        process = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=request,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=settings.time_limit + _OVERRUN_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return TrialOutcome("error", error="killed long after its time limit")
    if process.returncode != 0:
        cause = process.stderr.strip().rpartition("\n")[2]
        return TrialOutcome("error", error=cause or f"ended with code {process.returncode}")
    return TrialOutcome(**json.loads(process.stdout.splitlines()[-1]))  # a solver may print too


def _measure(
    path: str, output: str | None, launched: float, settings: TrialSettings
) -> TrialOutcome:
    problem = read(path)
    before = time.time() - launched
    history: list[Progress] = []
    result = solve(
        problem,
        method=settings.method,
        time_limit=max(0.0, settings.time_limit - before),
        threads=settings.threads,
        seed=settings.seed,
        on_progress=history.append,
    )
    if output and result.plan:
        write_plan(output, problem, result.plan)
    early = [progress.objective for progress in history if before + progress.seconds <= 1]
    first = result.first_plan_seconds
    return TrialOutcome(
        status=result.status,
        objective=result.objective,
        objective_at_1s=early[-1] if early else None,
        lower_bound=result.lower_bound,
        first_plan_seconds=None if first is None else round(before + first, 3),
        seconds=round(before + result.seconds, 3),
        peak_mb=round(_peak_bytes() / 1e6, 1),
    )


def _peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _serve() -> None:
    request = json.load(sys.stdin)
    try:
        path, output, launched = map(request.pop, ("path", "output", "launched"))
        outcome = _measure(path, output, launched, TrialSettings(**request))
    except RailmendError as error:
        outcome = TrialOutcome("error", error=str(error))
    print("\n" + json.dumps(asdict(outcome)), flush=True)
    os._exit(0)  # without waiting for a solver that was left behind at the limit


if __name__ == "__main__":
    _serve()
