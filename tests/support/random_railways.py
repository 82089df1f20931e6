"""Small random scenarios that mix every feature, and true reports for them.

A scenario is a dict of tables, each a list of rows of text, and `settings`. So both
`railmend.Scenario(**tables)` and `replay(tables, plan)` take it.
"""

import copy
import random
from dataclasses import dataclass
from itertools import pairwise

import railmend
from replay_tables import clock, seconds

STATIONS = ("Ash", "Bay", "Cot", "Dun", "Elm", "Fen", "Gap")
TABLES = (
    "stations tracks lines junctions sections routes trains timetable connections turnrounds"
    " disturbances"
)
DISTURBANCES = (
    "late_start late_departure late_arrival longer_dwell breakdown_at_station breakdown_on_line"
    " breakdown_now skipped_stop cancelled line_closure station_closure speed_restriction"
)
MORNING = 8 * 3600


def random_railway(seed):
    """The tables of a scenario with disturbances, but without reports."""
    return _Generator(seed).tables


def with_reports(tables, seed, *, are_complete=False):
    """The scenario at a random time now, with reports of what really happened until then.

    What happened is a plan for the scenario with further delays, of which the result says nothing.
    Returns None if that has no plan. Complete reports give every time and every track.
    """
    draw, hidden = random.Random(f"reports {seed}"), copy.deepcopy(tables)
    # A breakdown "where it is now" belongs to the scenario's own time now, which is replaced.
    known = [row for row in tables["disturbances"] if not _is_breakdown_now(row)]
    hidden["disturbances"] = list(known)
    hidden["settings"].pop("now", None)
    for row in hidden["trains"]:  # nobody could tell from reports that a train was cancelled
        row.pop("cancel_cost", None)
    departures = [row for row in tables["timetable"] if "departure" in row]
    for row in draw.sample(departures, 2):
        visits = [each for each in tables["timetable"] if _place(each) == _place(row)]
        delay = {"kind": "late_departure", "minutes": str(draw.randint(1, 12))}
        if len(visits) == 1:
            hidden["disturbances"].append(delay | {key: row[key] for key in ("train", "station")})
    truth = railmend.reschedule(railmend.Scenario(**hidden), iterations=50, threads=1).timetable
    times = [seconds(row["departure"]) for row in truth if row["departure"]]
    if not times:
        return None
    now = draw.choice(times) + draw.randint(0, 240)
    positions = []
    for train in dict.fromkeys(row["train"] for row in truth):
        rows = [row for row in truth if row["train"] == train]
        positions += _reports(draw, rows, now, are_complete)
    to_arrive = [row["train"] for row in truth if (seconds(row["arrival"]) or 0) > now]
    under_way = [row["train"] for row in positions if row["train"] in to_arrive]
    if under_way and draw.random() < 0.2:
        known.append({"kind": "breakdown", "train": draw.choice(under_way), "minutes": "10"})
    settings = tables["settings"] | {"now": clock(now)}
    return tables | {"settings": settings, "disturbances": known, "positions": positions}


def _place(row):
    return row["train"], row["station"]


def _is_breakdown_now(row):
    return row["kind"] == "breakdown" and "station" not in row


def _reports(draw, rows, now, are_complete):
    """None, some or all of one train's arrivals and departures."""
    share, has_tracks = draw.choice([0, 0.4, 1]), draw.random() < 0.5
    if are_complete:
        share, has_tracks = 1, True
    reports, last_departure = [], None
    for index, row in enumerate(rows):
        happened = {
            column: row[event]
            for column, event in (("arrived", "arrival"), ("departed", "departure"))
            if row[event] and seconds(row[event]) <= now
        }
        report = {column: time for column, time in happened.items() if draw.random() < share}
        if not report:
            continue
        last_departure = happened.get("departed")
        if has_tracks and row["track"]:
            report["track"] = row["track"]
        if has_tracks and row["line_track"] and "departed" in report:
            report["line_track"] = str(row["line_track"])
        visit = sum(each["station"] == row["station"] for each in rows[: index + 1])
        reports.append(report | {"train": row["train"], "station": row["station"]})
        reports[-1]["visit"] = str(visit)
    # An arrival that is a train's last report says that it is still there.
    if last_departure:
        reports[-1]["departed"] = last_departure
    return reports


@dataclass
class _Trip:
    name: str
    unit: int
    path: list[str]
    stops: list[int]
    """Indices into `path`."""
    times: list[int]
    """When it is due to arrive at each station of the path."""

    def place(self, index):
        station = self.path[index]
        visit = self.path[: index + 1].count(station)
        return {"train": self.name, "station": station, "visit": visit}


