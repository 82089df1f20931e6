"""`Dispatcher`: a scenario, and a plan that follows its events."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

from railmend.live.engine import Engine
from railmend.live.events import DispatcherEvent, read_events
from railmend.live.settings import DispatcherSettings
from railmend.model.errors import InputError, quote
from railmend.model.plan import Plan
from railmend.model.problem import Problem
from railmend.railway.tables.scenario import Scenario

_REMEMBERED_IDS = 10_000


class Dispatcher:
    """Keeps a valid, steady plan while events come in. docs/live.md lists them.

    Use it from one thread at a time.

    Args:
        scenario: The railway, its timetable, and what is known at the start.
        horizon: Minutes. A train joins the plan so long before it starts.
        price: Weighted minutes that each change to earlier advice must gain.
        reports: Where trains are reported, and are not assumed to get by themselves: at `stops`,
            at `all` stations, or with `auto` at the stops after a train's first report.
        time_limit: Seconds that a new plan should take. The search gets what the repair leaves.
        seed: Fixes the random choices.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        horizon: float = 60,
        price: float = 0.5,
        reports: str = "auto",
        time_limit: float = 0.8,
        seed: int = 0,
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"a dispatcher needs a Scenario, not {quote(scenario)}")
        settings = DispatcherSettings(
            horizon=horizon, price=price, reports=reports, time_limit=time_limit, seed=seed
        )
        self._engine = Engine(scenario, settings)
        self._ids: OrderedDict[str, None] = OrderedDict()

    def apply(self, *events: Mapping[str, object]) -> bool:
        """Take these in, all or none, and plan again if they call for it. True if they did.

        An event whose `id` is among the last 10,000 is a retry, and is passed over.

        Raises:
            InputError: An event cannot be read, or names what is not there.
            RefusedError: A choice comes too late, or the events leave no plan.
        """
        first: dict[str, DispatcherEvent] = {}
        for event in read_events(events):
            first.setdefault(event.id, event)
        new = [event for name, event in first.items() if name not in self._ids]
        is_planned = self._engine.apply(new)
        self._ids.update(dict.fromkeys(event.id for event in new))
        while len(self._ids) > _REMEMBERED_IDS:
            self._ids.popitem(last=False)
        return is_planned

    def what_if(self, *events: Mapping[str, object]) -> dict[str, Any]:
        """The `cost`, `extra_cost`, `advice` and `delays` after these events, which are not kept.

        Raises what `apply` would.
        """
        return self._engine.what_if(read_events(events))

    @property
    def now(self) -> int:
        """Seconds after midnight."""
        return self._engine.state.now

    @property
    def problem(self) -> Problem:
        """What was left to plan when the plan was made."""
        return self._engine.view.problem

    @property
    def plan(self) -> Plan:
        """For `problem`. It has passed the checker."""
        return self._engine.view.plan

    @property
    def advice(self) -> Sequence[Mapping[str, Any]]:
        """The instructions to come, with reasons, gains, and events to fix or reverse them."""
        return deepcopy(self._engine.view.advice)

    @property
    def timetable(self) -> Sequence[Mapping[str, str | int | None]]:
        """The revised one, for the trains in the plan."""
        return deepcopy(self._engine.view.account.timetable)

    @property
    def delays(self) -> Sequence[Mapping[str, Any]]:
        """The trains that will be late, the latest first."""
        return deepcopy(self._engine.view.account.delays)

    def summary(self) -> dict[str, Any]:
        """The time, cost, advice, delays, notes, and the choices and disturbances in force."""
        return deepcopy(self._engine.view.summary())
