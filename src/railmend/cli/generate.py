"""`railmend generate`."""

from argparse import ArgumentParser, Namespace

import railmend
from railmend.cli.terminal import Exit, add_output, count, say
from railmend.lab.main_line import main_line

_MAX_HORIZON_MINUTES = 600


def add_arguments(parser: ArgumentParser) -> None:
    """Those of the command."""
    add = parser.add_argument
    add("kind", type=str.lower, choices=("main-line",), help="what to generate")
    add_output(parser, "FOLDER", "a new folder, or FILE.xlsx", required=True)
    add("--horizon", type=int, default=60, metavar="MINUTES", help="default: %(default)s")
    add("--seed", type=int, default=0, metavar="N", help="fixes the disturbances")


def run(arguments: Namespace) -> Exit:
    """Write a scenario with a timetable free of conflicts, and random disturbances."""
    if not 1 <= arguments.horizon <= _MAX_HORIZON_MINUTES:
        raise railmend.InputError(f"--horizon must be from 1 to {_MAX_HORIZON_MINUTES} minutes")
    scenario = main_line(arguments.horizon, arguments.seed)
    railmend.write_scenario(arguments.output, scenario)
    say(f"Wrote {arguments.output}, with {count(len(scenario.trains), 'train')}.")
    return Exit.DONE
