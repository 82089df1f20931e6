"""Generated Flatland environments."""

import warnings
from typing import Any

import numpy as np

from railmend.flatland.problem import flatland_module
from railmend.model.errors import InputError

_SPEEDS = {1: 0.25, 1 / 2: 0.25, 1 / 3: 0.25, 1 / 4: 0.25}
_MALFUNCTION_STEPS = 20, 50


def environment(
    *,
    size: int,
    cities: int,
    rails: int,
    network_seed: int,
    trains: int,
    seed: int,
    malfunction_rate: float = 0,
) -> Any:
    """Generate a square environment with sparse rails, and reset it.

    `malfunction_rate` is the rate of malfunctions for each train and step.
    """
    breaking = flatland_module("envs.malfunction_generators")
    rates = breaking.MalfunctionParameters(malfunction_rate, *_MALFUNCTION_STEPS)
    with warnings.catch_warnings(action="ignore"):
        network = flatland_module("envs.rail_generators").sparse_rail_generator(
            max_num_cities=cities, max_rails_between_cities=rails, max_rail_pairs_in_city=2
        )
        env = flatland_module("envs.rail_env").RailEnv(
            width=size,
            height=size,
            # It ignores a seed of its own, and would draw from the environment's numbers.
            rail_generator=lambda *given: network(*given[:-1], np.random.RandomState(network_seed)),
            line_generator=flatland_module("envs.line_generators").sparse_line_generator(_SPEEDS),
            number_of_agents=trains,
            obs_builder_object=flatland_module(
                "core.env_observation_builder"
            ).DummyObservationBuilder(),
            malfunction_generator=breaking.ParamMalfunctionGen(rates),
        )
        try:
            env.reset(random_seed=1 + (1000 * network_seed + seed) % 2**31)  # it takes 0 for none
        except (ValueError, IndexError, AssertionError) as error:
            raise InputError(f"Flatland cannot make this network: {str(error)[:100]}") from None
    return env
