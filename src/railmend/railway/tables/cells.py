"""A row of a table, and the ways in which people spell numbers, times and lists in its cells."""

import datetime
import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Self, TypeVar

from railmend.model.clock import clock
from railmend.model.errors import InputError, quote
from railmend.railway.names import Names
from railmend.railway.settings import DAY

T = TypeVar("T")

MAX_SECONDS = 14 * DAY

_YES = {"yes", "y", "true", "1", "x", "ja", "oui", "wahr", "vrai"}
_NO = {"no", "n", "false", "0", "nein", "non", "falsch", "faux"}
_TIME = re.compile(
    r"(\d{1,3})[:h](\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(\d\d|[1-9])\.(\d\d)(?:\.(\d\d))?()"
    r"|(\d\d?)(\d\d)()()"
)
_TIME_SUFFIX = re.compile(r"(.*?)\s?(?:([ap])\.?\s?m\.?)?\s?(?:\(?\+(\d)d?\)?)?")
_UNITS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}
_ISO_DURATION = re.compile(
    r"p(?:0+y)?(?:0+m(?=\d+d|t))?(?:(\d+)d)?t?(?:(\d+)h)?(?:(\d+)m)?(?:(\d+(?:\.\d+)?)s)?"
)


@lru_cache(maxsize=256)
def column_name(heading: str) -> str:
    """`Speed (km/h)` is the column `speed_kmh`."""
    return re.sub(r"[\s()\[\]_-]+", "_", heading.lower().replace("km/h", "kmh")).strip("_")


def cell_text(value: object) -> str:
    """A value from Python or from a spreadsheet, as it would be typed."""
    if type(value) is str:
        return value.strip()
    if value is None or value != value:  # pandas fills gaps with NaN
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(Decimal(f"{value:.15g}"), "f")
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return clock(round(value.total_seconds()), always_seconds=True)
    if isinstance(value, list | tuple):
        return "; ".join(map(cell_text, value))
    return str(value).strip()


def iso_duration(text: str) -> Decimal | None:
    """The seconds in a duration such as `PT2M30S`; None if it is none."""
    match = _ISO_DURATION.fullmatch(text.lower()) if len(text) < 40 else None
    if not match or not any(match.groups()):
        return None
    parts = zip(match.groups(), (DAY, 3600, 60, 1), strict=True)
    return sum((Decimal(part) * unit for part, unit in parts if part), Decimal(0))


@lru_cache(maxsize=2**16)
def _time(text: str) -> int | None:
    outer = _TIME_SUFFIX.fullmatch(re.sub(r"\s", " ", text.lower()))
    if outer and (match := _TIME.fullmatch(outer[1])):
        parts = match.groups()
        hours, minutes, seconds, fraction = next(
            parts[at : at + 4] for at in (0, 4, 8) if parts[at] is not None
        )
        hour, half = int(hours), outer[2]
        if int(minutes) < 60 and int(seconds or 0) < 60 and (not half or 1 <= hour <= 12):
            hour = hour % 12 + 12 * (half == "p") if half else hour
            time = 3600 * hour + 60 * int(minutes) + int(seconds or 0)
            time += DAY * int(outer[3] or 0) + ((fraction or "0")[0] >= "5")
            if time <= MAX_SECONDS:
                return time
    return None


class Times(dict[str | None, int | None]):
    """What `Row.time` makes of each text, which is quick to look up for a large table.

    A text that is no time raises `KeyError`.
    """

    def __missing__(self, text: str | None) -> int | None:
        time = _time(text[:40]) if text else None
        if text and time is None:
            raise KeyError(text)
        self[text] = time
        return time


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    names = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name[:100].casefold(), names, n=1, cutoff=0)
    return f"; the nearest is {quote(names[close[0]])}" if close else ""


