"""One day's trains from a railML file."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from xml.etree.ElementTree import Element

from railmend.formats.network_draft import MENDED, Cells, Forward, Import, UniqueNames
from railmend.formats.railml.days import OperatingDays
from railmend.formats.railml.document import attributes, by_id, in_order, is_set, number, parse
from railmend.model.clock import clock
from railmend.model.errors import InputError, quote
from railmend.railway.settings import DAY
from railmend.railway.tables.cells import Row

MAX_CALLS = 1_000_000

_TIMES = ("arrival", "departure")
_UNKNOWN_RUN = 120
_GUESSED_ENDS = (
    "Where a train's first or last station has no time, it takes as long as other trains do there, "
    "or else 2 min for each run (timetable)"
)
_SCOPES = ("scheduled", "published", "calculated", "expected", "actual")
# What a timetable can say that is not imported, and the table in which to say it.
_NOT_IMPORTED = {
    "connection": "connections",
    "circulation": "turnrounds",
    "track": "tracks and lines",
}


def import_railml(data: bytes, date: datetime.date | None) -> Import:
    """Import a day's operational trains, and the train parts that belong to none of them."""
    root, found = parse(data), Import()
    parts = by_id(root, "trainPart")
    if not parts:
        raise InputError("it has no timetable; of railML, Railmend imports timetables only")
    days, lengths = OperatingDays(root), _formation_lengths(root)
    names, station_names = UniqueNames(), UniqueNames()
    stations = {
        key: station_names.claim(o.get("name") or o.get("code") or key, key)
        for key, o in by_id(root, "ocp").items()
    }
    categories = {key: c.get("code") or c.get("name") for key, c in by_id(root, "category").items()}
    periods, size = set(), 0
    runs: dict[str, list[Cells]] = {}
    for label, planned in _trains(root, parts, found, is_dated=date is not None):
        for legs in _running(planned, days, date):
            periods |= {days.period(leg[0]) for leg in legs}
            rows = _rows([leg[0] for leg in legs], stations, days, found)
            if len(rows) < 2 or not any(map(_times, rows)):
                found.listed["Left out, for want of a scheduled time or two stations"].append(label)
                continue
            name = names.claim(label)
            length = max(sum(_length(part, lengths) for part in leg) for leg in legs)
            category = categories.get(legs[0][0].get("categoryRef", ""))
            found.trains.append(
                {"train": name, "class": category, "length_m": round(length) or None}
            )
            runs[name] = rows
            if (size := size + len(rows)) > MAX_CALLS:
                raise InputError(f"it has more than the limit of {MAX_CALLS:,} calls")
    if not found.trains:
        raise InputError(
            "no train has two stations and a scheduled time"
            if periods
            else f"no train runs on {date}"
        )
    if date is None and len(periods) > 1:
        raise InputError("its trains run on different days; choose one with --date")
    for name, rows in runs.items():
        forward = Forward()
        for row in rows:
            row |= {key: forward(t) for key in _TIMES if isinstance(t := row[key], int)}
        if forward.has_mended:
            found.listed[MENDED].append(name)
    _time_ends(runs, found)
    for name, rows in runs.items():
        for row in rows:
            times = {key: clock(t) for key in _TIMES if isinstance(t := row[key], int)}
            where = f"train {quote(name)} at {quote(row['station'])}"
            found.timetable.append(Row.of({"train": name, **row, **times}, where, "field"))
    found.settings = {"date": date.isoformat()} if date else {}
    found.assumptions += _assumptions(root, has_days=periods != {None})
    return found


def _times(row: Cells) -> list[int]:
    return [time for key in _TIMES if isinstance(time := row[key], int)]


