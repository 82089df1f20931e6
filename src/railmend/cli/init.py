"""The command `railmend init`."""

from argparse import ArgumentParser, Namespace
from importlib import resources
from pathlib import Path

import railmend
from railmend.cli.terminal import (
    Exit,
    say,
)
from railmend.formats.files import write_folder
from railmend.model.errors import quote

EXAMPLES = ("single_track", "main_line", "five_zones")


def add_arguments(parser: ArgumentParser) -> None:
    """Add the arguments of `railmend init`."""
    parser.add_argument(
        "folder", type=Path, metavar="FOLDER", help="a new folder, or a new .xlsx workbook"
    )
    parser.add_argument("--example", default=EXAMPLES[0], metavar="NAME", help=", ".join(EXAMPLES))


def run(arguments: Namespace) -> Exit:
    """Write a working scenario to edit."""
    folder, example = arguments.folder, arguments.example
    if (name := example.lower().replace("-", "_")) not in EXAMPLES:
        raise railmend.InputError(
            f"there is no example {quote(example)}; choose from {', '.join(EXAMPLES)}"
        )
    source = Path(str(resources.files("railmend") / "examples" / name))
    if folder.suffix.lower() == ".xlsx":
        railmend.write_scenario(folder, railmend.read_scenario(source))
    else:
        write_folder(folder, {file.name: file.read_text("utf-8") for file in source.iterdir()})
    say(f"Wrote {folder}. Edit its tables, then:")
    say(f"  railmend check {folder}")
    say(f"  railmend solve {folder} --report report.html")
    return Exit.DONE
