"""Timetables in railML 2."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from railmend.formats.files import decode_text
from railmend.model.clock import clock
from railmend.model.errors import InputError, quote
from railmend.railway.cells import DAY, Row
from railmend.railway.draft import Cells, Import, UniqueNames, some

MAX_CALLS = 1_000_000

_TIMES = ("arrival", "departure")
_UNKNOWN_RUN = 120
_SCOPES = ("scheduled", "published", "calculated", "expected", "actual")
# What a timetable can say that is not imported, and the table in which to say it.
_NOT_IMPORTED = {
    "connection": "connections",
    "circulation": "turnrounds",
    "track": "tracks and lines",
}


def import_railml(data: bytes, date: datetime.date | None) -> Import:
    """The operational trains, or the train parts if the file has none."""
    root, found = _parse(data), Import()
    parts = _by_id(root, "trainPart")
    if not parts:
        raise InputError("it has no timetable; of railML, Railmend imports timetables only")
    periods, lengths = _by_id(root, "operatingPeriod"), _formation_lengths(root)
    starts = {
        key: period.get("startDate") for key, period in _by_id(root, "timetablePeriod").items()
    }
    names, station_names = UniqueNames(), UniqueNames()
    stations = {
        key: station_names.claim(o.get("name") or o.get("code") or key, key)
        for key, o in _by_id(root, "ocp").items()
    }
    categories = {
        key: c.get("code") or c.get("name") for key, c in _by_id(root, "category").items()
    }
    used_periods, unusable, size = set(), [], 0
    runs: dict[str, list[Cells]] = {}
    for label, legs in _trains(root, parts):
        if date:
            legs = [
                [p for p in leg if _runs_on(date, _period_of(p, periods), starts)] for leg in legs
            ]
        if not (legs := [leg for leg in legs if leg]):
            continue
        used_periods |= {_period_of(leg[0], periods) for leg in legs}
        rows = _rows([leg[0] for leg in legs], stations, found)
        if len(rows) < 2 or not any(map(_times, rows)):
            unusable.append(label)
            continue
        name = names.claim(label)
        formations = (
            [
                f.get("length") or lengths.get(f.get("formationRef", ""))
                for p in leg
                for f in p.iter("formationTT")
            ]
            for leg in legs
        )
        length = max(
            sum(_number(each, f"train {quote(label)}", "length") for each in leg)
            for leg in formations
        )
        found.trains.append(
            {
                "train": name,
                "class": categories.get(legs[0][0].get("categoryRef", "")),
                "length_m": round(length) or None,
            }
        )
        runs[name] = rows
        if (size := size + len(rows)) > MAX_CALLS:
            raise InputError(f"it has more than the limit of {MAX_CALLS:,} calls")
    if not found.trains:
        raise InputError(
            f"no train runs on {date}" if date else "no train has two stations and a time"
        )
    if date is None and len(used_periods) > 1:
        raise InputError("its trains run on different days; choose one with --date")
    _time_ends(runs, found)
    for name, rows in runs.items():
        for row in rows:
            times = {key: clock(t) for key in _TIMES if isinstance(t := row[key], int)}
            where = f"train {quote(name)} at {quote(row['station'])}"
            found.timetable.append(Row.of({"train": name, **row, **times}, where, "field"))
    found.settings = {"date": date.isoformat()} if date else {}
    found.assumptions += _assumptions(root, unusable, has_days=used_periods != {None})
    return found


def _times(row: Cells) -> list[int]:
    return [time for key in _TIMES if isinstance(time := row[key], int)]


def _time_ends(runs: Mapping[str, list[Cells]], found: Import) -> None:
    """Give a first or last station without a time one, from what other trains take on the way."""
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
    guessed = []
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
            guessed.append(name)
    if guessed:
        found.assumptions.append(
            "Where a train's first or last station has no time, it takes as long as other trains "
            f"do there, or else 2 min for each run (timetable): {some(guessed)}."
        )


def _assumptions(root: Element, unusable: Sequence[str], *, has_days: bool) -> Iterator[str]:
    if not has_days:
        yield "The file names no operating days, so all its trains run."
    if unusable:
        yield (
            "These trains are left out, as they have no time or only one station: "
            f"{some(unusable)}."
        )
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


def _parse(data: bytes) -> Element:
    """Exporters put marks and spaces before the declaration, and declare encodings wrongly."""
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


def _by_id(root: Element, tag: str) -> dict[str, Element]:
    return {element.get("id", ""): element for element in root.iter(tag)}


def _attributes(element: Element | None, where: str) -> Row:
    return Row(
        ((k, v.strip()) for k, v in (element.items() if element is not None else ())),
        where,
        "attribute",
    )


def _number(text: str | float | None, where: str, name: str) -> float:
    return Row([(name, str(text or ""))], where, "attribute").number(name, 0, 1e6) or 0


def _in_order(elements: Iterator[Element], key: str, where: str) -> list[Element]:
    return sorted(elements, key=lambda element: _number(element.get(key), where, key))


def _formation_lengths(root: Element) -> dict[str, float]:
    vehicles = {
        key: _number(v.get("length"), f"vehicle {quote(key)}", "length")
        for key, v in _by_id(root, "vehicle").items()
    }
    return {
        key: _number(formation.get("length"), f"formation {quote(key)}", "length")
        or sum(
            vehicles.get(ref.get("vehicleRef", ""), 0)
            * _number(ref.get("vehicleCount", "1"), f"formation {quote(key)}", "vehicleCount")
            for ref in formation.iter("vehicleRef")
        )
        for key, formation in _by_id(root, "formation").items()
    }


def _trains(
    root: Element, parts: Mapping[str, Element]
) -> Iterator[tuple[str, list[list[Element]]]]:
    """Each train's name and legs. The parts of one leg are coupled, or run on different days."""
    trains = [train for train in root.iter("train") if train.get("type") != "commercial"]
    unused = dict(parts)
    for train in trains:
        label = train.get("trainNumber") or train.get("name") or train.get("id", "")
        where, legs = f"train {quote(label)}", []
        for leg in _in_order(train.iter("trainPartSequence"), "sequence", where):
            keys = [
                ref.get("ref", "") for ref in _in_order(leg.iter("trainPartRef"), "position", where)
            ]
            if missing := [key for key in keys if key not in parts]:
                raise InputError(f"{where}: there is no trainPart {quote(missing[0])}")
            legs.append([parts[key] for key in keys if parts[key].get("cancellation") != "true"])
            for key in keys:
                unused.pop(key, None)
        if train.get("cancellation") != "true":
            yield label, legs
    for key, part in unused.items():
        if part.get("cancellation") != "true":
            yield part.get("trainNumber") or part.get("name") or key, [[part]]


