"""The command `railmend convert`."""

import importlib
from argparse import ArgumentParser, Namespace
from pathlib import Path

import railmend
from railmend.cli.terminal import (
    Exit,
    add_input,
    add_output,
    require_output,
    say,
)
from railmend.formats import read_input
from railmend.formats.files import write_text
from railmend.model.errors import in_file


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend convert`."""
    add_input(parser)
    add_output(parser, "OUTPUT", "write it here", required=True)
    text = "default: displib, or scenario for an .xlsx output and mps for an .mps one"
    parser.add_argument(
        "--format", type=str.lower, choices=("displib", "railmend", "scenario", "mps"), help=text
    )


def run(arguments: Namespace) -> Exit:
    """Write a problem as DISPLIB where that is exact, or in Railmend's own form.

    A scenario can also go from a folder to a workbook, and back. `mps` is the model of `milp`.
    """
    path, output = arguments.path, arguments.output
    form = arguments.format or _default_format(output)
    if form == "scenario":
        if not isinstance(scenario := read_input(path), railmend.Scenario):
            raise railmend.InputError(f"{path}: a problem has no stations, so it makes no scenario")
        if output.resolve().parent == path.resolve() and output.suffix:
            raise railmend.InputError(f"{output}: it would be read as part of {path}")
        railmend.write_scenario(output, scenario)
        say(f"Wrote {output}.")
        return Exit.DONE
    if output.suffix.lower() in (".csv", ".xlsx"):
        raise railmend.InputError(
            f"{output}: the format {form} is {'text' if form == 'mps' else 'JSON'}"
        )
    require_output(output, path)
    problem = railmend.read(path)
    if form == "mps":
        with in_file(path):
            text = importlib.import_module("railmend.methods.milp.export").to_mps(problem)
        write_text(output, text)
    else:
        railmend.write(output, problem, format="displib" if form == "displib" else "railmend")
    remarks = [f"Wrote {output}"]
    if problem.cost_scale > 1:
        remarks.append(f"{problem.cost_scale:,} of its cost units are one of the input's")
    if (problem.units_per_second or 1) > 1:
        remarks.append(f"{problem.units_per_second:,} of its time units are a second")
    say("; ".join(remarks) + ".")
    return Exit.DONE


def _default_format(output: Path) -> str:
    if output.name.lower().endswith((".mps", ".mps.gz")):
        return "mps"
    return "scenario" if output.suffix.lower() == ".xlsx" else "displib"
