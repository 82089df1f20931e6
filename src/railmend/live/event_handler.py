"""What each kind of event does to a state, short of planning."""

from collections.abc import Callable
from dataclasses import replace

from railmend.live.choices import Spot, has_happened, read_choice
from railmend.live.events import CHOICES, TRACK_DISTURBANCES, Event
from railmend.live.movement import Report, place
from railmend.live.roster import admit, noted, rebuilt, run_of, with_runs
from railmend.live.state import State, TimedEvent
from railmend.live.world import World
from railmend.model.clock import clock
from railmend.model.errors import RefusedError, quote
from railmend.railway.compile.steps import ARRIVALS
from railmend.railway.tables.cells import Row
from railmend.railway.timetable.trips import Trip

MAX_LEAP = 6 * 3600  # of the clock; more is taken for a slip
MAX_IN_FORCE = 1000  # closures and restrictions; likewise choices, and one train's disturbances
_FORECASTS = ("late_start", "late_departure", "late_arrival")


class EventHandler:
    """`check` only reads, so any thread may call it."""

    def __init__(self, world: World) -> None:
        self._world = world

    def check(self, state: State, event: Event) -> int:
        """Raises `InputError` if it names what is not there. Returns the time after it."""
        world, row, told = self._world, event.row, TimedEvent(event, state.now)
        if event.kind == "clock":
            row.required("time")
            return max(state.now, self._time(state, row, "time") or 0)
        if event.kind == "position":
            report = self._report(state, row)
            return max(state.now, report.arrived or 0, report.departed or 0)
        if event.kind in TRACK_DISTURBANCES:
            _require_room(row, len(state.track_disturbances))
            world.reader(state.now).apply(row)
        elif event.kind in CHOICES:
            _require_room(row, len(state.choices))
            read_choice(world, state, told)
        elif event.kind == "add_train":
            world.new_trip(state, event)
        elif event.kind in ("lift", "release"):
            row.required("event")
        else:
            trip = world.find_trip(state, row)
            _require_room(row, len(state.train_disturbances.get(trip.name, ())))
            world.disturbed(trip, [told])
        return state.now

    def require_in_force(self, state: State, event: Event) -> None:
        """What a `lift` or a `release` names."""
        name, train_disturbances = (
            event.row["event"],
            (told.event for own in state.train_disturbances.values() for told in own),
        )
        if event.kind == "release" and name not in state.choices:
            raise RefusedError(f"no choice {quote(name)} is in force")
        is_trouble = any(own.id == name and own.kind != "cancelled" for own in train_disturbances)
        if event.kind == "lift" and name not in state.track_disturbances and not is_trouble:
            raise RefusedError(f"no closure, restriction or delay {quote(name)} is in force")

    def take(self, state: State, event: Event) -> State:
        """For an event that has been checked."""
        kind = (
            "works"
            if event.kind in TRACK_DISTURBANCES
            else "choice"
            if event.kind in CHOICES
            else event.kind
        )
        take: Callable[[State, Event], State] = getattr(self, f"_{kind}", self._trouble)
        return take(state, event)

    def _time(self, state: State, row: Row, field: str) -> int | None:
        time = self._world.reader(state.now).time(row, field, state.now)
        if time is not None and time > state.now + MAX_LEAP:
            raise row.error(
                field,
                f"{clock(time)} is over {MAX_LEAP // 3600} hours after now, {clock(state.now)}",
            )
        return time

    def _report(self, state: State, row: Row) -> Report:
        trip = self._world.find_trip(state, row)
        station = self._world.railway.network.stations.find(row, "station")
        call = trip.find_call(station, row)
        arrived, departed = (self._time(state, row, field) for field in ("arrived", "departed"))
        if arrived is None and departed is None:
            raise row.error("arrived", "give the time when the train arrived or departed")
        if departed is not None and departed < (arrived or 0):
            raise row.error("departed", "it is before the arrival")
        if row.text("line_track") and (departed is None or call == len(trip.runs)):
            raise row.error("line_track", "it is the track on which a train has departed")
        track = station.tracks.find(row, "track").name if row.text("track") else ""
        number = (
            trip.runs[call].line.find_track(row, "line_track") if call < len(trip.runs) else None
        )
        return Report(trip.name, call, arrived, departed, track, number)

    def _admitted(self, state: State, trip: str) -> State:
        return admit(self._world, state, [self._world.first_of(trip)])

    def _clock(self, state: State, event: Event) -> State:
        return state

    def _position(self, state: State, event: Event) -> State:
        report, trip = self._report(state, event.row), self._world.find_trip(state, event.row)
        state, old = self._admitted(state, trip.name), state.train_disturbances.get(trip.name, ())
        kept = [told for told in old if not self._is_refuted(trip, told, report)]
        if len(kept) < len(old):
            state = self._with_train_disturbances(state, trip.name, kept)
        return place(self._world, state, report)

    def _is_refuted(self, trip: Trip, told: TimedEvent, report: Report) -> bool:
        """Whether the train has got further than a forecast, or a breakdown, would let it."""
        if told.event.kind not in (*_FORECASTS, "breakdown"):
            return False
        own, time = self._world.disturbed(trip, [told]), report.departed or report.arrived or 0
        limits = [
            disturbed
            for index, (call, planned) in enumerate(
                zip(own.calls[: report.call + 1], trip.calls, strict=False)
            )
            for disturbed, usual, is_passed in (
                (call.earliest_arrival, planned.earliest_arrival, index > 0),
                (
                    call.earliest_departure,
                    planned.earliest_departure,
                    index < report.call or bool(report.departed),
                ),
            )
            if is_passed and disturbed > usual
        ]
        return told.time < time < own.stands_until or time < max(limits, default=0)

    def _trouble(self, state: State, event: Event) -> State:
        """A forecast replaces the last one for the same event of the train."""
        trip = self._world.find_trip(state, event.row)
        event, old = self._from_now(state, trip, event), state.train_disturbances.get(trip.name, ())
        subject = self._subject(trip, event)
        stale = [told for told in old if subject and self._subject(trip, told.event) == subject]
        is_on_time = event.kind in _FORECASTS and event.row.seconds("minutes") == 0
        if [told.event.row for told in stale] == [event.row] or (is_on_time and not stale):
            return state
        own = [*(told for told in old if told not in stale), TimedEvent(event, state.now)]
        return self._with_train_disturbances(state, trip.name, own)

    def _from_now(self, state: State, trip: Trip, event: Event) -> Event:
        """A train that breaks down in the station where it is stands from now, not its arrival."""
        row, run = event.row, run_of(state, trip.name)
        if (
            event.kind == "breakdown"
            and run
            and row.text("station")
            and not row.text("next_station")
        ):
            call = trip.find_call(self._world.railway.network.stations.find(row, "station"), row)
            if Spot(trip.name, call, ARRIVALS).has(run.current):
                cells = (
                    (key, text) for key, text in row.items() if key not in ("station", "visit")
                )
                return replace(event, row=Row(cells, row.where, row.label))
        return event

    def _subject(self, trip: Trip, event: Event) -> object:
        if event.kind in ("late_start", "cancelled"):
            return event.kind
        if event.kind in (*_FORECASTS, "skipped_stop"):
            station = self._world.railway.network.stations.find(event.row, "station")
            return event.kind, trip.find_call(station, event.row)
        return None

    def _with_train_disturbances(
        self, state: State, trip: str, train_disturbances: list[TimedEvent]
    ) -> State:
        run = run_of(state, trip)
        if run is None and self._world.first_of(trip) not in state.waiting:
            return noted(state, f"news of {trip} changes nothing, as it has ended or is cancelled")
        state = replace(
            state, train_disturbances={**state.train_disturbances, trip: train_disturbances}
        )
        return rebuilt(self._world, state, run) if run else state

    def _works(self, state: State, event: Event) -> State:
        is_known = "minutes" not in event.row and any(
            told.event.row == event.row for told in state.track_disturbances.values()
        )
        state = replace(
            state,
            track_disturbances={
                **state.track_disturbances,
                event.id: (told := TimedEvent(event, state.now)),
            },
        )
        return state if is_known else self._after_works(state, told)

    def _after_works(self, state: State, told: TimedEvent) -> State:
        reader = self._world.reader(told.time)
        reader.apply(told.event.row)
        places = {name for blockage in reader.blockages for name in blockage.resources}
        places.update(self._world.railway.resources.blocks(*key)[0] for key in reader.restrictions)
        runs = [r for r in state.runs.values() if not r.has_ended and places & r.graph.resources]
        for run in runs if reader.restrictions else ():
            state = rebuilt(self._world, state, run)
        return replace(state, touched=state.touched.union([""], (run.name for run in runs)))

    def _lift(self, state: State, event: Event) -> State:
        self.require_in_force(state, event)
        if told := state.track_disturbances.get(name := event.row["event"]):
            track_disturbances = {
                other: each for other, each in state.track_disturbances.items() if other != name
            }
            return self._after_works(replace(state, track_disturbances=track_disturbances), told)
        trip = next(
            t
            for t, own in state.train_disturbances.items()
            if any(told.event.id == name for told in own)
        )
        return self._with_train_disturbances(
            state, trip, [t for t in state.train_disturbances[trip] if t.event.id != name]
        )

    def _add_train(self, state: State, event: Event) -> State:
        world = self._world
        trip = world.new_trip(state, event)
        state = replace(state, added={**state.added, trip.name: (event, trip)})
        list(world.graphs(state, [trip.name]))  # it may have no route
        waiting = sorted(
            [*state.waiting, trip.name],
            key=lambda n: world.working(state, n).trips[0].calls[0].departure,
        )
        return replace(state, waiting=waiting)

    def _choice(self, state: State, event: Event) -> State:
        """It replaces an earlier choice about the same thing."""
        choice = read_choice(self._world, state, told := TimedEvent(event, state.now))
        for trip in choice.trips:
            state = self._admitted(state, trip)
        if has_happened(state, choice.spot):
            raise RefusedError(
                f"it is too late for {choice.text}: {choice.spot.trip} has got that far"
            )

        def subject(each: TimedEvent) -> object:
            own = read_choice(self._world, state, each)
            return each.event.kind, {own.spot, own.ahead}

        choices = {
            name: each for name, each in state.choices.items() if subject(each) != subject(told)
        }
        return self._reconsidered(replace(state, choices=choices | {event.id: told}), told)

    def _release(self, state: State, event: Event) -> State:
        self.require_in_force(state, event)
        told = state.choices[name := event.row["event"]]
        choices = {other: each for other, each in state.choices.items() if other != name}
        return self._reconsidered(replace(state, choices=choices), told)

    def _reconsidered(self, state: State, told: TimedEvent) -> State:
        trips = read_choice(self._world, state, told).trips
        runs = [replace(run, locked=0) for trip in trips if (run := run_of(state, trip))]
        return with_runs(
            replace(state, unadvised=state.unadvised.union(r.name for r in runs)), runs
        )


def _require_room(row: Row, count: int) -> None:
    if count >= MAX_IN_FORCE:
        raise row.error("kind", f"no more than {MAX_IN_FORCE:,} of its sort can be in force")
