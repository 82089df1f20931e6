"""The `railmend` command: arguments and printing, one module a command."""

import contextlib
import gc
import os
import sys
import time
from typing import Annotated, NoReturn

import typer

import railmend
from railmend.cli import bench, check, convert, importing, init, methods, solve
from railmend.cli.terminal import Exit, complain

app = typer.Typer(
    help="Reschedule late trains: new times, orders and routes, free of conflicts and deadlocks.",
    epilog="Exit codes: 0 a plan (for check: valid), 1 no plan (invalid), 2 bad input or usage.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("solve")(solve.command)
app.command("check")(check.command)
app.command("init")(init.command)
app.command("import")(importing.command)
app.command("convert")(convert.command)
app.command("methods")(methods.command)
app.command("bench")(bench.command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"railmend {railmend.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> NoReturn:
    """Run the command and end the process."""
    # Python's start and the imports count against the time limit, and are all processor time.
    started = time.monotonic() - time.process_time()
    # Reading makes objects by the million and no garbage, so frequent collections only cost time.
    gc.set_threshold(200_000)
    code: int = Exit.DONE
    try:
        app(prog_name="railmend", obj=started)
    except SystemExit as end:
        code = end.code if isinstance(end.code, int) else int(bool(end.code))
    except railmend.RailmendError as error:
        complain(str(error))
        code = Exit.BAD_INPUT if isinstance(error, railmend.InputError) else Exit.NO_PLAN
    except MemoryError:
        complain("out of memory")
        code = Exit.NO_PLAN
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    # A solver that was left behind at the time limit must not keep the process alive.
    os._exit(code)
