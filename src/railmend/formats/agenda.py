"""An agenda of experiments, in TOML. docs/scopes.md explains each key."""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from railmend.formats.files import read_text
from railmend.model.errors import InputError, hint, in_file, quote

FORMAT_VERSION = 1
MAX_EXPERIMENTS = 100_000
_MAX_CHARACTERS = 100_000
_LARGE = 10**9

Values = dict[str, Any]


class _NumberRule(NamedTuple):
    default: int | None
    least: int = 0
    most: int = _LARGE


_GRID = {
    "size": _NumberRule(60, 20, 1000),
    "cities": _NumberRule(8, 2, 1000),
    "rails": _NumberRule(2, 1, 4),
    "seed": _NumberRule(0),
}
_TRAINS = {
    "trains": _NumberRule(30, 1, 5000),
    "paths": _NumberRule(5, 1, 100),
    "release_time": _NumberRule(1, 0, 1000),
}
_NUMBERS = {
    "infrastructure": _GRID,
    "schedule": {**_TRAINS, "iterations": _NumberRule(3000), "seed": _NumberRule(0)},
    "malfunction": {
        "train": _NumberRule(0),
        "earliest": _NumberRule(20),
        "duration": _NumberRule(40, 1),
    },
    "run": {
        "seed": _NumberRule(0),
        "threads": _NumberRule(1, 1, 256),
        "time_limit": _NumberRule(30, 1, 10**6),
        "delay_step": _NumberRule(1, 1),
        "delay_cost": _NumberRule(1),
        "reroute_cost": _NumberRule(10),
        "cutoff": _NumberRule(None, 1),
        "max_window": _NumberRule(None),
    },
}
_TEXTS = {"infrastructure": ("problem",), "run": ("backend", "widen", "scopes", "model")}


@dataclass(frozen=True)
class Agenda:
    """The experiments to run. Each level lists all combinations of its values.

    Paths are kept as the file has them, and are relative to `folder`.
    """

    folder: Path
    levels: Mapping[str, Sequence[Values]]
    scopes: Sequence[str]


def read_agenda(path: Path, choices: Mapping[str, Sequence[str]]) -> Agenda:
    """Read an agenda from its TOML file.

    `choices` lists the words allowed for `backend`, `widen` and `scopes`, with the default first.
    """
    with in_file(path):
        document = _document(read_text(path))
        if str(document.pop("format_version", FORMAT_VERSION)) != str(FORMAT_VERSION):
            raise InputError(f"format_version: this Railmend reads version {FORMAT_VERSION}")
        _require_known(document, list(_NUMBERS), "")
        tables = {level: _table(level, document.get(level, {}), choices) for level in _NUMBERS}
        scopes = tables["run"].pop("scopes")
        run = tables["run"]
        if max(run["delay_step"]) > 1 and run["cutoff"] == run["max_window"] == [None]:
            raise InputError("run.delay_step: above 1, it needs a cutoff or a max_window")
        if "problem" in tables["infrastructure"]:
            for level, keys in (("infrastructure", _GRID), ("schedule", _TRAINS)):
                if given := sorted(_lowered(document.get(level, {})).keys() & keys):
                    raise InputError(
                        f"{level}.{given[0]}: it is for Flatland, not for a given problem"
                    )
                tables[level] = {
                    key: values for key, values in tables[level].items() if key not in keys
                }
        if (
            math.prod(len(values) for table in tables.values() for values in table.values())
            > MAX_EXPERIMENTS
        ):
            raise InputError(f"it has more than the limit of {MAX_EXPERIMENTS:,} experiments")
        levels = {
            level: [dict(zip(table, values, strict=True)) for values in product(*table.values())]
            for level, table in tables.items()
        }
    return Agenda(path.parent, levels, scopes)


def _document(text: str) -> Values:
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"it is longer than the limit of {_MAX_CHARACTERS:,} characters")
    try:
        document = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {str(error)[:100]}") from None
    if not document:
        raise InputError("the file is empty")
    return _lowered(document)


def _lowered(table: Values) -> Values:
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError("a key is given twice, in different letter cases")
    return lowered


def _require_known(table: Values, known: Sequence[str], prefix: str) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"{prefix}there is no key {quote(key)}{hint(key, known)}")


def _table(level: str, given: object, choices: Mapping[str, Sequence[str]]) -> dict[str, list[Any]]:
    if not isinstance(given, dict):
        raise InputError(f"{level}: expected a table, [{level}]")
    given, texts = _lowered(given), _TEXTS.get(level, ())
    _require_known(given, [*_NUMBERS[level], *texts], f"{level}: ")
    table: dict[str, list[Any]] = {}
    for key in (*_NUMBERS[level], *texts):
        with in_file(f"{level}.{key}"):
            if key in given:
                listed = given[key] if isinstance(given[key], list) else [given[key]]
                rule = _NUMBERS[level].get(key)
                values = _numbers(listed, rule) if rule else _words(listed, choices.get(key))
                if not (distinct := list(dict.fromkeys(values))):
                    raise InputError("the list is empty")
                table[key] = distinct
            elif key in choices:
                table[key] = list(choices[key]) if key == "scopes" else [choices[key][0]]
            elif key not in texts:
                table[key] = [_NUMBERS[level][key].default]
    return table


def _numbers(listed: Sequence[object], rule: _NumberRule) -> Iterator[int]:
    count = 0
    for entry in listed:
        for value in _range(_lowered(entry)) if isinstance(entry, dict) else [entry]:
            value = int(value) if isinstance(value, float) and value.is_integer() else value
            if type(value) is not int or not rule.least <= value <= rule.most:
                raise InputError(
                    f"expected an integer from {rule.least} to {rule.most:,}, got {quote(value)}"
                )
            if (count := count + 1) > MAX_EXPERIMENTS:
                raise InputError(f"it has more than the limit of {MAX_EXPERIMENTS:,} values")
            yield value


def _range(entry: Values) -> Sequence[object]:
    """Expand a range as the paper does: `count` values at equal steps, without the upper end."""
    _require_known(entry, ("from", "to", "count"), "")
    first, stop = entry.get("from", 0), entry.get("to")
    if type(first) is not int or type(stop) is not int or not 0 <= first < stop <= _LARGE:
        raise InputError("a range needs whole numbers, with `from` below `to`")
    count = entry.get("count", stop - first)
    if type(count) is not int or count < 1 or (stop - first) % count:
        raise InputError(f"the count must divide the range's length, {stop - first}")
    return range(first, stop, (stop - first) // count)


def _words(listed: Sequence[object], choices: Sequence[str] | None) -> Iterator[str]:
    for word in listed:
        if not isinstance(word, str) or "\0" in word:
            raise InputError(f"expected text in quotes, got {quote(word)}")
        if choices and word.lower() not in choices:
            raise InputError(f"it cannot be {quote(word)}; choose from {', '.join(choices)}")
        yield word.lower() if choices else word
