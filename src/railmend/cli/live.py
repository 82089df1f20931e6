"""What `serve` and `simulate` share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from railmend import InputError, Scenario
from railmend.formats import read_input
from railmend.live.settings import DispatcherSettings


def add_dispatching(parser: ArgumentParser) -> None:
    """Add the arguments for the scenario and for the settings of its dispatcher."""
    add, usual = parser.add_argument, DispatcherSettings()
    add("path", type=Path, metavar="SCENARIO", help="a folder or workbook")
    text = "a train joins the plan so long before it starts (default: %(default)g)"
    add("--horizon", type=float, default=usual.horizon, metavar="MINUTES", help=text)
    text = "weighted minutes that a change of advice must gain (default: %(default)g)"
    add("--price", type=float, default=usual.price, metavar="MINUTES", help=text)
    text = "seconds for each new plan (default: %(default)g)"
    add("--time-limit", type=float, default=usual.time_limit, metavar="S", help=text)
    add("--seed", type=int, default=0, metavar="N", help="fixes the random choices")


def read_dispatching(arguments: Namespace) -> tuple[Scenario, DispatcherSettings]:
    """Read the scenario and the settings that the arguments of `add_dispatching` give."""
    settings = DispatcherSettings(
        **{key: getattr(arguments, key) for key in ("horizon", "price", "time_limit", "seed")}
    )
    if not isinstance(scenario := read_input(arguments.path), Scenario):
        raise InputError(
            f"{arguments.path}: live dispatching needs a scenario, with stations and trains"
        )
    return scenario, settings
