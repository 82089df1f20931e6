"""From one state to the next: events in, and a new plan where they call for one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from railmend.live.advice import View
from railmend.live.event_handler import EventHandler
from railmend.live.events import CHOICES, DispatcherEvent
from railmend.live.initial_state import initial_state
from railmend.live.planning import Policy, open_choices, replan
from railmend.live.settings import DispatcherSettings
from railmend.live.state import DispatcherState
from railmend.live.tracking import tracked
from railmend.live.world import World
from railmend.model.errors import InputError, RefusedError
from railmend.railway.compile.compiled_scenario import require_scenario
from railmend.railway.settings import COST_SCALE
from railmend.railway.tables.scenario import Scenario

_FIRST_PLAN_TIMES = 5  # the time limit


class Engine:
    """One thread may change it. Any may read `view`, and check events against that."""

    def __init__(
        self,
        scenario: Scenario,
        settings: DispatcherSettings,
        initial: Callable[[World], DispatcherState] = initial_state,
    ) -> None:
        self.world = world = World(scenario, settings.reports)
        self.handler = EventHandler(world, self._tracked)
        self._horizon, price = round(60 * settings.horizon), round(settings.price * COST_SCALE)
        self._policy = Policy(price, settings.time_limit, settings.seed, settings.rule)
        first = replace(self._policy, seconds=_FIRST_PLAN_TIMES * settings.time_limit)
        self.view = self._view_of(
            replan(world, tracked(world, initial(world), self._horizon), first)
        )

    @property
    def state(self) -> DispatcherState:
        """The latest."""
        return self.view.state

    def apply(self, events: Sequence[DispatcherEvent]) -> bool:
        """Take all of these events or none, and return whether there is a new plan."""
        before, after = self.state, self._after(self.state, events)
        self.view = self._view_of(after)
        return after.version != before.version

    def what_if(self, events: Sequence[DispatcherEvent]) -> dict[str, Any]:
        """Return the cost, advice and delays after these events, which are not kept."""
        after = self._after(self.state, events)
        before = self._after(self.state.at(after.now), [])
        # Both from the same moment, as what is past costs nothing.
        still = replace(self._policy, price=2**60, seconds=0)
        new, old = (
            self._view_of(replan(self.world, state, still)).summary() for state in (after, before)
        )
        figures = {key: new[key] for key in ("cost", "advice", "delays")}
        return figures | {"extra_cost": round(new["cost"] - old["cost"], 4)}

    def _view_of(self, state: DispatcherState) -> View:
        problem, plan = state.problem, state.plan
        assert problem is not None
        assert plan is not None
        return View(self.world, state, problem, plan, require_scenario(problem))

    def _after(self, state: DispatcherState, events: Sequence[DispatcherEvent]) -> DispatcherState:
        """Gather the facts, and plan once. Nobody can have followed a plan made in between.

        Only a person's choice is planned before the time moves on, as the trains have obeyed it.
        """
        chosen = [event.id for event in events if event.kind in CHOICES]
        has_choice = has_news = False
        for event in events:
            time = self.handler.check(state, event)
            if has_choice and time > state.now:
                state, has_choice = self._planned(state, chosen, reviews=True), False
            state = self.handler.take(state.at(time), event)
            has_choice |= event.kind in (*CHOICES, "release")
            has_news |= event.kind not in ("clock", "position")
        return self._planned(state, chosen, reviews=has_news)

    def _tracked(self, state: DispatcherState) -> DispatcherState:
        try:
            return tracked(self.world, state, self._horizon)
        except InputError as error:
            raise RefusedError(str(error)) from None

    def _planned(
        self, state: DispatcherState, chosen: Sequence[str], *, reviews: bool
    ) -> DispatcherState:
        state = self._tracked(state)
        if state.touched or state.needs_plan:
            return replan(self.world, state, self._policy, chosen, reviews=reviews)
        return open_choices(self.world, state)[0]
