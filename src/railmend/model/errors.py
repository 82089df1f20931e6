"""The errors that Railmend raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike


class RailmendError(Exception):
    """The base of all errors that Railmend raises on purpose.

    Its message explains the cause in one line, and can be shown to a user as it is.
    """


class InputError(RailmendError, ValueError):
    """A file, a problem or an argument cannot be used.

    The message names the place, such as a file, line and column, and then the cause. It is also a
    `ValueError`. The command line ends with exit code 2 after it.
    """


class InvalidPlanError(InputError):
    """A file is well formed, but what it holds is no plan for its problem."""


class SettingError(InputError):
    """A setting cannot be used, through no fault of the file that is being worked on."""


class RefusedError(InputError):
    """A dispatcher cannot take an event, although the event is well formed.

    Either the event comes too late, or no plan would be possible after it. The message says which.
    """


@contextmanager
def in_file(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's name in front of any input error or system error raised inside."""
    try:
        yield
    except SettingError:
        raise
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None


def quote(value: object) -> str:
    """Show a user's value in a message: shortened, and with control characters escaped."""
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print integers of thousands of digits
        return "a huge number"
    return text if len(text) <= 60 else f"{text[:57]}..."


def hint(name: object, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown name: a similar name, or all known ones."""
    names = list(known)
    if close := difflib.get_close_matches(str(name)[:100].lower(), names, n=1):
        return f"; did you mean {close[0]}?"
    return f"; choose from {', '.join(names)}" if names else ""
