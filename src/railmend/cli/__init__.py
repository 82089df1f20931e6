"""The `railmend` command: arguments and printing, one module a command.

It uses argparse, as Typer adds a fifth to the time that the largest problems need for a first plan.
"""

import argparse
import contextlib
import gc
import importlib
import os
import sys
import time
from typing import NoReturn

import railmend
from railmend.cli.terminal import Exit, complain

_COMMANDS = (
    *("init", "import", "check", "solve", "serve", "simulate", "convert", "partition"),
    *("methods", "bench", "generate", "compare", "experiment", "learn"),
)
_MODULE_NAMES = {"import": "importing"}  # a module cannot have the name of a Python keyword


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise railmend.InputError(f"{message}; see `{self.prog} --help`")


def _parser() -> _Parser:
    parser = _Parser(
        prog="railmend",
        description=(
            "Reschedule late trains: new times, orders and routes, free of conflicts and deadlocks."
        ),
        epilog=(
            "Exit codes: 0 a plan (for check: valid), 1 no plan (invalid), 2 bad input or usage."
        ),
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"railmend {railmend.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    # A first plan does not wait for the other commands' modules.
    for name in [word for word in sys.argv[1:2] if word in _COMMANDS] or _COMMANDS:
        module = importlib.import_module(f"railmend.cli.{_MODULE_NAMES.get(name, name)}")
        text = module.run.__doc__ or ""
        command = commands.add_parser(
            name, help=text.split("\n")[0], description=text, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main() -> NoReturn:
    """Run the command and end the process."""
    # Python's start and the imports count against the time limit, and are all processor time.
    started = time.monotonic() - time.process_time()
    # Reading makes objects by the million and no garbage, so frequent collections only cost time.
    is_brief = sys.argv[1:2] in (["solve"], ["check"], ["import"])
    if is_brief:  # numpy's threads for matrix products would only take a core while they start
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(2_000_000 if is_brief else 200_000)
    code: int = Exit.NO_PLAN
    try:
        parser = _parser()
        arguments = parser.parse_args(namespace=argparse.Namespace(started=started))
        if "run" in arguments:
            code = arguments.run(arguments)
        else:
            parser.print_help()
            code = Exit.BAD_INPUT
    except SystemExit:  # after --help or --version
        code = Exit.DONE
    except railmend.RailmendError as error:
        complain(str(error))
        code = Exit.BAD_INPUT if isinstance(error, railmend.InputError) else Exit.NO_PLAN
    except MemoryError:
        complain("out of memory")
    except KeyboardInterrupt:
        complain("interrupted")
    except BrokenPipeError:  # the reader has seen enough
        code = 141  # as after SIGPIPE
    except OSError as error:
        complain(str(error))
        code = Exit.BAD_INPUT
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    # A solver that was left behind at the time limit must not keep the process alive.
    os._exit(code)
