"""A Flatland environment as a problem. docs/flatland.md has the step rules that this follows."""

import importlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from railmend.flatland.paths import Configuration, PathGraph, shortest_paths
from railmend.model.errors import InputError, SettingError, quote
from railmend.model.parts import DelayCost, Operation, ResourceUse, Train
from railmend.model.problem import Problem

MAX_PATHS = 100
_LATE_RATE = 4  # after the latest arrival, on top of 1 for any delay
_LAST_RATE = 50  # after this share of the episode, which leaves room for malfunctions
_SAFE_SHARE = 0.9


@dataclass(frozen=True)
class FlatlandProblem:
    """An environment as a problem, with the place on the map of each operation.

    `configurations` is indexed by train and then by operation. None means off the map.
    """

    problem: Problem
    configurations: Sequence[Sequence[Configuration | None]]


def flatland_module(name: str) -> Any:
    """Import a module of flatland-rl, or raise an error that says how to install it."""
    try:
        return importlib.import_module(f"flatland.{name}")
    except ImportError:
        raise SettingError("this needs Flatland: pip install 'railmend[flatland]'") from None


def read_environment(env: Any, paths: int, release_time: int) -> FlatlandProblem:
    """Make a problem of an environment that has been reset and has not made a step."""
    for name, value, least, most in (
        ("paths", paths, 1, MAX_PATHS),
        ("release_time", release_time, 0, 1000),
    ):
        if type(value) is not int or not least <= value <= most:
            raise InputError(
                f"{name} must be a whole number from {least} to {most}, not {quote(value)}"
            )
    if getattr(env, "rail", None) is None or env._elapsed_steps:
        raise InputError("expected a Flatland RailEnv that has been reset, and has not made a step")
    if not env.remove_agents_at_target:
        raise InputError("trains must leave the map at their targets: remove_agents_at_target")
    known: dict[object, PathGraph] = {}
    trains, configurations = [], []

    @cache
    def onward(configuration: Configuration) -> list[Configuration]:
        return list(map(_plain, env.rail.get_successor_configurations(configuration)))

    for agent in env.agents:
        _require_plain(env, agent)
        start, targets = _plain(agent.initial_configuration), frozenset(map(_plain, agent.targets))
        if (start, targets) not in known:
            known[start, targets] = shortest_paths(start, targets, onward, paths)
        if not known[start, targets].graph:
            raise InputError(f"agent {agent.handle} has no way to its target")
        trains.append(_train(env, agent, known[start, targets], release_time))
        configurations.append([None, *known[start, targets].graph, None])
    return FlatlandProblem(Problem(tuple(trains)), configurations)


def _plain(configuration: Any) -> Configuration:
    (row, column), direction = configuration
    return (int(row), int(column)), int(direction)


def _require_plain(env: Any, agent: Any) -> None:
    """Raise `InputError` if the agent uses a feature of Flatland that cannot be planned."""
    counter, cause = agent.speed_counter, None
    if len(agent.waypoints) > 2:
        cause = "stops on its way; use a line_length of 2"
    elif not 0 < counter.speed == counter.max_speed:
        cause = "does not start at its full speed"
    elif min(env.acceleration_delta, -env.braking_delta) < counter.max_speed:
        cause = "takes more than a step to start or stop; use deltas of 1 and -1"
    if cause:
        raise InputError(f"agent {agent.handle} cannot be planned, as it {cause}")


def _train(env: Any, agent: Any, paths: PathGraph, release_time: int) -> Train:
    graph, steps = paths.graph, math.ceil(1 / agent.speed_counter.max_speed)
    numbers = {configuration: number for number, configuration in enumerate(graph, 1)}
    # It takes a step to get ready.
    entry = max(1, int(agent.earliest_departure)) + 1
    operations = [Operation(latest_start=0, successors=(1,), name="off the map")]
    for configuration, onward in graph.items():
        # A train leaves the map as it enters its target, but has the cell for that step.
        release = release_time if onward else max(1, release_time)
        operations.append(
            Operation(
                min_duration=steps if onward else 0,
                successors=tuple(sorted(numbers[each] for each in onward)) or (len(graph) + 1,),
                earliest_start=entry,
                resources=(
                    ResourceUse(str(env.resource_map.get_resource(configuration)), release),
                ),
            )
        )
    costs = [DelayCost(threshold=entry + steps * paths.length, rate=1)]
    if agent.latest_arrival < 2**40:
        costs.append(DelayCost(threshold=int(agent.latest_arrival), rate=_LATE_RATE))
    if env._max_episode_steps:
        costs.append(
            DelayCost(threshold=int(_SAFE_SHARE * env._max_episode_steps), rate=_LAST_RATE)
        )
    operations.append(Operation(costs=tuple(costs), name="arrival"))
    return Train(tuple(operations), f"agent {agent.handle}")