class _Generator:
    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.tables = {name: [] for name in TABLES.split()}
        self.tables["settings"] = {"running_times": self.draw.choice(["timetable", "speed"])}
        self.stations = STATIONS[: self.draw.randint(3, 7)]
        self.neighbours = {station: [] for station in self.stations}
        self.lines, self.track_lengths, self.trips = {}, {}, []
        self._add_lines()
        for station in self.stations:
            self._add_station(station)
        units = self.draw.randint(2, 5)
        while (unit := len({trip.unit for trip in self.trips})) < units:
            self._add_working(unit)
        self._add_connections()
        for kind in self.draw.sample(DISTURBANCES.split(), self.draw.randint(1, 4)):
            self._add_disturbance(kind)

    def _chance(self, probability):
        return self.draw.random() < probability

    def _add(self, table, cells):
        row = {column: str(cell) for column, cell in cells.items() if cell is not None}
        self.tables[table].append(row)

    def _add_lines(self):
        """A tree, in which one more line sometimes closes a ring."""
        for index, station in enumerate(self.stations[1:]):
            parent = index if self._chance(0.65) else self.draw.randint(0, index)
            self._add_line(self.stations[parent], station)
        ends = self.draw.sample(self.stations, 2)
        if self._chance(0.25) and frozenset(ends) not in self.lines:
            self._add_line(*ends)

    def _add_line(self, *ends):
        draw = self.draw
        start, end = draw.sample(ends, 2)
        length = draw.randrange(100, 501, 50) if self._chance(0.35) else draw.randint(15, 80) * 100
        row = {"from": start, "to": end, "length_km": length / 1000, "tracks": draw.randint(1, 2)}
        row["speed_kmh"] = draw.choice([60, 80, 120])
        signalling = draw.choice(["one block", "blocks", "uneven", "headway"])
        if signalling == "blocks":
            row["blocks"] = draw.randint(2, 4)
        elif signalling == "uneven" and length > 500:
            short = draw.randrange(100, 501, 100)
            blocks = draw.sample([short, 400, length - short - 400], 3)
            row["block_lengths_km"] = "; ".join(str(block / 1000) for block in blocks)
        elif signalling == "headway":
            row["headway_s"] = draw.choice([60, 120, 180])
        if row["tracks"] == 2 and self._chance(0.4):
            row["wrong_line"] = "yes"
        self._add("lines", row)
        self.lines[frozenset(ends)] = row
        self.neighbours[start].append(end)
        self.neighbours[end].append(start)

    def _add_station(self, station):
        """The first track takes any train, unless it is the only one."""
        draw, neighbours = self.draw, self.neighbours[station]
        count = draw.choice([0, 0, 1, 2, 2, 3] if len(neighbours) > 1 else [0, 1, 2, 2, 3])
        self._add("stations", {"station": station, "tracks": count})
        lengths = [draw.choice([None, 750, 800])] if count > 1 else []
        lengths += [draw.choice([None, 120, 200, 400, 800]) for _ in range(count - len(lengths))]
        self.track_lengths[station] = lengths
        for track, length in enumerate(lengths, 1):
            self._add("tracks", {"station": station, "track": track, "length_m": length})
        if len(neighbours) > 1 and self._chance(0.7 if len(neighbours) > 2 else 0.2):
            movements = [(one, other) for one in neighbours for other in (*neighbours, None)]
            movements = [(one, other) for one, other in movements if one != other]
            for one, other in draw.sample(movements, draw.randint(2, 3)):
                row = {"station": station, "crossing": "x", "from": one, "to": other}
                self._add("junctions", row)
        if count and self._chance(0.3):
            self._add_routes(station, draw.choice(neighbours), count)

    def _add_routes(self, station, neighbour, track_count):
        """A ladder of switches: the way to track n leads over the first n."""
        sections = [f"w{track}" for track in range(1, track_count + 1)]
        for track, section in enumerate(sections, 1):
            length = self.draw.choice([30, 80, 200])
            self._add("sections", {"station": station, "section": section, "length_m": length})
            inward = sections[:track]
            for column, route in (("from", inward), ("to", inward[::-1])):
                row = {"station": station, column: neighbour, "track": track}
                self._add("routes", row | {"sections": "; ".join(route)})

    def _fits(self, station, length):
        rooms = self.track_lengths[station]
        return not rooms or any(room is None or room >= length for room in rooms)

    def _path(self, start, length):
        """A random walk that sometimes reverses, and ends where the train can stand."""
        for _ in range(20):
            path = [start]
            for _ in range(self.draw.randint(1, 5)):
                onward = [each for each in self.neighbours[path[-1]] if [each] != path[-2:-1]]
                if len(path) > 1 and self._fits(path[-1], length) and self._chance(0.15):
                    onward = [path[-2]]
                if not onward:
                    break
                path.append(self.draw.choice(onward))
            if self._fits(path[-1], length):
                return path
        return None

    def _add_working(self, unit):
        draw = self.draw
        length = draw.choice([50, 100, 100, 200, 400, 600, 750])
        vehicle = {"length_m": length, "max_speed_kmh": draw.choice([60, 100, 140])}
        vehicle |= {"reversal_s": draw.choice([None, 90, 300]), "weight": draw.randint(1, 3)}
        vehicle["cancel_cost"] = draw.choice([None, None, 5, 40])
        starts = [station for station in self.stations if self._fits(station, length)]
        if not starts:
            return
        station, time = draw.choice(starts), MORNING + 60 * draw.randint(0, 20)
        for number in range(draw.choice([1, 1, 2, 3])):
            path = self._path(station, length)
            if path is None:
                return
            trip = self._add_trip(unit, path, time, vehicle)
            if number:
                row = {"from_train": self.trips[-2].name, "to_train": trip.name}
                row["turnround_min"] = draw.choice([None, 2, 5])
                self._add("turnrounds", row | {"sidings": draw.choice([None, "no", "no", "yes"])})
            station, time = path[-1], trip.times[-1] + 60 * draw.randint(5, 15)

    def _add_trip(self, unit, path, time, vehicle):
        draw, trip = self.draw, _Trip(f"T{len(self.trips) + 1}", unit, path, [], [])
        self.trips.append(trip)
        self._add("trains", {"train": trip.name} | vehicle)
        for index, station in enumerate(path):
            is_end = index in (0, len(path) - 1)
            reverses = not is_end and path[index - 1] == path[index + 1]
            fits = self._fits(station, vehicle["length_m"])
            stops = is_end or reverses or (fits and self._chance(0.5))
            row = {"train": trip.name, "station": station, "activity": "stop" if stops else "pass"}
            if index:
                line = self.lines[frozenset(path[index - 1 : index + 1])]
                speed = min(line["speed_kmh"], vehicle["max_speed_kmh"])
                running = round(3600 * line["length_km"] / speed * 1.1) + 30
                time += running
                row["arrival"] = clock(time)
                if self._chance(0.1):
                    row["min_run_s"] = running - 10
            trip.times.append(time)
            if stops:
                trip.stops.append(index)
            if stops and not is_end:
                time += 300 if reverses else draw.choice([30, 60, 180])
            if index < len(path) - 1:
                row["departure"] = clock(time)
            tracks = [
                track
                for track, room in enumerate(self.track_lengths[station], 1)
                if room is None or room >= vehicle["length_m"]
            ]
            if tracks and not is_end and self._chance(0.4):
                row["track"] = draw.choice(tracks)
            self._add("timetable", row)
        return trip

    def _add_connections(self):
        """Each is from a train that is due earlier, so that they cannot wait for each other."""
        candidates = [
            (feeder.place(arrival), trip.place(departure))
            for feeder in self.trips
            for trip in self.trips
            for arrival in feeder.stops[1:]
            for departure in trip.stops[:-1]
            if feeder.unit != trip.unit
            and feeder.path[arrival] == trip.path[departure]
            and 0 < trip.times[departure] - feeder.times[arrival] < 900
        ]
        count = min(len(candidates), self.draw.randint(0, 2))
        for arrival, departure in self.draw.sample(candidates, count):
            row = {"station": arrival["station"], "drop_cost": self.draw.choice([None, 3])}
            for side, place in (("from", arrival), ("to", departure)):
                row |= {f"{side}_train": place["train"], f"{side}_visit": place["visit"]}
            self._add("connections", row)

    def _add_disturbance(self, kind):
        draw = self.draw
        trip = draw.choice(self.trips)
        index = draw.randrange(len(trip.path) - 1)
        station, next_station = list(pairwise(trip.path))[index]
        minutes = {"minutes": draw.randint(2, 25)}
        until = {"until": clock(trip.times[-1] + 60 * draw.randint(1, 15))}
        either = draw.choice([minutes, until])
        period = {"start": clock(trip.times[index] - 60 * draw.randint(0, 10))} | either
        line = {"station": station, "next_station": next_station}
        line["track"] = draw.choice([None, draw.randint(1, self._line_tracks(trip, index))])
        row = None
        if kind == "late_start":
            row = {"train": trip.name} | either
        elif kind == "late_departure":
            row = trip.place(draw.choice(trip.stops[:-1])) | either
        elif kind == "late_arrival":
            row = trip.place(draw.choice(trip.stops[1:])) | either
        elif kind == "longer_dwell":
            row = trip.place(draw.choice(trip.stops[:-1])) | minutes
        elif kind == "breakdown_at_station":
            kind, row = "breakdown", trip.place(draw.choice(trip.stops[:-1])) | either
        elif kind == "breakdown_on_line":
            kind, row = "breakdown", trip.place(index) | {"next_station": next_station} | minutes
        elif kind == "breakdown_now":
            kind, row = "breakdown", {"train": trip.name} | either
            self.tables["settings"]["now"] = clock(draw.randrange(trip.times[0], trip.times[-1]))
        elif kind == "skipped_stop" and trip.stops[1:-1]:
            row = trip.place(draw.choice(trip.stops[1:-1]))
        elif kind == "cancelled":
            row = {"train": trip.name}
        elif kind == "line_closure":
            kind, row = "closure", line | period
        elif kind == "station_closure" and self.track_lengths[next_station]:
            track = draw.choice([None, draw.randint(1, len(self.track_lengths[next_station]))])
            kind, row = "closure", {"station": next_station, "track": track} | period
        elif kind == "speed_restriction":
            row = line | period | {"speed_kmh": draw.choice([10, 30, 50])}
        if row:
            self._add("disturbances", {"kind": kind} | row)

    def _line_tracks(self, trip, index):
        return self.lines[frozenset(trip.path[index : index + 2])]["tracks"]
