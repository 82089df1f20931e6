"""The command `railmend import`."""

import datetime
from argparse import ArgumentParser, Namespace
from pathlib import Path

import railmend
from railmend.cli.terminal import (
    Exit,
    add_output,
    count,
    say,
)
from railmend.model.errors import quote


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend import`."""
    parser.add_argument(
        "path", type=Path, metavar="FILE", help="a GTFS zip or folder, or a railML 2 file"
    )
    parser.add_argument(
        "--date", metavar="YYYY-MM-DD", help="the service day (default: a feed's busiest)"
    )
    add_output(parser, "FOLDER", "a new folder, or a new .xlsx workbook", required=True)


def run(arguments: Namespace) -> Exit:
    """Make a scenario of a timetable, with a drafted network."""
    path, date, output = arguments.path, arguments.date, arguments.output
    try:
        day = None if date is None else datetime.date.fromisoformat(date)
    except ValueError:
        raise railmend.InputError(f"--date takes YYYY-MM-DD, not {quote(date)}") from None
    scenario, assumptions = railmend.import_timetable(path, date=day)
    railmend.write_scenario(output, scenario, assumptions=assumptions)
    sizes = (
        count(len(getattr(scenario, f"{noun}s")), noun) for noun in ("train", "station", "line")
    )
    say(f"Wrote {output}: {', '.join(sizes)}.")
    say()
    say("The timetable does not describe the tracks. These assumptions are saved with it:")
    for assumption in assumptions:
        say(f"- {assumption}")
    say()
    say(f"Correct the tables where you know better; `railmend check {output}` shows the conflicts.")
    return Exit.DONE
