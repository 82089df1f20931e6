"""The command `railmend bench`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from railmend import InputError
from railmend.cli.terminal import (
    Exit,
    add_cluster,
    add_limits,
    add_output,
    count,
    number,
    say,
    say_table,
)
from railmend.formats.files import require_writable
from railmend.lab.benchmark import bench
from railmend.lab.benchmark.bench import BenchmarkRun
from railmend.lab.benchmark.trial import TrialSettings, run_trials
from railmend.methods.shared.executors import executor_for
from railmend.methods.solve import available_cores, check_limits
from railmend.methods.table import find_method

_MAX_TIME_LIMIT = 7 * 24 * 3600
_HEADINGS = ("status", "first s", "cost at 1 s", "cost", "bound", "gap %", "MB")
_WIDTHS = (10, 7, 11, 10, 10, 7, 5)


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend bench`."""
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="holds .json or .json.gz problems")
    add("--reference", type=Path, metavar="CSV", help="has the columns instance and best_known")
    add("--method", action="append", metavar="NAME", help="may be repeated (default: auto)")
    add_limits(parser)
    add_cluster(parser)
    add_output(parser, "CSV", "keep the rows here, and resume")
    add("--plans", type=Path, metavar="FOLDER", help="keep each plan here, named as its problem")


def run(arguments: Namespace) -> Exit:
    """Solve every problem in a folder, and compare."""
    reference, output = arguments.reference, arguments.output
    time_limit, threads = arguments.time_limit, arguments.threads
    names = list(dict.fromkeys(arguments.method or ["auto"]))
    for name in names:
        check_limits(find_method(name), time_limit=time_limit, iterations=None, threads=threads)
    if time_limit > _MAX_TIME_LIMIT:
        raise InputError(f"the time limit of a benchmark is at most {_MAX_TIME_LIMIT} seconds")
    instances = bench.find_instances(arguments.folder)
    if plans := arguments.plans:
        if len(names) > 1 or arguments.cluster:
            raise InputError("--plans takes one method, and no cluster")
        if plans.resolve() == arguments.folder.resolve():
            raise InputError(f"{plans}: the plans would overwrite the problems")
        plans.mkdir(parents=True, exist_ok=True)
    references = bench.read_references(reference) if reference else {}
    if reference and (missing := [i for i in instances if i.lower() not in references]):
        say(
            f"{reference}: no value for {count(len(missing), 'instance')}, such as {missing[0]}",
            aside=True,
        )
    stored: dict[tuple[str, TrialSettings], BenchmarkRun] = {}
    if output is not None:
        require_writable(output)
        if output.is_file() and output.stat().st_size:
            stored = {(run.instance, run.settings): run for run in bench.read_runs(output)}

    widths = max(map(len, ["instance", *instances])), max(map(len, ["method", *names]))
    _say_row("instance", "method", widths, _HEADINGS)
    threads = threads or available_cores()
    wanted = [
        (i, TrialSettings(name, time_limit, threads, arguments.seed))
        for i in instances
        for name in names
    ]
    finished = {key: run for key, run in stored.items() if run.outcome.status != "error"}
    to_run = [(instances[i], settings) for i, settings in wanted if (i, settings) not in finished]
    runs = []
    # On this machine, runs take turns, so that each has it to itself.
    with executor_for(arguments.cluster, 1, may_fall_back=False) as executor:
        outcomes = run_trials(executor, to_run, plans)
        for instance, settings in wanted:
            run = finished.get((instance, settings))
            if run is None:
                run = BenchmarkRun(instance, settings, next(outcomes), None)
            run = replace(run, reference=references.get(instance.lower(), run.reference))
            if output is not None and stored.get((instance, settings)) != run:
                stored[instance, settings] = run
                bench.write_runs(output, stored.values())
            runs.append(run)
            _say_run(run, widths)
    say()
    _say_families(runs)
    failed = any(run.outcome.status == "error" for run in runs)
    return Exit.NO_PLAN if failed else Exit.DONE


def _say_row(instance: str, method: str, widths: tuple[int, int], cells: tuple[str, ...]) -> None:
    figures = (cell.rjust(width) for cell, width in zip(cells, _WIDTHS, strict=True))
    say("  ".join([instance.ljust(widths[0]), method.ljust(widths[1]), *figures]))


def _say_run(run: BenchmarkRun, widths: tuple[int, int]) -> None:
    outcome = run.outcome
    cells = (
        outcome.status,
        number(outcome.first_plan_seconds, ".2f"),
        number(outcome.objective_at_1s),
        number(outcome.objective),
        number(outcome.lower_bound),
        number(run.gap(outcome.objective), ".2f"),
        number(outcome.peak_mb, ".0f"),
    )
    _say_row(run.instance, run.settings.method, widths, cells)
    if outcome.error:
        say(f"  {outcome.error}", aside=True)


def _say_families(runs: list[BenchmarkRun]) -> None:
    rows = [
        (
            family.name,
            family.method,
            f"{family.plans}/{family.runs}",
            str(family.at_reference),
            number(family.first_plan_seconds, ".2f"),
            number(family.gap_at_1s, ".2f"),
            number(family.gap, ".2f"),
            number(family.peak_mb, ".0f"),
        )
        for family in bench.by_family(runs)
    ]
    headings = ("plans", "at reference", "first s", "gap % at 1 s", "gap %", "most MB")
    say_table([("family", "method", *headings), *rows], text_columns=2)
