"""The command `railmend generate`."""

from argparse import ArgumentParser, Namespace

import railmend
from railmend.cli.terminal import Exit, add_output, count, say
from railmend.lab.generators.main_line import main_line
from railmend.lab.generators.network import PAPER_TRAINS, network

# For each kind: its generator, and the flag for its size, with the default and the limit.
_KINDS = {
    "main-line": (main_line, "horizon", 60, 600),
    "network": (network, "trains", PAPER_TRAINS, 10_000),
}


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend generate`."""
    add = parser.add_argument
    add("kind", type=str.lower, choices=_KINDS, help="what to generate")
    add_output(parser, "FOLDER", "a new folder, or FILE.xlsx", required=True)
    add("--horizon", type=int, metavar="MINUTES", help="of a main line (default: 60)")
    add("--trains", type=int, metavar="N", help=f"of a network (default: {PAPER_TRAINS})")
    add("--seed", type=int, default=0, metavar="N", help="fixes the disturbances")


def run(arguments: Namespace) -> Exit:
    """Write a scenario with a timetable free of conflicts, and random disturbances."""
    generate, flag, default, most = _KINDS[arguments.kind]
    for _, other, _, _ in _KINDS.values():
        if other != flag and getattr(arguments, other) is not None:
            raise railmend.InputError(f"the size of a {arguments.kind} is --{flag}, not --{other}")
    size = default if getattr(arguments, flag) is None else getattr(arguments, flag)
    if not 1 <= size <= most:
        raise railmend.InputError(f"--{flag} must be from 1 to {most:,}")
    scenario = generate(size, arguments.seed)
    railmend.write_scenario(arguments.output, scenario)
    say(f"Wrote {arguments.output}, with {count(len(scenario.trains), 'train')}.")
    return Exit.DONE