def _time_ends(runs: Mapping[str, list[Cells]], found: Import) -> None:
    """Estimate a missing time at a first or last station from other trains' running times."""
    seen: defaultdict[frozenset[object], list[float]] = defaultdict(list)
    hops = {
        name: [frozenset((a["station"], b["station"])) for a, b in pairwise(rows)]
        for name, rows in runs.items()
    }
    timed = {
        name: [at for at, row in enumerate(rows) if _times(row)] for name, rows in runs.items()
    }
    for name, rows in runs.items():
        for first, last in pairwise(timed[name]):
            for hop in hops[name][first:last]:
                seen[hop].append(
                    (_times(rows[last])[0] - _times(rows[first])[-1]) % DAY / (last - first)
                )
    for name, rows in runs.items():
        usual = [round(median(seen[hop] or [_UNKNOWN_RUN])) for hop in hops[name]]
        first, last = timed[name][0], timed[name][-1]
        dwells = [d if isinstance(d := row.get("min_dwell_s"), int) else 0 for row in rows]
        if first:
            before = sum(usual[:first]) + sum(dwells[1 : first + 1])
            rows[0]["departure"] = max(0, _times(rows[first])[0] - before)
        if last < len(usual):
            rows[-1]["arrival"] = (
                _times(rows[last])[-1] + sum(usual[last:]) + sum(dwells[last + 1 : -1])
            )
        if first or last < len(usual):
            found.listed[_GUESSED_ENDS].append(name)


def _assumptions(root: Element, *, has_days: bool) -> Iterator[str]:
    if not has_days:
        yield "The file names no operating days, so all its trains run."
    yield (
        "Where a pass has no time, the runs around it share the time evenly, or by their lengths "
        "(timetable)."
    )
    yield (
        "Every timing point is a station at which a train can wait; give a mere junction 0 "
        "tracks (stations)."
    )
    for tag, table in _NOT_IMPORTED.items():
        if count := sum(1 for _ in root.iter(tag)):
            yield f"The file's {count} <{tag}> elements are not imported ({table})."


def _formation_lengths(root: Element) -> dict[str, float]:
    vehicles = {
        key: number(v.get("length"), f"vehicle {quote(key)}", "length")
        for key, v in by_id(root, "vehicle").items()
    }
    return {
        key: number(formation.get("length"), f"formation {quote(key)}", "length")
        or sum(
            vehicles.get(ref.get("vehicleRef", ""), 0)
            * number(ref.get("vehicleCount", "1"), f"formation {quote(key)}", "vehicleCount")
            for ref in formation.iter("vehicleRef")
        )
        for key, formation in by_id(root, "formation").items()
    }


def _trains(
    root: Element, parts: Mapping[str, Element], found: Import, *, is_dated: bool
) -> Iterator[tuple[str, list[list[Element]]]]:
    """Give each train's name and legs. A leg's parts are coupled, or run on different days."""
    trains = [train for train in root.iter("train") if train.get("type") != "commercial"]
    unused = dict(parts)
    for train in trains:
        label = train.get("trainNumber") or train.get("name") or train.get("id", "")
        where, legs = f"train {quote(label)}", []
        for leg in in_order(train.iter("trainPartSequence"), "sequence", where):
            keys = [
                ref.get("ref", "") for ref in in_order(leg.iter("trainPartRef"), "position", where)
            ]
            if missing := [key for key in keys if key not in parts]:
                raise InputError(f"{where}: there is no trainPart {quote(missing[0])}")
            legs.append([parts[key] for key in keys if not is_set(parts[key], "cancellation")])
            for key in keys:
                unused.pop(key, None)
        # A secondary path stands in for a stretch of the primary one, on days of its own.
        has_days = all(p.find("operatingPeriodRef") is not None for leg in legs for p in leg)
        if train.get("scope", "").startswith("secondary") and not (is_dated and has_days):
            found.listed["Left out, as they are alternative paths of other trains"].append(label)
        elif not is_set(train, "cancellation"):
            yield label, legs
    for key, part in unused.items():
        if not is_set(part, "cancellation"):
            yield part.get("trainNumber") or part.get("name") or key, [[part]]


def _running(
    legs: Sequence[list[Element]], days: OperatingDays, date: datetime.date | None
) -> Iterator[list[list[Element]]]:
    """Give the unbroken stretches of legs that run on the date.

    A leg that starts after midnight may have the next day as its operating day.
    """
    stretch: list[list[Element]] = []
    for leg in legs:
        if date and stretch and (times := _clocks(leg, days)):
            last = max(_clocks(stretch[-1], days), default=0)
            if times[0] < last - DAY // 2:
                date += datetime.timedelta(days=1)
        if running := [part for part in leg if not date or days.runs(part, date)]:
            stretch.append(running)
        elif stretch:
            yield stretch
            stretch = []
    if stretch:
        yield stretch


