"""A table that says which region each place or section belongs to."""

from collections.abc import Mapping

from railmend.formats.files import StrPath, read_text, write_text
from railmend.formats.tables import read_table, write_table
from railmend.model.errors import InputError, in_file, quote
from railmend.model.names import name_key
from railmend.railway.tables.scenario import require_known

FORMAT_VERSION = 1
_COLUMNS = ("place", "region", "format_version")


def read_regions(path: StrPath) -> dict[str, str]:
    """Read the region of each place. Names that differ only in letter case are one region."""
    regions: dict[str, str] = {}
    spellings: dict[str, str] = {}
    with in_file(path):
        for row in read_table(read_text(path), _COLUMNS[:2]):
            require_known(row, _COLUMNS)
            if row.integer("format_version") not in (None, FORMAT_VERSION):
                raise row.error("format_version", f"this Railmend reads version {FORMAT_VERSION}")
            place, region = row.text("place"), row.text("region")
            if not place or not region:
                raise row.error("region" if place else "place", "it is empty")
            region = spellings.setdefault(name_key(region), region)
            if regions.setdefault(place, region) != region:
                raise row.error("place", f"{quote(place)} is listed in two regions")
        if not regions:
            raise InputError("it lists no regions")
    return regions


def write_regions(path: StrPath, regions: Mapping[str, str]) -> None:
    """Write a CSV table with one row for each place."""
    rows = ((place, region, FORMAT_VERSION) for place, region in regions.items())
    write_text(path, write_table([_COLUMNS, *rows]))
