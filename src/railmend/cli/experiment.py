"""The command `railmend experiment`."""

import importlib
import signal
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from railmend.cli.progress import show_steps
from railmend.cli.terminal import (
    Exit,
    add_jobs,
    add_output,
    count,
    say,
    say_table,
    without_solver_output,
)
from railmend.formats.files import write_text
from railmend.formats.tables import write_table
from railmend.methods.table import SCOPES

_CHOICES = {
    "backend": ("cpsat", "milp", "auto"),
    "widen": ("infeasible", "binding"),
    "scopes": ("perfect", "changed", *SCOPES),
}


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend experiment`."""
    parser.add_argument("path", type=Path, metavar="AGENDA", help="a TOML file of parameter ranges")
    add_output(parser, "FOLDER", "for the results, and to resume (default: the agenda's name)")
    add_jobs(parser)


def run(arguments: Namespace) -> Exit:
    """Measure what restricting the scope gains after a malfunction.

    Ctrl-C loses only the experiments under way, and the same command resumes.
    """
    # `--help` loads this module too, and must not wait for these.
    from railmend.formats.agenda import read_agenda
    from railmend.lab.experiment import analysis
    from railmend.lab.experiment.pipeline import run_agenda

    agenda = read_agenda(arguments.path, _CHOICES)
    name, dot, _ = arguments.path.name.partition(".")
    folder = arguments.output or Path(name if name and dot else f"{name}_results")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with show_steps() as on_step, without_solver_output():
        records = run_agenda(agenda, folder, arguments.jobs, on_step)
    write_text(folder / "results.csv", write_table(analysis.table(records)))
    every = [outcome for record in records for outcome in analysis.outcomes(record)]
    page = importlib.import_module("railmend.report.scope_plot").scopes_page
    write_text(
        folder / "report.html", page(f"Scopes in {arguments.path.name}", list(map(asdict, every)))
    )
    unsolved = sum(record.cost is None for record in records)
    heading = count(len(records), "experiment")
    if unsolved:
        heading += f", {unsolved} without any plan"
    say(heading)
    say_table([analysis.HEADINGS, *analysis.summary(every)])
    if slow := analysis.worth_restricting(every):
        say()
        say(f"Where the full solve finished, in more than {analysis.LEAST_FULL_SECONDS:g} s")
        say_table([analysis.HEADINGS, *analysis.summary(slow)])
    say()
    say(f"Wrote results.csv and report.html in {folder}.")
    return Exit.DONE