class Row(dict[str, str]):
    """Trimmed cells by column name. Every reader gives None for an empty cell."""

    __slots__ = ("label", "where")

    def __init__(self, cells: Iterable[tuple[str, str]], where: str, label: str = "column") -> None:
        self.update(cells)
        self.where, self.label = where, label

    @classmethod
    def of(cls, cells: Mapping[str, object], where: str, label: str = "column") -> Self:
        """A row from Python. One that came from a file keeps its place."""
        if isinstance(cells, cls):
            return cells
        if not isinstance(cells, Mapping):
            raise InputError(f"{where}: expected a mapping of columns, not {quote(cells)}")
        names, texts = map(column_name, map(str, cells)), map(cell_text, cells.values())
        return cls(zip(names, texts, strict=True), where, label)

    def error(self, column: str, cause: str) -> InputError:
        """An error that names this row's cell."""
        return InputError(f"{self.where}, {self.label} {column}: {cause}")

    def text(self, column: str) -> str:
        """The cell; empty if there is none."""
        return self.get(column, "")

    def required(self, column: str) -> str:
        """A cell that must not be empty."""
        if not (text := self.get(column)):
            raise self.error(column, "it is empty")
        return text

    def listed(self, column: str) -> list[str]:
        """Items with semicolons or bars between them."""
        parts = self.text(column).replace("|", ";").split(";")
        return [item for part in parts if (item := part.strip())]

    def find(self, column: str, names: Names[T], name: str | None = None) -> T:
        """Return the thing that the cell names, or that `name` in the cell does."""
        name = name or self.required(column)
        if (thing := names.get(name)) is None:
            hint = nearest(name, names.spelt)
            raise self.error(column, f"unknown {names.kind} {quote(name)}{hint}")
        return thing

    def find_all(self, column: str, names: Names[T]) -> list[T]:
        """Return the things that the cell lists.

        Commas and spaces separate items too, where no name has them.
        """
        items = []
        for item in self.listed(column):
            for parts in ([item], item.split(","), item.replace(",", " ").split()):
                if all(names.get(part) is not None for part in parts):
                    items += parts
                    break
            else:
                items.append(item)
        return [self.find(column, names, item) for item in items]

    def flag(self, column: str) -> bool | None:
        """Yes or no."""
        text = self.get(column, "").lower()
        if text and text not in _YES | _NO:
            raise self.error(column, f"expected yes or no, got {quote(text)}")
        return text in _YES if text else None

    def choice(self, column: str, choices: Sequence[str], text: str | None = None) -> str | None:
        """One of some keywords, in any letter case."""
        word = column_name(self.get(column, "") if text is None else text)
        if word and word not in choices:
            raise self.error(column, f"expected one of {', '.join(choices)}; got {quote(word)}")
        return word or None

    def integer(self, column: str, least: int = -(10**30), most: int = 10**30) -> int | None:
        """A whole number."""
        if not (text := self.get(column)):
            return None
        if len(text) < 4 and text.isdecimal() and least <= int(text) <= most:
            return int(text)
        if re.fullmatch(r"\d{1,3}(,\d{3}){2,}|\d{1,3}(\.\d{3}){2,}", text):
            text = re.sub("[.,]", "", text)
        number = self._decimal(column, text, least, most, may_be_thousands=True)
        if number is not None and number != number.to_integral_value():
            raise self.error(column, f"expected a whole number, got {quote(text)}")
        return None if number is None else int(number)

    def number(
        self, column: str, least: float = -1e30, most: float = 1e30, text: str | None = None
    ) -> float | None:
        """A number with a decimal point or comma. It may repeat the unit in the column's name."""
        text = self.text(column) if text is None else text
        if not text:
            return None
        unit = column.rpartition("_")[2]
        if unit in ("m", "km", "kmh", "percent"):
            spelt = text.lower().replace("km/h", "kmh").replace("%", "percent")
            text = spelt.removesuffix(unit).strip() or text
        number = self._decimal(column, text, least, most, may_be_thousands=unit in ("m", "cost"))
        return float(number or 0)

    def seconds(self, column: str, least: int = 0) -> int | None:
        """A duration. A bare number is in seconds if the column ends in `_s`, else in minutes."""
        if not (text := self.get(column, "").lower()):
            return None
        if match := re.fullmatch(r"(\d{1,3}):([0-5]\d):([0-5]\d)", text):
            seconds = Decimal(3600 * int(match[1]) + 60 * int(match[2]) + int(match[3]))
        elif re.fullmatch(r"\d+:\d\d", text):
            raise self.error(column, f"{quote(text)} is ambiguous; write 90 s, 2 min or 0:01:30")
        elif (iso := iso_duration(text)) is not None:
            seconds = iso
        else:
            bare = text.rstrip("abcdefghijklmnopqrstuvwxyz")
            unit = text[len(bare) :] or ("s" if column.endswith("_s") else "min")
            if unit not in _UNITS or not bare:
                raise self.error(column, f"expected a duration such as 90 s, got {quote(text)}")
            amount = self._decimal(column, bare.strip(), 0, MAX_SECONDS, may_be_thousands=True)
            seconds = _UNITS[unit] * (amount or Decimal(0))
        if not least <= seconds <= MAX_SECONDS:
            raise self.error(column, f"it must be from {least} s to 14 days, not {quote(text)}")
        return round(seconds)

    def time(self, column: str) -> int | None:
        """Seconds after midnight, from `8:14`, `08.14`, `0814`, `8:14:30 pm`, `24:10`, `0:10+1`."""
        if not (text := self.get(column)):
            return None
        if (time := _time(text[:40])) is not None:
            return time
        raise self.error(column, f"expected a time such as 08:14 or 24:10:30, got {quote(text)}")

    def names_day(self, column: str) -> bool:
        """Whether a time says which day it is on, as `02:00+0` and `00:10+1` do."""
        return "+" in self.text(column)

    def _decimal(
        self, column: str, text: str, least: float, most: float, *, may_be_thousands: bool
    ) -> Decimal | None:
        if not text:
            return None
        if re.fullmatch(
            r"[1-9]\d{0,2}[.,]\d{3}" if may_be_thousands else r"[1-9]\d{0,2},\d{3}", text
        ):
            raise self.error(column, f"{quote(text)} is ambiguous; write it without a separator")
        plain = re.sub(r"(?<=\d)[\s'\u2019](?=\d{3})", "", text).replace(",", ".")
        if not re.fullmatch(r"[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d\d?)?", plain):
            raise self.error(column, f"expected a number, got {quote(text)}")
        if not least <= float(number := Decimal(plain)) <= most:
            raise self.error(column, f"it must be from {least:g} to {most:g}, not {quote(text)}")
        return number
