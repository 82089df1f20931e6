"""`railmend solve`."""

import json
import signal
import threading
import time
from pathlib import Path
from typing import Annotated

import typer

import railmend
from railmend import InputError, Plan, Problem, Result, Status
from railmend.cli.progress import show_progress
from railmend.cli.terminal import (
    AsJson,
    Exit,
    ProblemFile,
    Seed,
    Threads,
    TimeLimit,
    count,
    number,
    say,
    say_table,
)
from railmend.formats.files import require_writable
from railmend.methods.solve import DEFAULT_TIME_LIMIT, check_limits, verify_start
from railmend.methods.table import find_method
from railmend.model.errors import in_file, quote

_MOST_DELAYED = 5
_MEANING = {
    Status.OPTIMAL: "no plan costs less",
    Status.FEASIBLE: "a valid plan, not proven best",
    Status.INFEASIBLE: "proven: the problem has no valid plan",
    Status.UNKNOWN: "no plan found, and no proof that there is none",
}


def command(
    context: typer.Context,
    path: ProblemFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="PLAN", help="Write the plan here; .gz packs it."),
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
    if output is not None:
        require_writable(output)
        if output.is_file() and path.is_file() and output.samefile(path):
            raise InputError(f"{output}: the plan would overwrite the problem")
    problem = railmend.read(path)
    warm_start = None
    if start is not None:
        warm_start = railmend.read_plan(start)
        with in_file(start):
            verify_start(problem, warm_start)

    stop = _stop_on_signals()
    with show_progress(started) as on_progress, in_file(path):
        before = time.monotonic() - started
        result = railmend.solve(
            problem,
            method=method,
            time_limit=max(0.0, time_limit - before),
            iterations=iterations,
            threads=threads,
            seed=seed,
            start=warm_start,
            options=options,
            on_progress=on_progress,
            stop=stop,
        )
    if result.plan is not None and output is not None:
        railmend.write_plan(output, problem, result.plan)

    first = result.first_plan_seconds
    facts = {
        "status": result.status,
        "objective": result.objective,
        "lower_bound": result.lower_bound,
        "method": result.method,
        "trains": len(problem.trains),
        "first_plan_seconds": None if first is None else round(before + first, 3),
        "seconds": round(time.monotonic() - started, 3),
    }
    if as_json:
        say(json.dumps(facts))
    else:
        _summarise(problem, result, before, time.monotonic() - started, output)
    raise typer.Exit(Exit.NO_PLAN if result.plan is None else Exit.DONE)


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


def _summarise(
    problem: Problem, result: Result, before: float, seconds: float, output: Path | None
) -> None:
    rows = [("Status", f"{result.status} ({_MEANING[result.status]})")]
    timing = f"{seconds:.2f} s with {result.method} on {count(len(problem.trains), 'train')}"
    if result.plan is not None:
        bound = f"bound {number(result.lower_bound)}, gap {number(result.gap, '.1%')}"
        rows.append(("Cost", f"{number(result.objective)} ({bound})"))
        timing += f", first plan at {before + (result.first_plan_seconds or 0):.2f} s"
    rows.append(("Time", timing))
    if result.plan is not None:
        rows.append(("Plan", str(output) if output else "not saved; -o FILE writes it"))
    say_table(rows, text_columns=2)
    if result.plan is not None and result.objective:
        say()
        _say_most_delayed(problem, result.plan)


def _say_most_delayed(problem: Problem, plan: Plan) -> None:
    costs = railmend.check(problem, plan).train_costs
    delays = [0] * len(costs)
    for event in plan.events:
        for cost in problem.trains[event.train].operations[event.operation].costs:
            if cost.rate:
                delays[event.train] = max(delays[event.train], event.time - cost.threshold)
    late = sorted(
        (train for train, cost in enumerate(costs) if cost),
        key=lambda train: (-delays[train], -costs[train]),
    )
    rows = [(f"train {t}", number(delays[t]), number(costs[t])) for t in late[:_MOST_DELAYED]]
    say_table([("Most delayed", "delay", "cost"), *rows])
    if len(late) > _MOST_DELAYED:
        say(f"and {len(late) - _MOST_DELAYED:,} more")