def _period_of(part: Element, periods: Mapping[str, Element]) -> Element | None:
    if (ref := part.find("operatingPeriodRef")) is None:
        return None
    if (key := ref.get("ref", "")) not in periods:
        raise InputError(
            f"trainPart {quote(part.get('id'))}: there is no operatingPeriod {quote(key)}"
        )
    return periods[key]


def _runs_on(date: datetime.date, period: Element | None, starts: Mapping[str, str | None]) -> bool:
    if period is None:
        return True
    day = date.isoformat()

    def covers(element: Element) -> bool:
        first, last = (
            element.get(key) or element.get("singleDate") or day for key in ("startDate", "endDate")
        )
        return first[:10] <= day <= last[:10]

    start = starts.get(period.get("timetablePeriodRef", "")) or period.get("startDate")
    if (mask := period.get("bitMask")) and start:
        try:
            offset = (date - datetime.date.fromisoformat(start[:10])).days
        except ValueError:
            raise InputError(
                f"operatingPeriod {quote(period.get('id'))}: {quote(start)} is no date"
            ) from None
        return offset >= 0 and mask[offset : offset + 1] == "1"
    for special in filter(covers, period.iter("specialService")):
        return special.get("type") == "include"
    rules = list(period.iter("operatingDay"))
    weekdays = (
        rule.get("operatingCode", "")[date.weekday() : date.weekday() + 1]
        for rule in rules
        if covers(rule)
    )
    return covers(period) and ("1" in weekdays if rules else period.find("specialService") is None)


def _rows(parts: Sequence[Element], stations: Mapping[str, str], found: Import) -> list[Cells]:
    rows: list[Cells] = []
    onward: Element | None = None
    for part in parts:
        where = f"trainPart {quote(part.get('id'))}"
        for point in _in_order(part.iter("ocpTT"), "sequence", where):
            if (station := stations.get(point.get("ocpRef", ""))) is None:
                raise InputError(f"{where}: there is no ocp {quote(point.get('ocpRef'))}")
            place = f"{where} at {quote(station)}"
            row = _row(point, station, place)
            if rows and rows[-1]["station"] == station:  # where two parts meet
                rows[-1] |= {
                    k: v for k, v in row.items() if v and (k != "arrival" or not rows[-1][k])
                }
                if rows[-1]["activity"] == "pass" and rows[-1]["arrival"] != rows[-1]["departure"]:
                    rows[-1]["activity"] = "wait"
            else:
                if rows and onward is not None:
                    row["min_run_s"] = _attributes(onward.find("runTimes"), place).text(
                        "minimalTime"
                    )
                    if metres := _number(onward.get("distance"), place, "distance"):
                        found.kilometres[frozenset((str(rows[-1]["station"]), station))] = max(
                            0.01, round(metres / 1000, 2)
                        )
                rows.append(row)
            onward = point.find("sectionTT")
    return rows


def _row(point: Element, station: str, where: str) -> Cells:
    by_scope = {
        times.get("scope"): times
        for times in point.iter("times")
        if times.get("arrival") or times.get("departure")
    }
    times = _attributes(
        next((by_scope[scope] for scope in _SCOPES if scope in by_scope), None), where
    )
    row: Cells = {
        "station": station,
        "track": point.get("trackInfo"),
        "reverse": point.get("trainReverse") == "true" or None,
    }
    for key in _TIMES:
        times[key] = re.sub(r"(Z|[+-]\d\d:\d\d)$", "", times.text(key))
        time = times.time(key)
        row[key] = None if time is None else time + DAY * (times.integer(f"{key}Day", 0, 13) or 0)
    stop = point.find("stopDescription")
    least = _attributes(None if stop is None else stop.find("stopTimes"), where).seconds(
        "minimalTime"
    )
    dwells = bool(row["arrival"] and row["departure"] and row["arrival"] != row["departure"])
    if point.get("ocpType", "stop" if dwells or stop is not None else "pass") == "pass":
        row["activity"] = "wait" if dwells or least else "pass"
    else:
        row["activity"] = (
            "wait" if stop is not None and stop.get("commercial") == "false" else "stop"
        )
    return row | {"min_dwell_s": least if row["activity"] != "pass" else None}
