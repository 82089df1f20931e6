"""`railmend init`."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

import railmend
from railmend.cli.terminal import say
from railmend.formats.files import write_folder
from railmend.model.errors import quote

EXAMPLES = ("single_track", "main_line")


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="A new folder, or a new .xlsx workbook.")
    ],
    example: Annotated[
        str, typer.Option(metavar="NAME", help=" or ".join(EXAMPLES) + ".")
    ] = EXAMPLES[0],
) -> None:
    """Write a working scenario to edit."""
    if (name := example.lower().replace("-", "_")) not in EXAMPLES:
        raise railmend.InputError(
            f"there is no example {quote(example)}; choose {' or '.join(EXAMPLES)}"
        )
    source = Path(str(resources.files("railmend") / "examples" / name))
    if folder.suffix.lower() == ".xlsx":
        railmend.write_scenario(folder, railmend.read_scenario(source))
    else:
        write_folder(folder, {file.name: file.read_text("utf-8") for file in source.iterdir()})
    say(f"Wrote {folder}. Edit its tables, then:")
    say(f"  railmend check {folder}")
    say(f"  railmend solve {folder} --report report.html")
