"""From one state to the next: events in, and a new plan where they call for one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from railmend.live.advice import View
from railmend.live.event_handler import EventHandler
from railmend.live.events import CHOICES, Event, read_event
from railmend.live.initial_state import initial_state
from railmend.live.movement import advance, make_room, with_overdue
from railmend.live.planning import Policy, open_choices, replan
from railmend.live.roster import roll
from railmend.live.settings import Settings
from railmend.live.state import State
from railmend.live.world import World
from railmend.model.clock import clock
from railmend.railway.compile.compiled_scenario import require_scenario
from railmend.railway.tables.scenario import Scenario
from railmend.railway.tables.settings import COST_SCALE

_CATCH_UP_SECONDS = 20
_FIRST_PLAN_TIMES = 5  # the time limit


class Engine:
    """One thread may change it. Any may read `view`, and check events against that."""

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings,
        opening: Callable[[World], State] = initial_state,
    ) -> None:
        self.world = World(scenario)
        self.handler = EventHandler(self.world)
        self._horizon, self._reports = round(60 * settings.horizon), settings.reports
        price = round(settings.price * COST_SCALE)
        self._policy = Policy(price, settings.time_limit, settings.seed, settings.rule)
        first = replace(self._policy, seconds=_FIRST_PLAN_TIMES * settings.time_limit)
        self.view = self._view_of(
            replan(self.world, roll(self.world, opening(self.world), self._horizon), first)
        )

    @property
    def state(self) -> State:
        """The latest."""
        return self.view.state

    def apply(self, events: Sequence[Event]) -> bool:
        """All or none. True if there is a new plan."""
        before, after = self.state, self._after(self.state, events)
        self.view = self._view_of(after)
        return after.version != before.version

    def what_if(self, events: Sequence[Event]) -> dict[str, Any]:
        """See `Dispatcher`."""
        after = self._after(self.state, events)
        before = self._after(self.state, [read_event({"kind": "clock", "time": clock(after.now)})])
        # Both from the same moment, as what is past costs nothing.
        still = replace(self._policy, price=2**60, seconds=0)
        new, old = (
            self._view_of(replan(self.world, state, still)).summary() for state in (after, before)
        )
        figures = {key: new[key] for key in ("cost", "advice", "delays")}
        return figures | {"extra_cost": round(new["cost"] - old["cost"], 4)}

    def _view_of(self, state: State) -> View:
        problem, plan = state.problem, state.plan
        assert problem is not None
        assert plan is not None
        return View(self.world, state, problem, plan, require_scenario(problem))

    def _after(self, state: State, events: Sequence[Event]) -> State:
        """Reports are gathered. Anything else meets the trains where they are by then."""
        chosen, leap = [event.id for event in events if event.kind in CHOICES], self._horizon // 2
        placed: list[str] = []
        moved_at = state.now
        is_disturbed = False  # if so, no train is assumed to move until there is a new plan
        for event in events:
            time, is_report = self.handler.check(state, event), event.kind in ("clock", "position")
            if is_disturbed and is_report:
                state, is_disturbed = self._planned(state, chosen, reviews=True), False
            while time > state.now + leap:
                state = self._planned(
                    self._moved_on(replace(state, now=state.now + leap), placed), chosen
                )
            state = replace(state, now=time)
            if event.kind == "position" and time >= moved_at + _CATCH_UP_SECONDS:
                # The others have moved on meanwhile, and must not seem to be in its way.
                state, moved_at = self._moved_on(state, placed, finds_late=False), time
            if not is_report and not is_disturbed:
                state, is_disturbed = self._moved_on(state, placed), True
            before, state = state, self.handler.take(state, event)
            placed += (
                n for n, run in state.runs.items() if is_report and run is not before.runs.get(n)
            )
        state = state if is_disturbed else self._moved_on(state, placed)
        return self._planned(state, chosen, reviews=is_disturbed)

    def _moved_on(self, state: State, placed: list[str], *, finds_late: bool = True) -> State:
        state = make_room(advance(state, self._reports), placed)
        placed.clear()
        return with_overdue(state) if finds_late else state

    def _planned(self, state: State, chosen: Sequence[str], *, reviews: bool = False) -> State:
        state = roll(self.world, state, self._horizon)
        if state.touched:
            return replan(self.world, state, self._policy, chosen, reviews=reviews)
        return open_choices(self.world, state)[0]
