"""`railmend import`."""

import datetime
from pathlib import Path
from typing import Annotated

import typer

import railmend
from railmend.cli.terminal import count, say
from railmend.model.errors import quote


def command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A GTFS zip or folder, or a railML 2 file.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "-o", "--output", metavar="FOLDER", help="A new folder, or a new .xlsx workbook."
        ),
    ],
    date: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="The service day.  [default: the busiest]"),
    ] = None,
) -> None:
    """Make a scenario of a timetable, with a drafted network."""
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
