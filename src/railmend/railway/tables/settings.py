"""A scenario's settings."""

import datetime
from dataclasses import dataclass
from typing import TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from railmend.model.errors import quote
from railmend.railway.tables.cells import DAY, Row
from railmend.railway.tables.scenario import FORMAT_VERSION, Scenario, require_known

T = TypeVar("T")

# One minute of delay to a train of weight 1, so that weights can have two decimals.
COST_SCALE = 6000
# A track that nobody planned can change, but should not for no gain at all.
LEAST_COST = 1
OBJECTIVES = ("delay_at_stops", "delay_at_destinations", "max_consecutive_delay")
_KEYS = (
    *("format_version", "name", "objective", "now", "day_start", "date", "timezone"),
    *("running_times", "supplement_percent", "default_speed_kmh", "platform_s"),
    *("setup_s", "sight_s", "release_s", "approach_m", "overlap_m"),
    *("platform_change_cost", "wrong_line_cost", "unplanned_stop_cost"),
    "condensation_zones",
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """In seconds, metres and the problem's unit of cost."""

    row: Row
    name: str
    objective: str
    day_start: int | None
    date: datetime.date | None
    timezone: ZoneInfo | None
    from_speed: bool
    supplement: float
    default_speed: float
    platform_time: int
    setup_time: int
    sight_time: int
    release_time: int
    approach: float
    overlap: float
    platform_change_cost: int
    wrong_line_cost: int
    unplanned_stop_cost: int

    @property
    def meeting_time(self) -> int:
        """From one train leaving a track until another can start onto it from a stop."""
        return self.release_time + self.setup_time + self.sight_time

    @property
    def midnight(self) -> int | None:
        """As a POSIX time. GTFS counts from noon less 12 hours, even when clocks change."""
        if self.date is None or self.timezone is None:
            return None
        noon = datetime.datetime.combine(self.date, datetime.time(12), self.timezone)
        return int(noon.timestamp()) - DAY // 2


def given(value: T | None, default: T) -> T:
    """The default stands in for an empty cell only, not for a zero."""
    return default if value is None else value


def read_cost(row: Row, column: str) -> int | None:
    """A price, which people give in weighted minutes."""
    minutes = row.number(column, 0, 1e6)
    return None if minutes is None else round(minutes * COST_SCALE)


def read_speed(row: Row, column: str) -> float | None:
    """In metres a second."""
    speed = row.number(column, 1, 1000)
    return None if speed is None else speed / 3.6


def read_settings(scenario: Scenario) -> Settings:
    """The settings, with defaults for those left out."""
    row = Row.of(scenario.settings, "settings", "setting")
    if given(row.integer("format_version"), FORMAT_VERSION) != FORMAT_VERSION:
        raise row.error("format_version", f"this Railmend reads version {FORMAT_VERSION}")
    require_known(row, _KEYS)
    return Settings(
        row=row,
        name=row.text("name"),
        objective=row.choice("objective", OBJECTIVES) or OBJECTIVES[0],
        day_start=row.time("day_start"),
        date=_date(row),
        timezone=_timezone(row),
        from_speed=row.choice("running_times", ("timetable", "speed")) == "speed",
        supplement=given(row.number("supplement_percent", 0, 1000), 5) / 100,
        default_speed=given(read_speed(row, "default_speed_kmh"), 80 / 3.6),
        platform_time=given(row.seconds("platform_s"), 60),
        setup_time=given(row.seconds("setup_s"), 12),
        sight_time=given(row.seconds("sight_s"), 12),
        release_time=given(row.seconds("release_s", least=1), 6),
        approach=given(row.number("approach_m", 0, 50_000), 1000),
        overlap=given(row.number("overlap_m", 0, 5000), 0),
        platform_change_cost=given(read_cost(row, "platform_change_cost"), COST_SCALE // 2),
        wrong_line_cost=given(read_cost(row, "wrong_line_cost"), 2 * COST_SCALE),
        unplanned_stop_cost=given(read_cost(row, "unplanned_stop_cost"), COST_SCALE // 10),
    )


def _date(row: Row) -> datetime.date | None:
    if not (text := row.text("date")):
        return None
    try:
        return datetime.datetime.fromisoformat(text).date()
    except ValueError:
        raise row.error("date", f"expected YYYY-MM-DD, got {quote(text)}") from None


def _timezone(row: Row) -> ZoneInfo | None:
    if not (text := row.text("timezone")):
        return None
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise row.error("timezone", f"expected one like Europe/Oslo, got {quote(text)}") from None
