"""`railmend solve`."""

import json
import signal
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import railmend
from railmend import InputError, Problem, Revision, Scenario
from railmend.cli import summary
from railmend.cli.progress import show_progress
from railmend.cli.terminal import (
    AsJson,
    Exit,
    ProblemFile,
    Seed,
    Threads,
    TimeLimit,
    require_output,
    say,
)
from railmend.dispatch.outputs import plan_form
from railmend.formats import read_input
from railmend.methods.solve import DEFAULT_TIME_LIMIT, check_limits, verify_start
from railmend.methods.table import find_method
from railmend.model.errors import in_file, quote
from railmend.model.problem import operation_count
from railmend.railway.layout import Layout
from railmend.report.plain import plain_account

# Kept back from the time limit for each operation, to write the files.
_WRITING_SECONDS = {"json": 3e-6, "csv": 3e-6, "pb": 3e-6, "xlsx": 2e-5, "html": 5e-6}


def command(
    context: typer.Context,
    path: ProblemFile,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="PLAN", help="Write the plan: .json, .csv, .xlsx or .pb."
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a page with the train graph.")
    ] = None,
    realtime: Annotated[
        Path | None, typer.Option(metavar="FEED.pb", help="Apply GTFS-Realtime trip updates.")
    ] = None,
    method: Annotated[str, typer.Option(metavar="NAME", help="See `railmend methods`.")] = "auto",
    option: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="A setting of the method.")
    ] = None,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT,
    iterations: Annotated[
        int | None,
        typer.Option(metavar="N", help="Stop after N moves; repeats exactly on one thread."),
    ] = None,
    threads: Threads = None,
    seed: Seed = 0,
    start: Annotated[
        Path | None, typer.Option(metavar="PLAN", help="A valid plan to improve on.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find the plan with the least delay.

    Ctrl-C or SIGTERM ends the search early and keeps the best plan so far.
    """
    started: float = context.obj
    options = _parse_options(option or [])
    chosen = find_method(method)
    chosen.settle(options)
    check_limits(chosen, time_limit=time_limit, iterations=iterations, threads=threads)
    for target in filter(None, (output, report)):
        require_output(target, path, realtime)
    if output and report and output.resolve() == report.resolve():
        raise InputError(f"{report}: the report would overwrite the plan")
    problem, notes = _read(path, realtime)
    forms = [plan_form(output, problem)] if output else []
    warm_start = None
    if start is not None:
        warm_start = railmend.read_plan(start, problem)
        with in_file(start):
            verify_start(problem, warm_start)

    is_scenario = isinstance(problem.origin, Layout)
    writing = operation_count(problem) * sum(
        _WRITING_SECONDS[form] for form in forms + ["html"] * bool(report)
    )
    revision: Revision | None = None
    with show_progress(started, problem) as on_progress, in_file(path):
        before = time.monotonic() - started
        arguments: dict[str, Any] = {
            "method": method,
            "time_limit": max(0.0, time_limit - before - min(writing, time_limit / 10)),
            "iterations": iterations,
            "threads": threads,
            "seed": seed,
            "start": warm_start,
            "options": options,
            "on_progress": on_progress,
            "stop": _stop_on_signals(),
        }
        if is_scenario or report:
            revision = railmend.reschedule(problem, **arguments)
            revision = replace(revision, notes=[*notes, *revision.notes])
        result = revision.result if revision else railmend.solve(problem, **arguments)
    if result.plan is not None and output is not None:
        railmend.write_plan(output, problem, result.plan)
    if result.plan is not None and report is not None and revision is not None:
        named = isinstance(problem.origin, Layout) and problem.origin.railway.settings.name
        railmend.write_report(report, revision, title=named or path.resolve().name)

    first = None if result.first_plan_seconds is None else before + result.first_plan_seconds
    result = replace(result, first_plan_seconds=first, seconds=time.monotonic() - started)
    if as_json:
        say(json.dumps(summary.facts(problem, result, revision)))
    else:
        files = [("Plan", str(output or "not saved; -o FILE writes it"))]
        files += [("Report", str(report))] * bool(report)
        summary.say_result(problem, result, revision.baselines if revision else {}, files)
        if revision and is_scenario:
            summary.say_instructions(revision.instructions)
        if result.plan is not None:
            summary.say_delays(problem, (revision or plain_account(problem, result.plan)).delays)
    for note in revision.notes if revision else ():
        say(f"{'Note' if result.plan else 'Why'}: {note}", aside=as_json)
    raise typer.Exit(Exit.NO_PLAN if result.plan is None else Exit.DONE)


def _read(path: Path, realtime: Path | None) -> tuple[Problem, list[str]]:
    """The problem, and notes on the trip updates that were left out."""
    if realtime is None:
        return railmend.read(path), []
    if not isinstance(scenario := read_input(path), Scenario):
        raise InputError(f"{path}: --realtime needs a scenario, with trips and stops")
    with in_file(path):
        scenario, notes = railmend.apply_realtime(scenario, realtime)
        return railmend.to_problem(scenario), notes


def _parse_options(pairs: list[str]) -> dict[str, str]:
    options = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--option takes KEY=VALUE, not {quote(pair)}")
        options[key.strip()] = value
    return options


def _stop_on_signals() -> threading.Event:
    """Later signals change nothing, so an impatient second Ctrl-C does not lose the plan."""
    stop = threading.Event()

    def handle(*_: object) -> None:
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, lambda *_: None)
        stop.set()

    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, handle)
    return stop
