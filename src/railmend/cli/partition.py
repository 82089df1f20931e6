"""The command `railmend partition`."""

import importlib
from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import TYPE_CHECKING

import railmend
from railmend.cli.terminal import (
    Exit,
    add_input,
    add_output,
    add_plot,
    count,
    read_options,
    require_output,
    say,
    say_table,
    without_solver_output,
)
from railmend.formats.files import write_text
from railmend.formats.regions import write_regions
from railmend.methods.table import find_method
from railmend.model.errors import in_file
from railmend.model.plan import by_train

if TYPE_CHECKING:
    from railmend.methods.decomposition.regions import Partition

_FORECAST_SECONDS = 60
_PROGRAM_SECONDS = 3


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend partition`."""
    add_input(parser)
    add = parser.add_argument
    add("--regions", default="5", metavar="N|CSV", help="how many, or your own (default: 5)")
    text = "from 0, for equal sizes, to 1, for few crossings (default: 0.5)"
    add("--zeta", default="0.5", metavar="WEIGHT", help=text)
    add_output(parser, "CSV", "write each place's region, for `--option regions=CSV`")
    add_plot(parser, "draw the regions")


def run(arguments: Namespace) -> Exit:
    """Split a network into regions, as the geo methods do."""
    # `--help` loads this module too, and must not wait for these.
    from railmend.methods.decomposition.regions import partition
    from railmend.methods.nested.forecast import solve_alone

    path = arguments.path
    given = read_options([f"regions={arguments.regions}", f"zeta={arguments.zeta}"])
    options = find_method("geo-pr").resolve_options(given)
    for target in filter(None, (arguments.output, arguments.plot)):
        require_output(target, path)
    problem = railmend.read(path)
    with in_file(path), without_solver_output():
        if (alone := solve_alone(problem, _FORECAST_SECONDS).plan) is None:
            raise railmend.InputError("a train cannot run even alone; `railmend solve` says which")
        found = partition(problem, by_train(problem, alone), options, _PROGRAM_SECONDS)
    _say_regions(found)
    if isinstance(options["regions"], int) and len(found.by_unit) < options["regions"]:
        say(f"There are only {count(len(found.by_unit), 'place')} to share out.")
    if arguments.output:
        write_regions(arguments.output, found.by_unit)
    if arguments.plot:
        page = importlib.import_module("railmend.report.plots").regions_page
        title = f"Regions of {path.resolve().name}"
        write_text(arguments.plot, page(title, found.by_unit, found.sections.traffic))
    return Exit.DONE


def _say_regions(found: "Partition") -> None:
    sizes, crossings = Counter(found.regions.values()), found.crossings
    rows = [("Region", "Sections", "Trains to and from")]
    for region in dict.fromkeys(found.by_unit.values()):
        listed = (f"{b}: {trains}" for (a, b), trains in sorted(crossings.items()) if a == region)
        rows.append((region, str(sizes[region]), ", ".join(listed)))
    say_table(rows, text_columns=3)
    borders = count(crossings.total() // 2, "border crossing")
    say(f"{count(sizes.total(), 'section')} in {count(len(sizes), 'region')}, with {borders}.")
