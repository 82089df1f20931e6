"""`railmend methods`."""

from railmend.cli.terminal import say_table
from railmend.methods.table import METHODS


def command() -> None:
    """List the methods and their options."""
    rows = []
    for method in METHODS:
        rows.append((method.name, method.summary))
        rows += [
            ("", f"  --option {option.name}={option.default:g}  {option.summary}")
            for option in method.options
        ]
    say_table(rows, text_columns=2)
