"""The command `railmend methods`."""

from argparse import ArgumentParser, Namespace

from railmend.cli.terminal import (
    Exit,
    say_table,
)
from railmend.methods.table import METHODS


def add_arguments(parser: ArgumentParser) -> None:
    """Add nothing, as `railmend methods` takes no arguments."""


def run(arguments: Namespace) -> Exit:
    """List the methods and their options."""
    rows = []
    for method in METHODS:
        rows.append((method.name, method.summary))
        rows += [
            ("", f"  --option {option.name}={option.default}  {option.summary}")
            for option in method.options
        ]
    say_table(rows, text_columns=2)
    return Exit.DONE
