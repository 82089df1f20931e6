"""`railmend convert`."""

from pathlib import Path
from typing import Annotated

import typer

import railmend
from railmend.cli.terminal import ProblemFile, require_output, say
from railmend.formats import read_input
from railmend.model.errors import quote

_FORMATS = ("displib", "railmend", "scenario")


def command(
    path: ProblemFile,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="OUTPUT", help="Write it here.")
    ],
    form: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="displib, railmend or scenario.  [default: displib; scenario for .xlsx]",
        ),
    ] = None,
) -> None:
    """Write a problem as DISPLIB where that is exact, or in Railmend's own form.

    A scenario can also go from a folder to a workbook, and back.
    """
    form = (form or ("scenario" if output.suffix.lower() == ".xlsx" else "displib")).lower()
    if form not in _FORMATS:
        raise railmend.InputError(f"--format takes {', '.join(_FORMATS)}, not {quote(form)}")
    if form == "scenario":
        if not isinstance(scenario := read_input(path), railmend.Scenario):
            raise railmend.InputError(f"{path}: a problem has no stations, so it makes no scenario")
        railmend.write_scenario(output, scenario)
        say(f"Wrote {output}.")
        return
    require_output(output, path)
    problem = railmend.read(path)
    railmend.write(output, problem, format="displib" if form == "displib" else "railmend")
    units = [f"{problem.cost_scale:,} of its cost units are one of the input's"] * (
        problem.cost_scale > 1
    )
    units += (
        [f"{problem.units_per_second:,} of its time units are a second"]
        if (problem.units_per_second or 1) > 1
        else []
    )
    say("; ".join([f"Wrote {output}", *units]) + ".")
