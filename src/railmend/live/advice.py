"""A state in a dispatcher's words, as plain data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec

from railmend.live.choices import Choice, has_happened, read_choice
from railmend.live.events import read_event
from railmend.live.roster import note_texts
from railmend.live.state import DispatcherState, Gain, TimedEvent
from railmend.live.world import World
from railmend.model.clock import clock, span
from railmend.model.errors import InputError
from railmend.model.plan import Plan
from railmend.model.problem import Problem, shown_cost
from railmend.railway.compile.compiled_scenario import CompiledScenario
from railmend.railway.tables.facts import TRACK_DISTURBANCES
from railmend.railway.timetable.steps import DEPARTURES, RUN, Step
from railmend.report.account import Account
from railmend.report.drawing import draw
from railmend.report.figures import cost_unit, scenario_name
from railmend.report.instructions import TimedInstruction, cause_of
from railmend.report.railway_account import railway_account
from railmend.report.waits import Wait

Plain = dict[str, Any]

_SOON = 600
_DETAILS = {"track": "track {}", "speed_kmh": "{} km/h", "start": "from {}", "until": "until {}"}


@dataclass(frozen=True, eq=False)
class View:
    """Of a state that has a plan. It is worked out only when asked for."""

    world: World
    state: DispatcherState
    problem: Problem
    plan: Plan
    compiled: CompiledScenario

    @cached_property
    def _told(self) -> tuple[Account, list[TimedInstruction]]:
        return railway_account(self.problem, self.compiled, self.plan)

    @cached_property
    def _choices(self) -> dict[str, Choice]:
        return {
            n: read_choice(self.world, self.state, told) for n, told in self.state.choices.items()
        }

    @property
    def account(self) -> Account:
        """As for any plan."""
        return self._told[0]

    @cached_property
    def advice(self) -> list[Plain]:
        """The instructions that are still to be carried out."""
        now = self.state.now
        return [
            self._advice(each)
            for each in self._told[1]
            if (each.wait.event.time if each.wait else each.time) >= now
            or each.instruction["kind"] == "cancel"
        ]

    def summary(self) -> Plain:
        """What the service sends as the plan."""
        state = self.state
        return {
            "version": state.version,
            "now": clock(state.now, always_seconds=True),
            "cost": shown_cost(self.problem, self.plan.objective),
            "cost_unit": cost_unit(self.problem),
            "trains": sum(not run.has_ended for run in state.runs.values()),
            "advice": self.advice,
            "delays": self.account.delays,
            "choices": [
                {"id": name, "text": choice.text} for name, choice in self._choices.items()
            ],
            "disturbances": list(self._disturbances()),
            "notes": [*self.compiled.notes, *note_texts(state)],
        }

    def drawing(self) -> Plain:
        """For the charts."""
        own = {
            "now": self.state.now,
            "version": self.state.version,
            "name": scenario_name(self.problem),
        }
        return {**msgspec.to_builtins(draw(self.problem, self.plan)), **own}

    def _disturbances(self) -> Iterator[Plain]:
        events = (timed.event for timed in self.state.events.values())
        for event in sorted(events, key=lambda event: event.kind not in TRACK_DISTURBANCES):
            row = event.row
            place = " - ".join(filter(None, map(row.text, ("station", "next_station"))))
            more = (form.format(row[key]) for key, form in _DETAILS.items() if row.text(key))
            length = span(row.seconds("minutes") or 0) if row.text("minutes") else ""
            words = (row.text("train"), place, *more, length)
            text = f"{event.kind.replace('_', ' ')}: {', '.join(filter(None, words))}"
            yield {"id": event.id, "kind": event.kind, "text": text}

    def _advice(self, each: TimedInstruction) -> Plain:
        told, wait = each.instruction, each.wait
        working = self._workings[told["train"]]
        reason, gain, fix, reverse = "", self.state.gains.get((working,)), None, None
        if wait:
            reason = f"waits for {cause}" if (cause := cause_of(self.compiled, wait)) else ""
            gain = None
            if wait.ahead and not wait.is_linked:
                gain = self.state.gains.get(
                    (self.compiled.futures[wait.ahead[0]].working.trips[0].name, working)
                )
                fix = self._order(wait)
                reverse = fix and fix | {"first": fix["second"], "second": fix["first"]}
        elif each.call:
            fix, reverse = self._tracks(each)
        if not wait:
            others = [name for name in gain.trains if name != working] if gain else []
            reason = self._closure_at(
                each
            ) or f"goes with changes to {', '.join(others[:3])}" * bool(others)
        fixed = self._in_force(fix)
        return {
            **told,
            "id": f"{told['kind']} {told['train']} {told['place']}",
            "reason": reason,
            "gain": self._shown(gain),
            "fix": fix if self._is_open(fix) else None,
            "reverse": reverse if self._is_open(reverse) else None,
            "choice": fixed,
        }

    def _closure_at(self, each: TimedInstruction) -> str:
        """One that is in force where and when the instruction applies."""
        places = self.compiled.railway.graph.sections
        own = (
            f"for the closure of {blockage.name}"
            for blockage in self.compiled.blockages
            if places[blockage.resources[0]].place == each.instruction["place"]
            and blockage.start - _SOON <= each.time < blockage.end
        )
        return next(own, "")

    def _shown(self, gain: Gain | None) -> float | None:
        return round(gain.cost / self.problem.cost_scale, 2) if gain and gain.cost > 0 else None

    @cached_property
    def _workings(self) -> Mapping[str, str]:
        own = (future.working.trips for future in self.compiled.futures)
        return {trip.name: trips[0].name for trips in own for trip in trips}

    def _order(self, wait: Wait) -> Plain | None:
        """On the line that both use there, or else into the station."""
        assert wait.ahead is not None
        mine = self.compiled.step(wait.event.train, wait.event.operation)
        theirs = self.compiled.step(*wait.ahead)
        order = {"kind": "fix_order", "first": theirs.trip.name, "second": mine.trip.name}
        common = [ends for ends in _places(mine) if {*ends} in ({*own} for own in _places(theirs))]
        names = ("station", "next_station")
        return order | dict(zip(names, common[0], strict=False)) if common else None

    def _tracks(self, each: TimedInstruction) -> tuple[Plain, Plain]:
        assert each.call is not None
        revised, trip = each.call, self.compiled.railway.trips.get(each.instruction["train"])
        assert trip is not None
        call, index = revised.call, trip.calls.index(revised.call)
        visit = trip.visit(index)
        place = {
            "kind": "fix_track",
            "train": trip.name,
            "station": call.station.name,
            "visit": visit,
        }
        if each.instruction["kind"] == "change_track" and revised.track and call.planned_track:
            return place | {"track": revised.track.name}, place | {"track": call.planned_track.name}
        return place | {"line_track": revised.line_track}, place | {
            "line_track": trip.runs[index].track
        }

    def _choice(self, event: Plain | None) -> Choice | None:
        try:
            return read_choice(
                self.world, self.state, TimedEvent(read_event(event), self.state.now)
            )
        except InputError:  # there is none, or a train is there twice
            return None

    def _is_open(self, event: Plain | None) -> bool:
        choice = self._choice(event)
        spots = (choice.spot, choice.ahead) if choice else ()
        return bool(choice) and not any(has_happened(self.state, spot) for spot in spots if spot)

    def _in_force(self, event: Plain | None) -> str | None:
        choice = self._choice(event)
        return next((name for name, other in self._choices.items() if other == choice), None)


def _places(step: Step) -> list[tuple[str, ...]]:
    """The line that it is on, if any, and then the stations where it may hold something."""
    here = step.trip.calls[step.call].station.name
    if step.kind is not RUN and step.kind not in DEPARTURES:
        return [(here,)]
    there = step.trip.calls[step.call + 1].station.name
    return [(here, there), (there if step.share > 0.5 else here,)]
