"""A scenario's tables, as the replay reads them. Only clean spellings are understood.

Times are seconds after midnight, lengths metres, and speeds metres a second.
"""

import math
from dataclasses import dataclass

UNKNOWN_LINE_LENGTH = 10_000.0


def seconds(clock):
    """`8:14` or `08:14:30` in seconds, and None for an empty cell."""
    if not clock:
        return None
    hours, minutes, rest = (*map(int, clock.split(":")), 0)[:3]
    return 3600 * hours + 60 * minutes + rest


def clock(time):
    time = round(time)
    return f"{time // 3600:02}:{time // 60 % 60:02}:{time % 60:02}"


def items(cell):
    return [item.strip() for item in cell.split(";") if item.strip()]


class Row(dict):
    """A row of text, in which a missing cell is empty."""

    def __init__(self, cells):
        super().__init__(
            (column, str(cell).strip()) for column, cell in cells.items() if cell not in (None, "")
        )

    def __missing__(self, column):
        return ""

    def number(self, column, default=None):
        return float(self[column]) if self[column] else default


@dataclass(frozen=True)
class Line:
    start: str
    end: str
    length: float
    is_measured: bool
    speed_limit: float
    blocks: tuple[float, ...]
    """Their lengths from `start`. Empty on a line with a headway, where only the plan tells."""

    @property
    def name(self):
        return f"{self.start} - {self.end}"


def _line(row):
    blocks = [1000 * float(item) for item in items(row["block_lengths_km"])]
    length = 1000 * row.number("length_km", 0) or sum(blocks)
    is_measured, length = bool(length), length or UNKNOWN_LINE_LENGTH
    if not blocks and not row["headway_s"]:
        count = int(row.number("blocks", 1))
        blocks = [length / count] * count
    speed_limit = row.number("speed_kmh", math.inf) / 3.6
    return Line(row["from"], row["to"], length, is_measured, speed_limit, tuple(blocks))


class Railway:
    """The tables, with the look-ups that the replay needs."""

    def __init__(self, tables):
        self.settings = Row(tables.get("settings", {}))
        self._tables = {
            name: [Row(row) for row in rows] for name, rows in tables.items() if name != "settings"
        }
        self.lines = {frozenset((row["from"], row["to"])): _line(row) for row in self.rows("lines")}
        self.section_lengths = {
            f"{row['station']} section {row['section']}": row.number("length_m")
            for row in self.rows("sections")
        }
        self.timetable, train = {}, ""
        for row in self.rows("timetable"):
            train = row["train"] or train
            self.timetable.setdefault(train, []).append(row)
        reported = [
            seconds(row[column]) or 0
            for row in self.rows("positions")
            for column in ("arrived", "departed")
        ]
        self.now = seconds(self.settings["now"]) or max(reported, default=None)

    def rows(self, table, **cells):
        """The table's rows that have these cells."""
        return [
            row
            for row in self._tables.get(table, ())
            if all(row[column] == cell for column, cell in cells.items())
        ]

    def vehicle(self, train):
        """The train's own cells, over those of its class and the defaults."""
        cells = {"length_m": 100, "acceleration": 0.6, "braking": 0.6}
        cells |= {"min_dwell_s": 30, "reversal_s": 180}
        for row in self.rows("trains", train=train):
            for class_row in self.rows("classes", **{"class": row["class"]}):
                cells |= class_row
            cells |= row
        return Row(cells)

    def has_tracks(self, station):
        counted = any(row.number("tracks") for row in self.rows("stations", station=station))
        return counted or bool(self.rows("tracks", station=station))

    def is_edge(self, station):
        """Whether the network ends here, so that a unit may leave it between two trips."""
        return not self.has_tracks(station) and sum(station in ends for ends in self.lines) == 1

    def track_length(self, station, track):
        """None if it is not known."""
        rows = self.rows("tracks", station=station, track=track)
        return rows[0].number("length_m") if rows else None

    def crossings(self, station, track, before, after):
        """The flat crossings of a movement: those on arrival, and those on departure."""
        arriving, leaving = {}, {}
        for row in self.rows("junctions", station=station):
            if row["tracks"] and track not in items(row["tracks"]):
                continue
            if row["from"] in ("", before) and row["to"] in ("", after):
                (leaving if row["to"] else arriving)[f"{station} section {row['crossing']}"] = True
        return list(arriving), list(leaving)

    def may_use_sidings(self, first, last):
        """Whether the stock may leave its track between two trips, and any cancelled between."""
        for _ in self.timetable:
            rows = self.rows("turnrounds", from_train=first)
            if not rows:
                break
            second = rows[0]["to_train"]
            tracks = self.timetable[first][-1]["track"], self.timetable[second][0]["track"]
            tracks_differ = all(tracks) and tracks[0] != tracks[1]
            if rows[0]["sidings"] == "yes" or (not rows[0]["sidings"] and tracks_differ):
                break
            if second == last:
                return False
            first = second
        return True
