"""The command `railmend simulate`."""

import json
import signal
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import TYPE_CHECKING

from railmend.cli.live import add_dispatching, read_dispatching
from railmend.cli.progress import show_steps
from railmend.cli.terminal import Exit, add_jobs, add_json, count, say, say_table, within
from railmend.model.errors import in_file

if TYPE_CHECKING:
    from railmend.lab.simulation.closed_loop import DayOutcome

_COLUMNS = {
    "delay_s": ("delay s", ".1f"),
    "knock_on_delay_s": ("knock-on s", ".1f"),
    "punctuality": ("punctual", ".1%"),
    "advice_changes": ("changes", ".1f"),
    "replan_mean_s": ("re-plan s", ".3f"),
    "replan_95_s": ("95% s", ".3f"),
    "conflicts": ("conflicts", "d"),
    "deadlocks": ("deadlocks", "d"),
}


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend simulate`."""
    add_dispatching(parser)
    text = "random days, from --seed on (default: %(default)s)"
    parser.add_argument("--runs", type=within(1, 10_000), default=5, metavar="N", help=text)
    text = "the dispatcher hears from the trains so often (default: %(default)s)"
    parser.add_argument("--cycle", type=within(1, 300), default=60, metavar="SECONDS", help=text)
    add_jobs(parser)
    add_json(parser)


def run(arguments: Namespace) -> Exit:
    """Compare re-planning with simple rules, on days with random delays."""
    # `--help` loads this module too, and must not wait for these.
    from railmend.lab.benchmark.jobs import workers
    from railmend.lab.simulation.closed_loop import RULES, run_rules

    (scenario, settings), days = read_dispatching(arguments), []
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with in_file(arguments.path), show_steps() as on_step, workers(arguments.jobs) as pool:
        daily_settings = (
            replace(settings, seed=settings.seed + number) for number in range(arguments.runs)
        )
        for future in [
            pool.submit(run_rules, scenario, each, arguments.cycle) for each in daily_settings
        ]:
            days.append(future.result())
            on_step("days", len(days), arguments.runs)
    figures = dict(zip(RULES, map(_figures, zip(*days, strict=True)), strict=True))
    if arguments.json:
        say(json.dumps(figures))
    else:
        say(f"{count(arguments.runs, 'day')}. Delays are weighted, for each arrival at a stop.")
        rows = (
            (RULES[rule], *(format(each[key], form) for key, (_, form) in _COLUMNS.items()))
            for rule, each in figures.items()
        )
        say_table([("rule", *(heading for heading, _ in _COLUMNS.values())), *rows])
    is_sound = not any(each["conflicts"] or each["deadlocks"] for each in figures.values())
    return Exit.DONE if is_sound else Exit.NO_PLAN


def _figures(days: Sequence["DayOutcome"]) -> dict[str, float]:
    seconds = sorted(each for day in days for each in day.seconds) or [0]
    means = (
        fmean(getattr(day, key) for day in days)
        for key in ("delay", "knock_on_delay", "punctuality", "advice_changes")
    )
    times = fmean(seconds), seconds[int(0.95 * (len(seconds) - 1))]
    faults = sum(day.conflicts for day in days), sum(day.is_deadlocked for day in days)
    return dict(
        zip(_COLUMNS, (*(round(each, 4) for each in (*means, *times)), *faults), strict=True)
    )
