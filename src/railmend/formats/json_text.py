"""JSON for every format that is written in it, with errors that name the place."""

import contextlib
import json
import re
from collections import Counter
from decimal import Decimal, InvalidOperation
from typing import TypeVar

import msgspec

from railmend.model.errors import InputError, quote

T = TypeVar("T")

MAX_DEPTH = 100
_MAX_DIGITS = 100
_TOKEN = re.compile(r'(?P<text>"(?:[^"\\]++|\\.)*+")(?P<colon>\s*+:)?|[\[\]{}]|\d++')


def top_level_keys(text: str) -> set[str]:
    """Return the keys of the outermost object, by which a format is recognised."""
    with contextlib.suppress(msgspec.MsgspecError, RecursionError, ValueError):
        return set(msgspec.json.decode(text, type=dict[str, msgspec.Raw]))
    document = parse(text)
    return set(document) if isinstance(document, dict) else set()


def decode(text: str, kind: type[T], *, is_whole: bool = True) -> T:
    """Read JSON as a msgspec type. It is quickest if the type encodes every key that it read.

    A type that reads only a part leaves repeated keys to a later reading.
    """
    # msgspec says less about faults, and lets a repeated key pass. A key that is lost takes its
    # colon along, and only an escape could make up for that.
    with contextlib.suppress(msgspec.MsgspecError, RecursionError, ValueError):
        content = msgspec.json.decode(text, type=kind)
        may_escape_colon = "\\u003" in text
        is_complete = not may_escape_colon and (
            msgspec.json.encode(content).count(b":") == text.count(":")
        )
        if is_complete or not is_whole:
            return content
    return convert(parse(text), kind)


def encode(content: object) -> str:
    """Return the content as JSON text for a file, with a final newline."""
    return encode_bytes(content).decode()


def encode_bytes(content: object) -> bytearray:
    """Return what `encode` does in UTF-8, without the copies that slow down a large plan."""
    data = bytearray()
    try:
        msgspec.json.Encoder().encode_into(content, data)
    except UnicodeError:
        raise InputError("a name holds half of a Unicode surrogate pair") from None
    data += b"\n"
    return data


def parse(text: str) -> object:
    """Read JSON. `5.0` becomes 5, and a key given twice is an error, as one value would be lost."""
    if not text or text.isspace():
        raise InputError("the file is empty")
    try:
        return json.loads(text, object_pairs_hook=_object, parse_float=_number)
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the JSON is cut off" if cut_off else f"not valid JSON ({error.msg.lower()})"
        raise _error_at(text, error.pos, cause) from None
    except (RecursionError, ValueError):
        raise _find_excess(text) from None


def convert(document: object, kind: type[T]) -> T:
    """Convert parsed JSON to a msgspec type, or raise an `InputError` that names the place."""
    try:
        return msgspec.convert(document, kind)
    except msgspec.ValidationError as error:
        cause, found, place = str(error).rpartition(" - at `$")
        if not found:
            cause, place = place, ""
        raise InputError(f"{place.strip('`.') or 'top level'}: {_reword(cause)}") from None
    except UnicodeError:
        raise InputError("a key holds half of a Unicode surrogate pair") from None


def _reword(cause: str) -> str:
    if match := re.fullmatch(r"Object contains unknown field `(.*)`", cause, re.DOTALL):
        return f"unknown key {quote(match[1])}"
    if match := re.fullmatch(r"Object missing required field `(.*)`", cause):
        return f"the key {quote(match[1])} is missing"
    if match := re.fullmatch(r"Invalid (?:enum )?value (.{0,60}).*", cause, re.DOTALL):
        return f"unknown value {match[1]}"
    for old, new in (
        ("Expected `int` >= 0", "the number must not be negative"),
        ("Expected `int` <= ", "the number overflows; the largest is "),
        ("Expected", "expected"),
        ("`int | null`", "an integer"),
        ("`int`", "an integer"),
        ("`float`", "a fraction or a number out of range"),
        ("`str`", "text"),
        ("`bool`", "true or false"),
        ("`array`", "a list"),
        ("`object`", "an object"),
        ("`null`", "null"),
    ):
        cause = cause.replace(old, new)
    return cause


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError("a key is repeated")
    return fields


def _number(text: str) -> int | float:
    """Whole numbers are read exactly, however they are spelt."""
    try:
        number = Decimal(text)
    except InvalidOperation:
        return float("inf")
    if number.adjusted() < _MAX_DIGITS and number == number.to_integral_value():
        return int(number)
    return float(text)


def _find_excess(text: str) -> InputError:
    """Find what stopped the parser without a place: deep nesting, a repeated key, a long number."""
    open_objects: list[Counter[str]] = []
    for token in _TOKEN.finditer(text):
        cause = None
        if token["colon"] and open_objects:
            key = json.loads(token["text"])
            open_objects[-1][key] += 1
            if open_objects[-1][key] > 1:
                cause = f"the key {quote(key)} is given twice"
        elif token[0] in ("[", "{"):
            open_objects.append(Counter())
            if len(open_objects) > MAX_DEPTH:
                cause = f"nested deeper than the limit of {MAX_DEPTH}"
        elif token[0] in ("]", "}"):
            del open_objects[-1:]
        elif not token["text"] and len(token[0]) > _MAX_DIGITS:
            cause = "the number overflows"
        if cause:
            return _error_at(text, token.start(), cause)
    return InputError("not valid JSON")


def _error_at(text: str, position: int, cause: str) -> InputError:
    line = text.count("\n", 0, position) + 1
    column = position - text.rfind("\n", 0, position)
    return InputError(f"line {line}, column {column}: {cause}")