def _clocks(leg: Sequence[Element], days: OperatingDays) -> list[int]:
    """Return a leg's times, counted from the midnight that starts its operating day."""
    times = []
    for part in leg[:1]:
        where = f"trainPart {quote(part.get('id'))}"
        for point in in_order(part.iter("ocpTT"), "sequence", where):
            place = f"{where} at {quote(point.get('ocpRef'))}"
            times += _times(_row(point, "", place, days.offset(part)))
    return times


def _length(part: Element, lengths: Mapping[str, float]) -> float:
    if (formation := part.find("formationTT")) is None:
        return 0
    where, key = f"trainPart {quote(part.get('id'))}", formation.get("formationRef")
    if key and lengths and key not in lengths:
        raise InputError(f"{where}: there is no formation {quote(key)}")
    return number(formation.get("length") or lengths.get(key or ""), where, "length")


def _rows(
    parts: Sequence[Element], stations: Mapping[str, str], days: OperatingDays, found: Import
) -> list[Cells]:
    rows: list[Cells] = []
    onward: Element | None = None
    for part in parts:
        where = f"trainPart {quote(part.get('id'))}"
        for point in in_order(part.iter("ocpTT"), "sequence", where):
            if (station := stations.get(point.get("ocpRef", ""))) is None:
                raise InputError(f"{where}: there is no ocp {quote(point.get('ocpRef'))}")
            place = f"{where} at {quote(station)}"
            row = _row(point, station, place, days.offset(part))
            if rows and rows[-1]["station"] == station:  # where two parts meet
                rows[-1] |= {
                    k: v for k, v in row.items() if v and (k != "arrival" or not rows[-1][k])
                }
                if rows[-1]["activity"] == "pass" and rows[-1]["arrival"] != rows[-1]["departure"]:
                    rows[-1]["activity"] = "wait"
            else:
                if rows and onward is not None:
                    row["min_run_s"] = attributes(onward.find("runTimes"), place).text(
                        "minimalTime"
                    )
                    if metres := number(onward.get("distance"), place, "distance"):
                        found.kilometres[frozenset((str(rows[-1]["station"]), station))] = max(
                            0.01, round(metres / 1000, 2)
                        )
                rows.append(row)
            onward = point.find("sectionTT")
    return rows


def _row(point: Element, station: str, where: str, offset: int) -> Cells:
    by_scope = {
        times.get("scope"): times
        for times in point.iter("times")
        if times.get("arrival") or times.get("departure")
    }
    times = attributes(
        next((by_scope[scope] for scope in _SCOPES if scope in by_scope), None), where
    )
    row: Cells = {
        "station": station,
        "track": point.get("trackInfo"),
        "reverse": is_set(point, "trainReverse") or None,
    }
    for key in _TIMES:
        times[key] = re.sub(r"(Z|[+-]\d\d:\d\d)$", "", times.text(key))
        time = times.time(key)
        row[key] = (
            None
            if time is None
            else time + DAY * (offset + (times.integer(f"{key}Day", 0, 13) or 0))
        )
    stop = point.find("stopDescription")
    for info in point.iter("trackInfo"):
        row["track"] = row["track"] or info.get("track") or info.get("description")
    least = attributes(None if stop is None else stop.find("stopTimes"), where).seconds(
        "minimalTime"
    )
    dwells = bool(row["arrival"] and row["departure"] and row["arrival"] != row["departure"])
    if point.get("ocpType", "stop" if dwells or stop is not None else "pass") == "pass":
        row["activity"] = "wait" if dwells or least else "pass"
    else:
        row["activity"] = (
            "wait" if stop is not None and stop.get("commercial") in ("false", "0") else "stop"
        )
    return row | {"min_dwell_s": least if row["activity"] != "pass" else None}
