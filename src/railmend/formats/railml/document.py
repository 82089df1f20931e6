"""The XML of a railML file."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from railmend.formats.files import decode_text
from railmend.model.errors import InputError, quote
from railmend.railway.tables.cells import Row


def parse(data: bytes) -> Element:
    """Parse a railML 2 file, and drop the namespaces from its tags.

    Exporters put byte-order marks and spaces before the XML declaration, and declare wrong
    encodings. Both are tolerated.
    """
    declared = re.match(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w-]{1,20})", data[:200])
    text = None
    if declared and not declared[1].lower().startswith(b"utf"):
        try:
            text = data.decode("utf-8")
        except UnicodeError:
            try:
                text = data.decode(declared[1].decode())
            except (LookupError, UnicodeError):
                raise InputError(
                    f"line 1: it is not in the encoding {declared[1].decode()} that it declares"
                ) from None
    text = re.sub(r"^\s*<\?xml[^>]*>", lambda m: "\n" * m[0].count("\n"), text or decode_text(data))
    try:
        root: Element = fromstring(text)
    except ParseError as error:
        line, column = error.position
        raise InputError(
            f"line {line}, column {column + 1}: not valid XML ({str(error).split(':')[0]})"
        ) from None
    except DefusedXmlException:
        raise InputError("it defines XML entities, which are not allowed") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag.lower() != "railml" or not root.get("version", "2").startswith("2"):
        raise InputError(
            f"it is <{root.tag[:40]}> version {quote(root.get('version'))}, and not railML 2"
        )
    return root


def by_id(root: Element, tag: str) -> dict[str, Element]:
    """Map the id of each element with this tag to the element."""
    return {element.get("id", ""): element for element in root.iter(tag)}


def attributes(element: Element | None, where: str) -> Row:
    """Return an element's attributes as a row, so that they can be read like cells."""
    if element is None:
        return Row((), where, "attribute")
    return Row(((key, text.strip()) for key, text in element.items()), where, "attribute")


def number(text: str | float | None, where: str, name: str) -> float:
    """Read the attribute `name` as a number from 0 to a million. A missing one gives 0."""
    return Row([(name, str(text or ""))], where, "attribute").number(name, 0, 1e6) or 0


def in_order(elements: Iterator[Element], key: str, where: str) -> list[Element]:
    """Sort elements by a numeric attribute. Without it, they keep the order of the file."""
    return sorted(elements, key=lambda element: number(element.get(key), where, key))


def is_set(element: Element, key: str) -> bool:
    """Whether a boolean attribute is true."""
    return element.get(key, "").strip() in ("true", "1")
