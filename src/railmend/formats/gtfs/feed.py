"""The files of a GTFS feed, and the days on which its services run."""

import datetime
import posixpath
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

from railmend.formats.archive import open_zip
from railmend.formats.files import decode_text, read_bytes
from railmend.formats.tables import TableReader, open_table
from railmend.model.errors import InputError, in_file, quote
from railmend.railway.tables.cells import Row

MAX_FEED_BYTES = 2**30

_FILES = (
    "agency",
    "routes",
    "trips",
    "stops",
    "stop_times",
    "calendar",
    "calendar_dates",
    "frequencies",
    "transfers",
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MOST_CHANGES = 1000  # the latest dates on which service changes, searched for the busiest day


class Feed:
    """The files of a GTFS feed, from a zip file or a folder."""

    def __init__(self, path: Path) -> None:
        self._files: dict[str, bytes] = {}
        wanted = {f"{name}.txt" for name in _FILES}
        if path.is_dir():
            for file in path.iterdir():
                if file.name.lower() in wanted:
                    with in_file(file.name):
                        self._files[file.name.lower()] = read_bytes(file)
            return
        with open_zip(read_bytes(path), MAX_FEED_BYTES) as archive:
            for member in archive.namelist():
                if (name := posixpath.basename(member).lower()) in wanted:
                    if name in self._files:
                        raise InputError(f"it holds {name} twice")
                    self._files[name] = archive.read(member)

    def rows(self, name: str, columns: str, *, optional: bool = False) -> Iterator[Row]:
        """Read a file's rows. `columns` names those that it must have, separated by spaces."""
        return self.table(name, columns, optional=optional).rows()

    def table(self, name: str, columns: str, *, optional: bool = False) -> TableReader:
        """Open a file as `rows` does. An optional file that is missing has no lines."""
        file = f"{name}.txt"
        data = self._files.get(file)
        if not data or data.isspace():
            if optional:
                return TableReader((1, columns.split()), iter(()), file)
            raise InputError(f"a GTFS feed needs {file}")
        with in_file(file):
            text = decode_text(data)
        return open_table(text, columns.split(), file)


class Calendar:
    """The days on which the services in `trips_by_service` run."""

    def __init__(self, feed: Feed, trips_by_service: Mapping[str, int]) -> None:
        self._counts = trips_by_service
        self._periods: list[tuple[str, datetime.date, datetime.date, list[bool]]] = []
        self._changes: defaultdict[datetime.date, dict[str, bool]] = defaultdict(dict)
        for row in feed.rows(
            "calendar", f"service_id start_date end_date {' '.join(_WEEKDAYS)}", optional=True
        ):
            if (service := row.text("service_id")) in trips_by_service:
                days = [bool(row.flag(weekday)) for weekday in _WEEKDAYS]
                self._periods.append(
                    (service, _date(row, "start_date"), _date(row, "end_date"), days)
                )
        self._read_changes(feed)
        self.dates = [*self._changes, *(date for period in self._periods for date in period[1:3])]
        self.known = {period[0] for period in self._periods}.union(*self._changes.values())
        if not self.dates:
            raise InputError("neither calendar.txt nor calendar_dates.txt gives its trains a day")

    def _read_changes(self, feed: Feed) -> None:
        """Read calendar_dates.txt, which may have a line for every service on every day."""
        table = feed.table("calendar_dates", "service_id date exception_type", optional=True)
        dates: dict[str, datetime.date] = {}
        for (service, day, kind), record in table.select("service_id", "date", "exception_type"):
            if service not in self._counts:
                continue
            is_added = kind == "1"
            if kind not in ("1", "2"):
                is_added = table.row(record).integer("exception_type", 1, 2) == 1
            if day not in dates:
                dates[day] = _date(table.row(record), "date")
            self._changes[dates[day]][service] = is_added

    def services(self, date: datetime.date) -> set[str]:
        """Return the ids of the services that run on a date."""
        running = {
            s: True
            for s, first, last, days in self._periods
            if first <= date <= last and days[date.weekday()]
        }
        return {
            service for service, runs in (running | self._changes.get(date, {})).items() if runs
        }

    def busiest(self) -> datetime.date:
        """Return the first of the days with the most trips."""
        week = [datetime.timedelta(days) for days in range(8)]
        changes = sorted(date for date in set(self.dates) if date.year < datetime.MAXYEAR)
        days = sorted({date + days for date in changes[-_MOST_CHANGES:] for days in week})
        return max(days or self.dates, key=lambda d: sum(self._counts[s] for s in self.services(d)))


def _date(row: Row, column: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(row.text(column))
    except ValueError:
        raise row.error(
            column, f"expected a date such as 20231107, got {quote(row.text(column))}"
        ) from None
