"""The days on which train parts run."""

import datetime
from xml.etree.ElementTree import Element

from railmend.formats.railml.document import attributes, by_id
from railmend.model.errors import InputError, quote


class OperatingDays:
    """The operating periods of a file."""

    def __init__(self, root: Element) -> None:
        self._periods, self._years = by_id(root, "operatingPeriod"), by_id(root, "timetablePeriod")

    def period(self, part: Element) -> Element | None:
        """Return a train part's operating period, or None if it names none."""
        if (ref := part.find("operatingPeriodRef")) is None:
            return None
        if (key := ref.get("ref", "")) not in self._periods:
            name = quote(part.get("id"))
            raise InputError(f"trainPart {name}: there is no operatingPeriod {quote(key)}")
        return self._periods[key]

    def offset(self, part: Element) -> int:
        """Return the number of days to add to all of a train part's times."""
        where = f"the operatingPeriod of {quote(part.get('id'))}"
        return attributes(self.period(part), where).integer("dayOffset", 0, 13) or 0

    def runs(self, part: Element, date: datetime.date) -> bool:
        """Tell whether a train part runs on a date.

        A bit mask decides if there is one. Otherwise special days, holidays and weekdays do.
        """
        if (period := self.period(part)) is None:
            return True
        year = self._years.get(period.get("timetablePeriodRef", ""), Element("none"))
        if not all(_covers(e, date) for e in (period, year, *part.findall("operatingPeriodRef"))):
            return False
        rules = list(period.iter("operatingDay"))
        start = year.get("startDate") or period.get("startDate")
        if (mask := period.get("bitMask")) and (start or not rules):
            try:
                offset = (date - datetime.date.fromisoformat((start or "")[:10])).days
            except ValueError:
                name = quote(period.get("id"))
                raise InputError(f"operatingPeriod {name}: its bitMask needs a startDate") from None
            return offset >= 0 and mask[offset : offset + 1] == "1"
        for special in period.iter("specialService"):
            if _covers(special, date):
                return special.get("type") == "include"
        if not rules:
            return period.find("specialService") is None
        return any(_weekday_runs(rule, year, date) for rule in rules if _covers(rule, date))


def _covers(element: Element, date: datetime.date) -> bool:
    day, single = date.isoformat(), element.get("singleDate")
    first, last = (element.get(key) or single or day for key in ("startDate", "endDate"))
    return first[:10] <= day <= last[:10]


def _weekday_runs(rule: Element, year: Element, date: datetime.date) -> bool:
    holidays = {holiday.get("holidayDate", "")[:10] for holiday in year.iter("holiday")}
    deviances = [
        (attributes(d, "operatingDayDeviance"), d) for d in rule.iter("operatingDayDeviance")
    ]
    for row, deviance in sorted(deviances, key=lambda pair: pair[0].integer("ranking") or 0):
        holiday = date - datetime.timedelta(row.integer("holidayOffset", -7, 7) or 0)
        if holiday.isoformat() in holidays:
            rule = deviance
            break
    return rule.get("operatingCode", "")[date.weekday() : date.weekday() + 1] == "1"
