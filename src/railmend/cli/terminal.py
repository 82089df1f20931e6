"""What the commands share: exit codes, common options, messages and tables."""

import os
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path

from railmend.formats.files import require_writable
from railmend.formats.regions import read_regions
from railmend.formats.scenario import would_disturb
from railmend.formats.scope_model import read_scope_model
from railmend.methods.solve import DEFAULT_TIME_LIMIT, MAX_THREADS
from railmend.model.errors import InputError, in_file, quote


class Exit(IntEnum):
    """The exit codes."""

    DONE = 0
    NO_PLAN = 1
    BAD_INPUT = 2


def add_input(parser: ArgumentParser) -> None:
    """Add the argument that names the scenario or problem."""
    text = "a scenario's folder or workbook, or a problem in DISPLIB, SBB or Railmend JSON"
    parser.add_argument("path", type=Path, metavar="INPUT", help=text)


def add_output(parser: ArgumentParser, metavar: str, text: str, *, required: bool = False) -> None:
    """Add the option `-o`, with `text` as its help."""
    parser.add_argument("-o", "--output", type=Path, metavar=metavar, required=required, help=text)


def add_limits(parser: ArgumentParser) -> None:
    """Add the options that every solve takes: `--time-limit`, `--threads` and `--seed`."""
    text = "seconds from the start, reading and writing included (default: %(default)g)"
    parser.add_argument(
        "--time-limit", type=float, default=DEFAULT_TIME_LIMIT, metavar="S", help=text
    )
    parser.add_argument("--threads", type=int, metavar="N", help="default: the cores available")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="fixes the random choices")


def add_jobs(parser: ArgumentParser) -> None:
    """Add the option `--jobs`, for the number of runs at a time."""
    text = "runs at a time; more than there are cores spoil the times (default: 1)"
    parser.add_argument("--jobs", type=within(1, MAX_THREADS), default=1, metavar="N", help=text)


def within(least: int, most: int) -> Callable[[str], int]:
    """Make an argparse type that takes a whole number from `least` to `most`."""

    def read(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and least <= int(text) <= most):
            raise ArgumentTypeError(f"expected a whole number from {least} to {most:,}")
        return int(text)

    return read


def add_cluster(parser: ArgumentParser) -> None:
    """Add the option `--cluster`, for the address of a Dask scheduler."""
    text = "hand independent work to this Dask scheduler, such as tcp://127.0.0.1:8786"
    parser.add_argument("--cluster", metavar="ADDRESS", help=text)


def add_plot(parser: ArgumentParser, text: str) -> None:
    """Add the option `--plot`, with `text` as its help."""
    parser.add_argument("--plot", type=_page, metavar="FILE.html", help=text)


def _page(name: str) -> Path:
    if not name.lower().removesuffix(".gz").endswith((".html", ".htm")):
        raise ArgumentTypeError("the plot is a page, so its name must end in .html")
    return Path(name)


def read_options(pairs: Sequence[str]) -> dict[str, object]:
    """Read a method's options from `KEY=VALUE` pairs.

    A value for `regions` or `zones` that is not a number names a file, which is read here. So does
    a value for `model`, other than `shipped`.
    """
    options: dict[str, object] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--option takes KEY=VALUE, not {quote(pair)}")
        key = key.strip()
        if key in ("regions", "zones") and value.strip(" +-.0123456789"):
            options[key] = read_regions(value)
        else:
            options[key] = (
                read_scope_model(value) if key == "model" and value != "shipped" else value
            )
    return options


def add_json(parser: ArgumentParser) -> None:
    """Add the option `--json`, which makes the command print one JSON object."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def require_output(output: Path, *inputs: Path | None) -> None:
    """Fail before the work if the output cannot be written, or would replace an input."""
    require_writable(output)
    for path in filter(None, inputs):
        with in_file(path):
            is_input = path.is_file() and output.is_file() and output.samefile(path)
            is_taken = is_input or (path.exists() and would_disturb(path, output))
        if is_taken:
            raise InputError(f"{output}: it would overwrite the problem or be read as part of it")


def printable(text: str) -> str:
    """Spell out control characters, so that a name in a file cannot control the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(text: str = "", *, aside: bool = False) -> None:
    """Print one line, on standard error if it is an `aside`, in whatever encoding there is."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    line = printable(text).encode(encoding, "backslashreplace").decode(encoding)
    print(line, file=stream, flush=True)


@contextmanager
def without_solver_output() -> Iterator[None]:
    """Discard standard output, as HiGHS sometimes prints a line even when told not to."""
    sys.stdout.flush()
    kept, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 1)
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)


def complain(message: str) -> None:
    """Print an error."""
    say(f"railmend: {message}", aside=True)


def number(value: float | None, form: str = ",") -> str:
    """Format a number, or return a dash for None."""
    return "-" if value is None else format(value, form)


def count(amount: int, noun: str) -> str:
    """Put a number before a noun, as in `1 train` or `2 trains`."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def say_table(rows: Sequence[Sequence[str]], *, text_columns: int = 1) -> None:
    """Print aligned columns: the first ones to the left, the figures to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        say("  ".join(cells).rstrip())
