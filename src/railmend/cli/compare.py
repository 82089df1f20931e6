"""The command `railmend compare`."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from railmend import InputError, Problem, Result
from railmend.cli.terminal import (
    Exit,
    add_limits,
    add_output,
    say,
    say_table,
    without_solver_output,
)
from railmend.formats.files import require_writable, write_text
from railmend.formats.tables import write_table
from railmend.lab.benchmark.comparison import COMPARISONS, compare
from railmend.methods.solve import check_limits
from railmend.methods.table import find_method
from railmend.model.errors import hint, quote
from railmend.report.figures import cost_text

_MAX_SCENARIOS = 1000


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend compare`."""
    text = "; ".join(f"{name}: {each.summary}" for name, each in COMPARISONS.items())
    parser.add_argument("name", type=str.lower, choices=COMPARISONS, metavar="NAME", help=text)
    text = "how many of each size, from --seed on (default: 10, and 5 for zones)"
    parser.add_argument("--scenarios", type=int, metavar="N", help=text)
    parser.add_argument(
        "--method", action="append", metavar="NAME", help="only these; may be repeated"
    )
    add_limits(parser)
    add_output(parser, "CSV", "also write the table here")


def run(arguments: Namespace) -> Exit:
    """Repeat a paper's comparison of methods on generated scenarios.

    The time limit is for each run.
    """
    limits = {"time_limit": arguments.time_limit, "threads": arguments.threads}
    check_limits(find_method("auto"), iterations=None, **limits)
    comparison = COMPARISONS[arguments.name]
    scenarios = comparison.scenarios if arguments.scenarios is None else arguments.scenarios
    if not 1 <= scenarios <= _MAX_SCENARIOS:
        raise InputError(f"--scenarios must be from 1 to {_MAX_SCENARIOS}")
    if arguments.output:
        require_writable(arguments.output)
    known = list(dict.fromkeys(entrant.method for entrant in comparison.entrants))
    for name in arguments.method or ():
        if name not in known:
            raise InputError(f"{arguments.name} does not compare {quote(name)}{hint(name, known)}")
    entrants = [each for each in comparison.entrants if each.method in (arguments.method or known)]
    comparison = replace(comparison, entrants=entrants)
    seeds = range(arguments.seed, arguments.seed + scenarios)
    rows: list[tuple[str, ...]] = [comparison.table.headings]
    try:
        with without_solver_output():
            for row in compare(comparison, seeds, on_run=_say_run, **limits):
                rows.append(row)
                if arguments.output:
                    write_text(arguments.output, write_table(rows))
    finally:  # after Ctrl-C too
        say_table(rows, text_columns=2)
    return Exit.DONE


def _say_run(name: str, problem: Problem, result: Result) -> None:
    cost = f"cost {cost_text(problem, result.objective)}, " if result.plan else ""
    bound = f"bound {cost_text(problem, result.lower_bound)}"
    say(f"{name}: {result.status}, {cost}{bound}, {result.seconds:.1f} s", aside=True)
