"""What the page draws, as plain data. Times are in seconds, or the problem's unit if unknown.

A point is a time and a position: two places, and a share of the way from one to the other. Lists
of points and boxes are flat, as a day's traffic has hundreds of thousands.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from railmend.model.plan import Plan, by_train
from railmend.model.problem import Problem, train_name
from railmend.railway.compile.compiled_scenario import CompiledScenario, scenario_of
from railmend.railway.compile.future import Journey
from railmend.railway.infrastructure.network import Station
from railmend.railway.infrastructure.route_graph import Section
from railmend.railway.timetable.steps import CANCEL, OUTSIDE, RUN
from railmend.railway.timetable.trips import Trip
from railmend.report.blocking import blocking_times
from railmend.report.plain import place_of


@dataclass
class TrainPath:
    """One train in the train graph.

    Attributes:
        name: The train's name.
        group: Its class, which decides its colour.
        planned: Its path in the timetable. Each point is four numbers: the time, the two places,
            and the share of the way between them.
        revised: Its path in the plan, in the same form.
        boxes: Its blocking times. Each is six numbers: the start, the end, the two places, and the
            shares of the way at which the section begins and ends.
    """

    name: str
    group: str = ""
    planned: list[float] = field(default_factory=list)
    revised: list[float] = field(default_factory=list)
    boxes: list[float] = field(default_factory=list)


@dataclass
class Drawing:
    """All that the charts show. Places and trains are referred to by their positions.

    Attributes:
        has_clock: Whether times are seconds after midnight.
        now: The time now, if the scenario has one.
        places: The names of the places.
        tracks: For each place, the names of its tracks.
        lines: Each is two places and their distance. A problem without geography has none.
        trains: The paths of the trains.
        stays: Each is a place, a track, a train, a start, an end, and whether the stay is that of
            the timetable.
        closures: Each is a name, two places, a track, a start and an end.
    """

    has_clock: bool
    now: float | None = None
    places: list[str] = field(default_factory=list)
    tracks: list[list[str]] = field(default_factory=list)
    lines: list[tuple[int, int, float]] = field(default_factory=list)
    trains: list[TrainPath] = field(default_factory=list)
    stays: list[tuple[int, str, int, float, float, bool]] = field(default_factory=list)
    closures: list[tuple[str, int, int, str, float, float]] = field(default_factory=list)


def draw(problem: Problem, plan: Plan) -> Drawing:
    """Return the drawing of a valid plan."""
    if compiled := scenario_of(problem):
        return _ScenarioDrawer(compiled).draw(plan)
    return _draw_resources(problem, plan)


class _ScenarioDrawer:
    def __init__(self, compiled: CompiledScenario) -> None:
        self._compiled, self._places = compiled, compiled.railway.graph.sections
        self._numbers = {s: number for number, s in enumerate(compiled.railway.network.stations)}

    def draw(self, plan: Plan) -> Drawing:
        compiled, railway = self._compiled, self._compiled.railway
        has_lengths = all(line.length for line in railway.network.lines)
        times = {run.line: run.pace.time for trip in railway.trips for run in trip.runs}
        drawing = Drawing(
            has_clock=True,
            now=compiled.now,
            places=[station.name for station in self._numbers],
            tracks=[[track.name for track in station.tracks] for station in self._numbers],
            lines=[
                (
                    self._numbers[line.start],
                    self._numbers[line.end],
                    (line.length if has_lengths else times.get(line)) or 30,
                )
                for line in railway.network.lines
            ],
        )
        paths: dict[Trip, TrainPath] = {}
        numbers = {trip: number for number, trip in enumerate(railway.trips)}
        arrivals = {
            turnround.after.calls[0]: trip.calls[-1].arrival
            for trip, turnround in railway.turnrounds.items()
            if not turnround.by_sidings
        }
        for trip, number in numbers.items():
            paths[trip] = TrainPath(trip.name, trip.train_class)
            for call in trip.calls:
                for time in dict.fromkeys((call.arrival, call.departure)):
                    paths[trip].planned += (time, *self._at(call.station), 0)
                if call.track:
                    start = arrivals.get(call, call.arrival)
                    place = self._numbers[call.station]
                    drawing.stays.append(
                        (place, call.track.name, number, start, call.departure, True)
                    )
        for journey in compiled.journeys(plan).values():
            self._add_journey(journey, paths)
            for (time, step), (end, _) in pairwise(journey):
                if step.track:
                    place = self._numbers[step.trip.calls[step.call].station]
                    drawing.stays.append(
                        (place, step.track.name, numbers[step.trip], time, end, False)
                    )
        drawing.trains = list(paths.values())
        drawing.closures = list(
            dict.fromkeys(
                (
                    blockage.name,
                    *self._ends(where := self._places[resource]),
                    where.track,
                    blockage.start,
                    blockage.end,
                )
                for blockage in compiled.blockages
                for resource in blockage.resources
            )
        )
        return drawing

    def _at(self, station: Station) -> tuple[int, int]:
        """Return the two places of a point that is at a station."""
        return self._numbers[station], self._numbers[station]

    def _ends(self, place: Section) -> tuple[int, int]:
        """Return the two places between which a section lies."""
        if place.line:
            return self._numbers[place.line.start], self._numbers[place.line.end]
        return self._at(place.station) if place.station else (0, 0)

    def _add_journey(self, journey: Journey, paths: dict[Trip, TrainPath]) -> None:
        """Add the points and blocking times of one unit to the paths of its trips."""
        for (time, step), (end, onward) in pairwise(journey):
            trip, points = step.trip, paths[step.trip].revised
            if step.kind is RUN:
                start = self._numbers[trip.calls[step.call].station]
                stop = self._numbers[trip.calls[step.call + 1].station]
                points += (time, start, stop, round(step.share, 4))
                reached = onward.share if onward.kind is RUN else 1
                if end - time > 1.5 * step.duration + 30:  # it stands at the signal
                    points += (time + step.duration, start, stop, round(reached, 4))
            elif step.kind not in (OUTSIDE, CANCEL):
                points += (time, *self._at(trip.calls[step.call].station), 0)
        for blocking in blocking_times((time, step.uses) for time, step in journey):
            place = self._places[blocking.resource]
            if place.end > place.start:
                box = (
                    blocking.start,
                    blocking.end,
                    *self._ends(place),
                    round(place.start, 4),
                    round(place.end, 4),
                )
                paths[journey[blocking.position][1].trip].boxes += box


def _draw_resources(problem: Problem, plan: Plan) -> Drawing:
    """Draw a problem that has no stations, with its resources as places.

    The planned path of a train is its route in the plan, without any waiting.
    """
    unit = problem.units_per_second or 1
    drawing = Drawing(has_clock=problem.units_per_second is not None)
    numbers: dict[str, int] = {}
    tracks: list[dict[str, None]] = []
    place_of_resource: dict[str, int] = {}
    for train, route in enumerate(by_train(problem, plan)):
        path, alone = TrainPath(train_name(problem, train)), 0
        operations = [problem.trains[train].operations[event.operation] for event in route]
        places = []
        for event, operation, end in zip(route, operations, [*route[1:], route[-1]], strict=True):
            alone = max(alone, operation.earliest_start)
            if name := place_of(operation):
                if (place := numbers.setdefault(name, len(numbers))) == len(tracks):
                    tracks.append({})
                path.planned += (alone / unit, place, place, 0)
                for time in dict.fromkeys(
                    (event.time, max(event.time, end.time - operation.min_duration))
                ):
                    path.revised += (time / unit, place, place, 0)
            places.append(numbers.get(name, 0))
            alone += operation.min_duration
        for blocking in blocking_times(
            (e.time, o.resources) for e, o in zip(route, operations, strict=True)
        ):
            place = place_of_resource.setdefault(
                blocking.resource, numbers.get(blocking.resource, places[blocking.position])
            )
            tracks[place][blocking.resource] = None
            start, end_time = blocking.start / unit, blocking.end / unit
            drawing.stays.append((place, blocking.resource, train, start, end_time, False))
            if operations[blocking.position].resources[0].resource == blocking.resource:
                path.boxes += (start, end_time, place, place, 0, 0)
        drawing.trains.append(path)
    drawing.places, drawing.tracks = list(numbers), [list(names) for names in tracks]
    drawing.closures = [
        (
            c.name or c.resource,
            place_of_resource[c.resource],
            place_of_resource[c.resource],
            c.resource,
            c.start / unit,
            c.end / unit,
        )
        for c in problem.closures
        if c.resource in place_of_resource
    ]
    return drawing
