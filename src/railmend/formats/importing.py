"""Timetables from other systems, as scenarios with a drafted network."""

import datetime
from pathlib import Path

from railmend.formats.archive import ZIP_MAGIC
from railmend.formats.files import StrPath, read_bytes
from railmend.formats.network_draft import draft_scenario
from railmend.model.errors import InputError, in_file
from railmend.railway.tables.scenario import Scenario


def import_timetable(
    path: StrPath, *, date: datetime.date | None = None
) -> tuple[Scenario, list[str]]:
    """A day of a GTFS feed (zip or folder) or a railML 2 file, and all that had to be assumed."""
    path = Path(path)
    with in_file(path):
        data = ZIP_MAGIC if path.is_dir() else read_bytes(path)
        if data.startswith(ZIP_MAGIC):
            from railmend.formats.gtfs.timetable import import_feed

            return draft_scenario(import_feed(path, date))
        if b"<" not in data[:1000].lstrip(b" \t\r\n\x00\xef\xbb\xbf\xff\xfe")[:1]:
            raise InputError("it is neither a GTFS feed nor a railML file")
        from railmend.formats.railml.timetable import import_railml

        found = import_railml(data, date)
        found.settings["name"] = path.name.split(".")[0]
        return draft_scenario(found)


def apply_realtime(scenario: Scenario, path: StrPath) -> tuple[Scenario, list[str]]:
    """The scenario with a GTFS-Realtime feed's trip updates, and notes on any left out."""
    from railmend.formats.gtfs.realtime import Updates, parse_feed

    updates = Updates(scenario)
    with in_file(path):
        return updates.apply(parse_feed(read_bytes(path)), Path(path).name)
