"""Progress on standard error: one live line at a terminal, a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from railmend import Problem, Progress
from railmend.cli.terminal import say
from railmend.report.figures import cost_text

_LOG_SECONDS = 1.0


@contextmanager
def show_progress(started: float, problem: Problem) -> Iterator[Callable[[Progress], None]]:
    """Show a solve's progress. Yield the function to pass as `on_progress`.

    `started` is the time at which the command started, by `time.monotonic`.
    """
    latest = Progress(seconds=0, objective=None, lower_bound=0)
    next_log = 0.0

    def line() -> str:
        cost = (
            "no plan yet"
            if latest.objective is None
            else f"cost {cost_text(problem, latest.objective)}"
        )
        return (
            f"{time.monotonic() - started:5.1f} s  {cost}  bound "
            f"{cost_text(problem, latest.lower_bound)}"
        )

    def note(progress: Progress) -> None:
        nonlocal latest
        latest = progress

    def log(progress: Progress) -> None:
        nonlocal next_log
        note(progress)
        if progress.objective is not None and progress.seconds >= next_log:
            next_log = progress.seconds + _LOG_SECONDS
            say(line(), aside=True)

    if not sys.stderr.isatty():
        yield log
        return
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True, markup=False, highlight=False)
    with Live(get_renderable=line, console=console, transient=True, refresh_per_second=10):
        yield note


@contextmanager
def show_steps() -> Iterator[Callable[[str, int, int], None]]:
    """Show a progress bar. Yield a function that takes a stage's name, steps done and total."""
    next_log = 0.0

    def log(stage: str, done: int, total: int) -> None:
        nonlocal next_log
        if done == total or time.monotonic() >= next_log:
            next_log = time.monotonic() + 10 * _LOG_SECONDS
            say(f"{stage}: {done:,} of {total:,}", aside=True)

    if not sys.stderr.isatty():
        yield log
        return
    from rich import progress
    from rich.console import Console

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total
        )
