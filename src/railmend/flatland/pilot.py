"""Driving a Flatland environment by a plan."""

import math
from dataclasses import replace
from typing import Any

from railmend.flatland.problem import flatland_module, read_environment
from railmend.methods.repair.malfunctions import Prices, reschedule_from
from railmend.methods.solve import solve
from railmend.model.checker import check
from railmend.model.errors import RailmendError
from railmend.model.plan import Event, Plan, by_train

_DO_NOTHING, _MOVES, _STOP = 0, (2, 1, 3), 4  # forward before left and right


class FlatlandPilot:
    """Drives the trains of a Flatland 4.3 `RailEnv`, and plans again after each malfunction.

    Call `env.step(pilot.actions())` until the episode is done.

    Args:
        env: The environment. It must have been reset, and must not have made a step.
        paths: How many shortest paths a train may combine.
        release_time: The number of steps for which a cell stays free behind a train.
        time_limit: Seconds for the first plan.
        replan_time_limit: Seconds for each later plan.
        threads: How many threads the solver uses. By default, as many as there are cores.
        seed: Fixes the random choices.

    Attributes:
        problem: The environment as it was at first, as a problem.
        plan: The moves that have been made, and those that are still planned.
        replans: How often the plan has been made again.

    Raises:
        InputError: An argument is out of range, the environment uses a feature that cannot be
            planned, or Flatland is not installed.
        RailmendError: No first plan was found within the time limit.
    """

    def __init__(
        self,
        env: Any,
        *,
        paths: int = 20,
        release_time: int = 1,
        time_limit: float = 5,
        replan_time_limit: float = 0.5,
        threads: int | None = None,
        seed: int = 0,
    ) -> None:
        converted = read_environment(env, paths, release_time)
        self._env, self._configurations, self.problem = (
            env,
            converted.configurations,
            converted.problem,
        )
        self._settings: dict[str, Any] = {"threads": threads, "seed": seed}
        self._seconds, self.replans = replan_time_limit, 0
        self._actions = flatland_module("envs.rail_env_action").RailEnvActions
        if (plan := solve(self.problem, time_limit=time_limit, **self._settings).plan) is None:
            raise RailmendError("no first plan was found within the time limit")
        self._follow(plan)
        self._reached = [0] * len(env.agents)  # each train's position on its route

    def actions(self) -> dict[int, Any]:
        """Choose the actions for the next step, after planning again if a train is held up.

        Returns:
            The action of each agent that has not arrived, by its handle, for `env.step`.

        Raises:
            RailmendError: An agent is not where the earlier actions have put it, or no valid new
                plan was found.
        """
        env, now = self._env, self._env._elapsed_steps
        ready = {}
        for train, agent in enumerate(env.agents):
            route = self._routes[train]
            if agent.arrival_time is not None:
                self._reached[train] = len(route) - 1
                continue
            if agent.current_configuration == self._configuration(train, 1):
                self._reached[train] += 1
            if agent.current_configuration != self._configuration(train, 0):
                raise RailmendError(f"agent {agent.handle} is not where its actions have put it")
            ready[train] = _earliest_next_move(agent, now)
        if any(time > self._next(train).time for train, time in ready.items()):
            self._replan(now, ready)
        return {env.agents[train].handle: self._action(train, now + 1) for train in ready}

    def _follow(self, plan: Plan) -> None:
        self.plan, self._routes = plan, by_train(self.problem, plan)

    def _next(self, train: int) -> Event:
        return self._routes[train][self._reached[train] + 1]

    def _configuration(self, train: int, ahead: int) -> object:
        event = self._routes[train][self._reached[train] + ahead]
        return self._configurations[train][event.operation]

    def _replan(self, now: int, ready: dict[int, int]) -> None:
        """Plan again from step `now`. `ready` has each train's earliest next move.

        A malfunction shows only after its first step, so moves that were due but have not been made
        are first put off to the next step.
        """
        events = [
            Event(now + 1, e.train, e.operation)
            if e.time <= now and e.train in ready and e.operation >= self._next(e.train).operation
            else e
            for e in self.plan.events
        ]
        running = Plan(tuple(sorted(events, key=lambda event: event.time)))
        rest = reschedule_from(self.problem, running, now, ready, Prices(keeps_final_costs=True))
        arguments = {"method": "scoped", "start": rest.running, **self._settings}
        seconds = self._seconds
        # The old routes and orders are always a plan, so this needs only the time to find them.
        while (plan := solve(rest.problem, time_limit=seconds, **arguments).plan) is None:
            if (seconds := 4 * seconds + 1) > 100 + self._seconds:
                raise RailmendError(f"no new plan was found at step {now}")
        whole = rest.restore(plan)
        if not (verdict := check(self.problem, whole)).valid:
            raise RailmendError(
                f"the new plan at step {now} is invalid: {verdict.faults[0].message}"
            )
        self._follow(replace(whole, objective=verdict.objective))
        self.replans += 1

    def _action(self, train: int, step: int) -> int:
        agent, is_due = self._env.agents[train], step >= self._next(train).time
        here, counter = agent.current_configuration, agent.speed_counter
        if here is None and not is_due:
            return _DO_NOTHING  # to stop would put a repaired train on the map
        if here is not None and not is_due and counter.distance + counter.max_speed >= 1:
            return _STOP
        # Even the move onto the map must be one that could lead on from there.
        wanted = self._configuration(train, 2 if here is None else 1)
        for action in map(self._actions.from_value, _MOVES):
            moved = self._env.rail.apply_action_independent(
                action, here or agent.initial_configuration
            )
            if moved and (wanted is None or moved[0] == wanted):
                return int(action.value)
        raise RailmendError(f"agent {agent.handle} has no action that follows its route")


def _earliest_next_move(agent: Any, now: int) -> int:
    """Return the first step at which the agent could enter its next cell."""
    broken, counter = agent.malfunction_handler.malfunction_down_counter, agent.speed_counter
    if agent.current_configuration is not None:
        return int(now + broken + math.ceil((1 - counter.distance) / counter.max_speed))
    return int(now + broken + 1)
